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

from .bisection import Bisection
from .change_points import UnknownRates

# The share of the evidence that is by universal inference. It rules out far places early on.
_UNIVERSAL = 0.1
# A pair takes a second call, so none is begun on a bracket less likely than this.
_LIKELY = 0.35
# After so many calls in which no place went out, the true one may be out already.
_STALLED = 100

Bracket = tuple[int, int]


class PairedBisection(Bisection):
    """A call beside the likeliest place begins a pair, and the next on its other side ends it.

    Until then the pair pays the least that it could, and so it does for good if a call is lost.
    """

    def __init__(self, n: int, delta: float, rng: Generator) -> None:
        super().__init__(n, UnknownRates(n), delta, rng)
        self._log_payoffs: dict[Bracket, float] = defaultdict(float)
        # For each item, the pairs that wait for it, and what more each pays on a False or a True.
        self._begun: dict[int, deque[tuple[Bracket, Floats]]] = defaultdict(deque)
        self._places_in, self._calls_stalled = n - 1, 0

    def _choose(self) -> int:
        for item, pairs in self._begun.items():
            if len(pairs) > self._pending[item] and self._credit[item] >= 0:
                return item
        return super()._choose()

    def _bet(self, item: int, flagged: bool | None) -> None:
        if pairs := self._begun.get(item):
            bracket, more = pairs.popleft()
            self._log_payoffs[bracket] += 0 if flagged is None else more[+flagged]
        else:
            self._begin_pair(item, flagged)
        super()._bet(item, flagged)
        places_in = (self._highs - self._lows + 1)[self._is_in].sum()
        self._calls_stalled = self._calls_stalled + 1 if places_in == self._places_in else 0
        self._places_in = places_in
        if self._calls_stalled >= _STALLED:
            self._readmit()

    def _readmit(self) -> None:
        """Let back in, with no evidence against it, any place likelier than all that are in.

        Once the true place is out, the items left have one rate, and no call tells them apart.
        The promise is that it never goes out, so a second chance cannot break that.
        """
        odds = self._model.log_odds
        back = (odds > odds[self._is_in].max()) & (self._lows <= self._highs)
        if back.any():
            self._is_in |= back
            self._unrounded[back] = np.maximum(self._evidence()[back], 0)
            self._roundings[back] = -self._unrounded[back]

    def _begin_pair(self, item: int, flagged: bool | None) -> None:
        lows, sizes, masses = self._posterior()
        best = (masses / sizes).argmax()
        after = self._askable.searchsorted(lows[best])
        # Where skips reach an end of the items, one side of the likeliest place cannot be tried.
        if not 0 < after < len(self._askable):
            return
        bracket = low, high = int(self._askable[after - 1]), int(self._askable[after])
        chance = masses @ np.clip(
            (np.minimum(lows + sizes - 1, high) - np.maximum(lows - 1, low)) / sizes, 0, 1
        )
        if item not in bracket or chance < _LIKELY:
            return
        rates = self._model.rates[:, self._is_in][:, best]
        payoffs = paired_payoffs(rates[0], rates[1], stake=math.sqrt(min(chance, 1)))
        payoffs = payoffs if item == low else payoffs.T
        by_second = payoffs.min(axis=0) if flagged is None else payoffs[+flagged]
        self._log_payoffs[bracket] += by_second.min()
        self._begun[low + high - item].append((bracket, by_second - by_second.min()))

    def _evidence(self, least: float = 0) -> Floats:
        paired = np.zeros(len(self._lows))
        for (low, high), payoff in self._log_payoffs.items():
            paired += payoff * ((self._lows <= low) | (self._highs > high))
        universal = super()._evidence(least=self._threshold)
        return np.logaddexp(math.log(_UNIVERSAL) + universal, math.log1p(-_UNIVERSAL) + paired)


def paired_payoffs(healthy: float, broken: float, stake: float) -> Floats:
    """A pair's log payoffs, by the verdict on its earlier item and that on its later one."""
    chances = np.array([[1 - healthy, healthy], [1 - broken, broken]])
    return np.log(1 - stake + stake * np.outer(*chances / chances.mean(axis=0)))
