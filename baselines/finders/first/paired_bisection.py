"""Bisection with no rates. Most of its evidence comes from bets on pairs of calls.

Two items a < b have the same rate unless the change is in their bracket, the places a + 1 to b.
With h and r the predicted rates of the two, and m their mean, the likelihood of (h, r) over that of
(m, m) has a mean of at most 1 whatever that same rate is (Turner, Ly and Grünwald, 2024). So it is
evidence against every place outside the bracket, which need not pay for learning the rates.
"""

import math
from collections import defaultdict, deque

import numpy as np
from numpy.random import Generator

from noisy_env._internal.arrays import Floats

from ..strategy import Obstacle
from .bisection import UNSKIP, Bisection
from .change_points import UnknownRates

# The share of the evidence that is by universal inference. It rules out far places early on.
_UNIVERSAL_WEIGHT = 0.1
# A pair takes a second call, so none is begun on a bracket less likely than this.
_MIN_BRACKET_PROBABILITY = 0.35
# After so many calls in which no place went out, the true one may be out already.
_MAX_STALLED_CALLS = 100
# Looking for a fall in the rate is as slow as a call's other work, so do it only this often.
_CALLS_BETWEEN_CHECKS = 8
# The search gives up on a change that seems to lie in a skipped end after this x ln(n/delta) calls.
_BUDGET_FOR_A_SKIPPED_END = 50
# If the first calls show little evidence of a rise, send regular control calls to the ends.
_CALLS_BEFORE_CONTROLS, _MIN_RISE_NATS, _CALLS_PER_CONTROL = 16, 2, 3

_FALLS = (
    "the check says True less often on later items, and the search assumes a rise",
    "to find where the rate falls, negate the check and search with a new journal",
)
_SKIPPED_END = (
    "skipped items at an end seem to hide the change, as the others show no rise in the rate",
    f"{UNSKIP}, or, if the rise may be slight, search the others alone",
)

Bracket = tuple[int, int]


