"""The exact error and mean queries of the paper's NoisyOR and NoisyMax, on items in random order.

Each function follows its algorithm in paper.py. All their tests are symmetric walks, whose length
does not depend on the truth. So a knockout's mean queries depend only on its number of players.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisy_env._internal.arrays import Floats
from noisy_env.theory.stopping_rules import walk_error, walk_length

from . import paper
from .tolerance import Tolerance, decisive_walk

# A sample size that is less likely than this changes no figure in its first ten digits.
_NEGLIGIBLE = 1e-14


class Figures(NamedTuple):
    """A policy's error on its worst input, and its mean queries on the costliest."""

    error: float
    queries: float


def noisy_or(n: int, tolerance: Tolerance) -> Figures:
    """Algorithm 3, at the worst of all counts of ones."""
    check = _one_test(tolerance)
    counts = np.arange(n + 1)
    ones = counts[:, None]
    # A row is an input's count of ones, and a column how many of its ones or zeros look set.
    true_suspects = _binomial(ones - counts, ones, check.error)
    false_suspects = _binomial(counts, n - ones, check.error)

    # From here on, a row is a count of true suspects, and a column one of false suspects.
    says_no = np.zeros((n + 1, n + 1))
    says_no[0, 0] = 1
    later_queries = np.zeros((n + 1, n + 1))
    most_players = min(n, math.ceil(paper.enough_suspects(n, tolerance)) - 1)
    knockout_queries = _knockout_queries(most_players, tolerance)
    for players, zero_wins in _zero_wins(most_players, tolerance).items():
        true = np.arange(players + 1)
        says_no[true, players - true] = check.error + zero_wins * (1 - 2 * check.error)
        later_queries[true, players - true] = knockout_queries[players] + check.queries

    def by_count_of_ones(values: Floats) -> Floats:
        return ((true_suspects @ values) * false_suspects).sum(axis=1)

    errors = by_count_of_ones(says_no)
    # With no ones, it is a yes that is wrong: by the last check, or by too many suspects.
    false_alarms = false_suspects[0, 1:]
    errors[0] = check.error * false_alarms[:most_players].sum() + false_alarms[most_players:].sum()
    queries = n * check.queries + by_count_of_ones(later_queries)
    return Figures(float(errors.max()), float(queries.max()))


