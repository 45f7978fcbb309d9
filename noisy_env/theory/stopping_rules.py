"""Rules for repeating one query until it is settled, with their exact distributions."""

import math
import sys
from typing import NamedTuple

import numpy as np

from noisy_env._internal.arrays import Counts, Real
from noisy_env.theory.channel import log_odds


def walk_error(p: float, toward: Real, against: Real) -> Real:
    """The chance that a walk ends at the barrier it drifts away from.

    The barrier it drifts to is `toward` steps off, the other `against`. Takes arrays too.
    """
    step = log_odds(p)
    # This is the gambler's ruin formula, in a form that neither overflows nor cancels.
    width = toward + against
    return np.exp(-against * step) * np.expm1(-toward * step) / np.expm1(-width * step)


def walk_length(p: float, toward: Real, against: Real) -> Real:
    """The expected number of responses in the walk of `walk_error`, by Wald's identity."""
    error = walk_error(p, toward, against)
    return (toward * (1 - error) - against * error) / (1 - 2 * p)


class Walk(NamedTuple):
    """A sequential probability ratio test: repeat a query until one response leads by enough.

    Attributes:
        down: It settles on no once the noes outnumber the yeses by this many.
        up: It settles on yes once the yeses outnumber the noes by this many.

    Examples:
        >>> from noisy_env.theory.stopping_rules import Walk
        >>> walk = Walk(down=2, up=2)
        >>> walk.outcome(lead=1, asked=3), walk.outcome(lead=2, asked=4)
        (None, True)
        >>> round(walk.error_rates(p=0.1)[0], 4)
        0.0122
    """

    down: int
    up: int

    def outcome(self, lead: int, asked: int) -> bool | None:
        """Decide whether the walk is over.

        Args:
            lead: The yeses minus the noes so far.
            asked: The number of responses so far.

        Returns:
            True for yes, False for no, or None to ask again.
        """
        return None if -self.down < lead < self.up else lead > 0

    def error_rates(self, p: float) -> tuple[float, float]:
        """Work out exactly how often the walk ends in the wrong outcome.

        Args:
            p: The chance that a response is flipped.

        Returns:
            The chance of a false yes, and the chance of a false no.
        """
        false_yes = walk_error(p, toward=self.down, against=self.up)
        false_no = walk_error(p, toward=self.up, against=self.down)
        return float(false_yes), float(false_no)

    def nats(self, p: float) -> tuple[float, float]:
        """Work out the evidence in each outcome, as a log-likelihood ratio of true yes to true no.

        Args:
            p: The chance that a response is flipped.

        Returns:
            The evidence in an outcome of no, and the evidence in an outcome of yes.
        """
        return -self.down * log_odds(p), self.up * log_odds(p)

    def draw_queries(
        self, p: float, noes: Counts, yeses: Counts, rng: np.random.Generator
    ) -> Counts:
        """Draw how many queries some questions took, given their outcomes, without playing them.

        Args:
            p: The chance that a response is flipped.
            noes: For each episode, how many of its questions ended in no.
            yeses: For each episode, how many ended in yes.
            rng: The source of randomness.

        Returns:
            Each episode's total of queries.
        """
        if self.down == self.up:
            return _draw_lengths(p, noes + yeses, rng, reached=self.up, avoided=self.down)
        for_noes = _draw_lengths(p, noes, rng, reached=self.down, avoided=self.up)
        for_yeses = _draw_lengths(p, yeses, rng, reached=self.up, avoided=self.down)
        return for_noes + for_yeses


class Vote(NamedTuple):
    """A majority vote: repeat a query a fixed number of times.

    Its two error rates are equal, and its `nats` leave out the margin of the vote.

    Attributes:
        repeats: How many times, an odd number. `Vote(1)` takes a single response as it comes.
    """

    repeats: int

    def outcome(self, lead: int, asked: int) -> bool | None:
        """Decide whether the vote is over.

        Args:
            lead: The yeses minus the noes so far.
            asked: The number of responses so far.

        Returns:
            True for yes, False for no, or None to ask again.
        """
        return None if asked < self.repeats else lead > 0

    def error_rates(self, p: float) -> tuple[float, float]:
        """Work out exactly how often the vote ends in the wrong outcome.

        Args:
            p: The chance that a response is flipped.

        Returns:
            The chance of a false yes, and the chance of a false no.
        """
        from scipy.special import betainc

        majority = (self.repeats + 1) // 2
        error = float(betainc(majority, majority, p))
        return error, error

    def nats(self, p: float) -> tuple[float, float]:
        """Work out the evidence in each outcome, as a log-likelihood ratio of true yes to true no.

        Args:
            p: The chance that a response is flipped.

        Returns:
            The evidence in an outcome of no, and the evidence in an outcome of yes.
        """
        error, _ = self.error_rates(p)
        error = max(error, sys.float_info.min)
        evidence = math.log1p(-error) - math.log(error)
        return -evidence, evidence

    def draw_queries(
        self, p: float, noes: Counts, yeses: Counts, rng: np.random.Generator
    ) -> Counts:
        """Count the queries that some questions took. For a vote, nothing is random.

        Args:
            p: The chance that a response is flipped. It is unused.
            noes: For each episode, how many of its questions ended in no.
            yeses: For each episode, how many ended in yes.
            rng: The source of randomness. It is unused.

        Returns:
            Each episode's total of queries.
        """
        return (noes + yeses) * self.repeats


Rule = Walk | Vote


def _draw_lengths(
    p: float, walks: Counts, rng: np.random.Generator, *, reached: int, avoided: int
) -> Counts:
    """Draw the total length of `walks[i]` walks, given the barrier at which they all ended.

    That barrier is `reached` steps from the start, and the other is `avoided` steps from it.

    Given its end, a walk is a Markov chain that does not depend on the true response. From
    each level it steps back a geometric number of times per step forward, and each step back
    forces one more step forward from the level below. So one negative binomial draw per level
    counts the steps of any number of walks exactly.
    """
    step = log_odds(p)
    lengths = walks * reached
    rows = np.flatnonzero(walks)
    walks = walks[rows]

    steps_back = np.zeros_like(walks)
    all_steps_back = np.zeros_like(walks)
    # Heights count from the avoided barrier; the walks start at the height `avoided`.
    for height in range(avoided + reached - 1, 1, -1):
        steps_forward = steps_back + walks if height >= avoided else steps_back
        crossing = np.flatnonzero(steps_forward)
        if not crossing.size:
            break
        forward_chance = (1 - p) * math.expm1(-(height + 1) * step) / math.expm1(-height * step)
        forward_chance = min(forward_chance, 1.0)
        steps_back = np.zeros_like(walks)
        steps_back[crossing] = rng.negative_binomial(steps_forward[crossing], forward_chance)
        all_steps_back += steps_back

    lengths[rows] += 2 * all_steps_back
    return lengths