class PairedBisection(Bisection):
    """A call beside the likeliest place begins a pair, and the next on its other side ends it.

    Until then the pair pays the least that it could, and so it does for good if a call is lost.
    """

    def __init__(self, n: int, delta: float, switch_cost: float, rng: Generator) -> None:
        self._unknown_rates = UnknownRates(n)
        super().__init__(n, self._unknown_rates, delta, switch_cost, rng)
        self._log_payoffs: dict[Bracket, float] = defaultdict(float)
        # For each item, the pairs that wait for it, and what more each pays on a False or a True.
        self._begun: dict[int, deque[tuple[Bracket, Floats]]] = defaultdict(deque)
        self._places_in, self._calls_stalled = n - 1, 0
        self._calls, self._sum_of_items, self._falls = 0, 0, False

    def obstacle(self) -> Obstacle | None:
        if self._falls:
            return _FALLS
        if hidden := super().obstacle():
            return hidden
        if self._calls < _BUDGET_FOR_A_SKIPPED_END * (math.log(self.n) + self._threshold):
            return None
        gap = self._likeliest_gap()
        return _SKIPPED_END if gap and (gap[0] < 0 or gap[1] == self.n) else None

    def _choose(self) -> int:
        waiting = {
            item: count
            for item, pairs in self._begun.items()
            if (count := len(pairs) - self._pending[item]) > 0
            and not self._skips.is_suspended(item)
        }
        if not waiting:
            return self._less_queried_end() if self._needs_a_control() else super()._choose()
        # Where a switch is expensive, pairs are begun in a batch and then ended in a batch.
        if self._switch_cost and (current := self._current) is not None:
            batch = math.sqrt(self._switch_cost * self._calls) / 2
            if current in waiting or (sum(waiting.values()) < batch and self._next_pair(current)):
                return current
        return next(iter(waiting))

    def _needs_a_control(self) -> bool:
        """A search for a rise keeps to one end if the rate falls, and would never see the fall."""
        stay = 1 + int(self._switch_cost)
        return (
            self._calls >= _CALLS_BEFORE_CONTROLS + 2 * self._switch_cost
            and (self._calls + self._pending.total()) // stay % _CALLS_PER_CONTROL == 1
            and self._unknown_rates.log_ratio_of_rise() < _MIN_RISE_NATS
        )

    def _less_queried_end(self) -> int:
        first, last = self._skips.askable[[0, -1]].tolist()
        return first if self._sum_of_items > self._calls * (first + last) / 2 else last

    def _bet(self, item: int, flagged: bool | None) -> None:
        if pairs := self._begun.get(item):
            bracket, more = pairs.popleft()
            self._log_payoffs[bracket] += 0 if flagged is None else more[+flagged]
        else:
            self._begin_pair(item, flagged)
        super()._bet(item, flagged)
        self._calls, self._sum_of_items = self._calls + 1, self._sum_of_items + item
        if self.settled or not self._calls % _CALLS_BETWEEN_CHECKS:
            evidence = self._unknown_rates.evidence_of_a_fall(self._highs - self._lows + 1)
            self._falls |= evidence >= self._threshold
            self.settled &= not self._falls
        places_in = (self._highs - self._lows + 1)[self._is_in].sum()
        self._calls_stalled = self._calls_stalled + 1 if places_in == self._places_in else 0
        self._places_in = places_in
        if self._calls_stalled >= _MAX_STALLED_CALLS:
            self._readmit()

    def _readmit(self) -> None:
        """Let back in, with no evidence against it, any place likelier than all that are in.

        Once the true place is out, the items left have one rate, and no call tells them apart.
        The error bound covers its ever going out, so a second chance cannot break it.
        """
        odds = self._model.log_odds
        back = (odds > odds[self._is_in].max()) & (self._lows <= self._highs)
        if back.any():
            self._is_in |= back
            self._unrounded[back] = np.maximum(self._evidence()[back], 0)
            self._roundings[back] = -self._unrounded[back]

    def _next_pair(self, item: int) -> tuple[Bracket, Floats] | None:
        """The bracket and the log payoffs of the pair that a call on this item would begin."""
        lows, sizes, masses = self._posterior()
        best = (masses / sizes).argmax()
        bracket = low, high = self._skips.neighbours(lows[best])
        # Where skips reach an end of the items, one side of the likeliest place cannot be tried.
        if item not in bracket or low < 0 or high == self.n:
            return None
        overlaps = np.minimum(lows + sizes - 1, high) - np.maximum(lows - 1, low)
        chance = masses @ np.clip(overlaps / sizes, 0, 1)
        if chance < _MIN_BRACKET_PROBABILITY:
            return None
        rates = self._model.rates[:, self._is_in][:, best]
        return bracket, paired_payoffs(rates[0], rates[1], stake=math.sqrt(min(chance, 1)))

    def _begin_pair(self, item: int, flagged: bool | None) -> None:
        if not (pair := self._next_pair(item)):
            return
        bracket, payoffs = pair
        low, high = bracket
        payoffs = payoffs if item == low else payoffs.T
        by_second = payoffs.min(axis=0) if flagged is None else payoffs[+flagged]
        self._log_payoffs[bracket] += by_second.min()
        self._begun[low + high - item].append((bracket, by_second - by_second.min()))

    def _evidence(self, least: float = 0) -> Floats:
        paired = np.zeros(len(self._lows))
        for (low, high), payoff in self._log_payoffs.items():
            paired += payoff * ((self._lows <= low) | (self._highs > high))
        universal = math.log(_UNIVERSAL_WEIGHT) + super()._evidence(least=self._threshold)
        return np.logaddexp(universal, math.log1p(-_UNIVERSAL_WEIGHT) + paired)


def paired_payoffs(healthy: float, broken: float, stake: float) -> Floats:
    """A pair's log payoffs, by the verdict on its earlier item and that on its later one."""
    chances = np.array([[1 - healthy, healthy], [1 - broken, broken]])
    return np.log(1 - stake + stake * np.outer(*chances / chances.mean(axis=0)))