def noisy_max(n: int, tolerance: Tolerance) -> Figures:
    """Algorithm 6. The items are taken to be uniform on (0, 1), which gives a random order."""
    screen = _one_test(tolerance)
    knockout_queries = _knockout_queries(n, tolerance)
    loses = _largest_loses(n, tolerance)

    # The integrals over the pivot's value are of polynomials, which these nodes make exact.
    nodes, weights = np.polynomial.legendre.leggauss(n // 2 + 1)
    values = (nodes + 1) / 2
    densities = _winner_densities(n, tolerance, values)
    beats_pivot = (1 - values) * (1 - screen.error) + values * screen.error

    def survivors(sampled: int, screened: int) -> Floats:
        """The chance that 0, 1, ... of so many screened items beat the pivot."""
        given_the_pivot = _binomial(np.arange(screened + 1), screened, beats_pivot[:, None])
        return (weights / 2 * densities[sampled]) @ given_the_pivot

    def error_if_sampled(sampled: int) -> float:
        # The largest item must become the pivot, and then win again from the first place.
        rest = n - sampled
        upsets = _binomial(np.arange(rest + 1), rest, screen.error)
        return _either(loses.anywhere[sampled], upsets @ loses.first[1 : rest + 2])

    def error_if_screened(sampled: int) -> float:
        # It must beat the pivot, and then win among the pivot, itself and the other survivors.
        rest = n - sampled
        return _either(screen.error, survivors(sampled, rest - 1) @ loses.later[2 : rest + 2])

    sample_sizes = _binomial(np.arange(n + 1), n, paper.sampled_share(n))
    sample_sizes[1] += sample_sizes[0]  # An empty sample gets one item.

    error = 0.0
    queries = 0.0
    for sampled in range(1, n + 1):
        chance = float(sample_sizes[sampled])
        if chance < _NEGLIGIBLE:
            continue
        rest = n - sampled
        play_off = survivors(sampled, rest) @ knockout_queries[1 : rest + 2]
        queries += chance * (knockout_queries[sampled] + rest * screen.queries + play_off)
        error += chance * sampled / n * error_if_sampled(sampled)
        if rest:
            error += chance * rest / n * error_if_screened(sampled)
    return Figures(error, float(queries))


# By the names of the baselines.
CALCULATIONS: dict[str, Callable[[int, Tolerance], Figures]] = {
    "noisy-or": noisy_or,
    "noisy-max": noisy_max,
}


def _one_test(tolerance: Tolerance) -> Figures:
    """CheckBit or NoisyCompare."""
    lead = decisive_walk(tolerance).up
    error = walk_error(tolerance.p, lead, lead)
    queries = walk_length(tolerance.p, lead, lead)
    return Figures(float(error), float(queries))


class _Final(NamedTuple):
    """A knockout's last match, between the winners of its first `left` and last `right` players."""

    left: int
    right: int
    test: Figures


def _finals(most_players: int, tolerance: Tolerance) -> dict[int, _Final]:
    """The last match of a knockout of each size from 2 up."""
    finals = {}
    for players in range(2, most_players + 1):
        last_round = (players - 1).bit_length()
        left = 2 ** (last_round - 1)
        test = _one_test(paper.in_round(last_round, tolerance))
        finals[players] = _Final(left, players - left, test)
    return finals


def _knockout_queries(most_players: int, tolerance: Tolerance) -> Floats:
    """The mean queries of a knockout's matches, by its number of players."""
    queries = np.zeros(most_players + 1)
    for players, final in _finals(most_players, tolerance).items():
        queries[players] = queries[final.left] + queries[final.right] + final.test.queries
    return queries


def _zero_wins(most_players: int, tolerance: Tolerance) -> dict[int, Floats]:
    """By the number of players and then of ones among them, the chance that a 0 wins."""
    # Entry k sums the chance over all orders of k ones, so two halves combine by convolution.
    zero = {1: np.array([1.0, 0.0])}
    one = {1: np.array([0.0, 1.0])}
    for players, (left, right, test) in _finals(most_players, tolerance).items():
        any_right = zero[right] + one[right]
        left_looks_clear = zero[left] * (1 - test.error) + one[left] * test.error
        left_zero_goes_on = np.convolve(zero[left] * test.error, any_right)
        left_one_goes_on = np.convolve(one[left] * (1 - test.error), any_right)
        zero[players] = left_zero_goes_on + np.convolve(left_looks_clear, zero[right])
        one[players] = left_one_goes_on + np.convolve(left_looks_clear, one[right])

    sizes = range(1, most_players + 1)
    return {players: zero[players] / (zero[players] + one[players]) for players in sizes}


class _Losses(NamedTuple):
    """The chance that a knockout's largest item loses, by the number of players.

    It starts from the first place, from a random later place, or from any place at random.
    """

    first: Floats
    later: Floats
    anywhere: Floats


def _largest_loses(most_players: int, tolerance: Tolerance) -> _Losses:
    first = np.zeros(most_players + 1)
    later = np.zeros(most_players + 1)
    anywhere = np.zeros(most_players + 1)
    for players, (left, right, test) in _finals(most_players, tolerance).items():
        before_the_final = (left * anywhere[left] + right * anywhere[right]) / players
        anywhere[players] = _either(before_the_final, test.error)
        first[players] = _either(first[left], test.error)
        later[players] = (players * anywhere[players] - first[players]) / (players - 1)
    return _Losses(first, later, anywhere)


def _winner_densities(most_players: int, tolerance: Tolerance, values: Floats) -> dict[int, Floats]:
    """By the number of players, the density of the winner's value at each of `values`."""
    below = {1: values}
    density = {1: np.ones_like(values)}
    for players, (left, right, test) in _finals(most_players, tolerance).items():
        # The winner is below a value if both finalists are, or if one is and wins by an upset.
        both_below = below[left] * below[right]
        one_below = below[left] + below[right] - 2 * both_below
        below[players] = both_below + test.error * one_below

        both_slope = density[left] * below[right] + below[left] * density[right]
        one_slope = density[left] + density[right] - 2 * both_slope
        density[players] = both_slope + test.error * one_slope
    return density


def _either(first: float, second: float | Floats) -> float:
    """The chance that one of two steps goes wrong. This form keeps the digits of tiny chances."""
    return float(first + (1 - first) * second)


def _binomial(successes: ArrayLike, trials: ArrayLike, chance: ArrayLike) -> Floats:
    """The binomial distribution, broadcast. Importing that of scipy.stats would take a second."""
    from scipy.special import comb, xlog1py, xlogy

    ways = comb(trials, successes)  # It is 0 where the successes are out of range.
    in_range = np.clip(successes, 0, trials)
    failures = np.subtract(trials, in_range)
    return ways * np.exp(xlogy(in_range, chance) + xlog1py(failures, np.negative(chance)))
