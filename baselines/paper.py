"""The six algorithms of Zhu et al., "Noisy Computing of the OR and MAX Functions" (2023).

Each follows its pseudo-code, with a loop over independent calls written as one batch.
docs/algorithms.md lists where and why they depart from the printed text.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from noisy_env.policies.plans import Each, Plan

from .tolerance import Items, Tolerance, decisive_walk


def check_bit(bits: Items, tolerance: Tolerance) -> Plan[NDArray[np.bool_]]:
    """Algorithm 1, CheckBit, on each of the bits: is it set?"""
    return (yield Each(decisive_walk(tolerance), (bits,)))


def noisy_compare(left: int | Items, right: Items, tolerance: Tolerance) -> Plan[NDArray[np.bool_]]:
    """Algorithm 4, NoisyCompare, on each pair: is left smaller than right?"""
    return (yield Each(decisive_walk(tolerance), (left, right)))


def tournament_or(bits: Items, tolerance: Tolerance) -> Plan[bool]:
    """Algorithm 2, Tournament_OR: of each pair, the first goes on if it looks set."""
    for i in _rounds(len(bits)):
        first, second = bits[:-1:2], bits[1::2]
        first_is_set = yield from check_bit(first, in_round(i, tolerance))
        bits = _with_bye(np.where(first_is_set, first, second), bits)
    (winner_is_set,) = yield from check_bit(bits, tolerance)
    return bool(winner_is_set)


def tournament_max(items: Items, tolerance: Tolerance) -> Plan[int]:
    """Algorithm 5, Tournament_Max: a knockout whose later rounds are judged more carefully."""
    for i in _rounds(len(items)):
        first, second = items[:-1:2], items[1::2]
        second_wins = yield from noisy_compare(first, second, in_round(i, tolerance))
        items = _with_bye(np.where(second_wins, second, first), items)
    return int(items[0])


def noisy_or(bits: Items, tolerance: Tolerance) -> Plan[bool]:
    """Algorithm 3, NoisyOR: check every bit once, then settle the few that look set."""
    n = len(bits)
    looks_set = yield from check_bit(bits, tolerance)
    suspects = bits[looks_set]
    if len(suspects) == 0:
        return False
    if len(suspects) >= enough_suspects(n, tolerance):
        return True
    return (yield from tournament_or(suspects, tolerance))


def noisy_max(items: Items, tolerance: Tolerance, rng: Generator) -> Plan[int]:
    """Algorithm 6, NoisyMax: the best of a sample screens the rest, and the survivors play off."""
    n = len(items)
    sampled = rng.random(n) < sampled_share(n)
    if not sampled.any():
        sampled[rng.integers(n)] = True
    pivot = yield from tournament_max(items[sampled], tolerance)
    rest = items[~sampled]
    beats_pivot = yield from noisy_compare(pivot, rest, tolerance)
    survivors = np.concatenate([[pivot], rest[beats_pivot]])
    return (yield from tournament_max(survivors, tolerance))


def in_round(i: int, tolerance: Tolerance) -> Tolerance:
    """The tolerance of each match in round i of a tournament."""
    return tolerance.power(2 * (2 * i - 1))


def enough_suspects(n: int, tolerance: Tolerance) -> float:
    """NoisyOR says yes at once if at least this many bits look set."""
    return max(math.log(n), n * tolerance.delta * -tolerance.log_delta)


def sampled_share(n: int) -> float:
    """The chance that NoisyMax puts an item in its sample."""
    return 1 / max(1, math.log(n))


def _rounds(players: int) -> range:
    """The rounds of a knockout, from 1 to ceil(log2(players))."""
    return range(1, (players - 1).bit_length() + 1)


def _with_bye(winners: Items, players: Items) -> Items:
    """The players of the next round: the winners, and the last player if it had no opponent."""
    return np.concatenate([winners, players[-1:]]) if len(players) % 2 else winners
