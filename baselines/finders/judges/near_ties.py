"""Duels that may end on an item which is nearly the best: `find_max` with a `tolerance`.

Half of delta goes to the e-processes of `duels`. Each ordered pair (j, a) has one more, against
"j beats a in at least 1/2 + tolerance of their decided duels", with a threshold of 2(n - 1)/delta.
"""

import math
from collections import defaultdict

from numpy.random import Generator

from noisy_env.theory.e_values import payoff

from ..oracles import TIE, Positions, Verdict
from ..strategy import add_win
from .duels import ConfirmedDuels
from .predictors import loser_first
from .stalemates import Stalemates

# Any less is lost in rounding when it is added to 1/2.
MIN_TOLERANCE = 1e-15


def _threshold(n: int, delta: float) -> float:
    return math.log(2 * max(1, n - 1)) - math.log(delta)


def _payoffs(tolerance: float, skips: float = 0) -> tuple[float, float]:
    """What a bet on an even pair, with this share of skips, pays if j loses, and if it does not."""
    chance = max(0.5 - tolerance, (1 - skips) / 2)
    return payoff(chance, 0.5 - tolerance), payoff(1 - chance, 0.5 + tolerance)


def duels_if_all_equal(n: int, delta: float, tolerance: float) -> float:
    """About how many duels the tests take, if all n items are equal."""
    return (n - 1) * _threshold(n, delta) / max(sum(_payoffs(tolerance)) / 2, 2 * tolerance**2)


class TolerantDuels(ConfirmedDuels):
    """An item does not contend with a leader that it is proven not to beat by much."""

    def __init__(self, n: int, delta: float, tolerance: float, rng: Generator) -> None:
        super().__init__(n, delta / 2, rng)
        # A pair that is split by order is even, and its test will end.
        self._stalemates = Stalemates(has_p=False, splits=False)
        self._near_at, self._tolerance = _threshold(n, delta), tolerance
        # Such a test can still end where skips are a little more common.
        self._skips.needed -= min(tolerance, 0.1)
        self._against_beating: dict[Positions, float] = defaultdict(float)
        # For each item, those that are proven not to beat it by more than the tolerance.
        self._near: dict[int, set[int]] = defaultdict(set)
        # A new leader starts its tests afresh, so it must be rated higher by this much.
        gain, loss = _payoffs(tolerance)
        self._margin = gain - loss
        self._incumbent = self._shuffled.index(0)

    def _leader(self) -> int | None:
        return self._incumbent

    def _bet(self, positions: Positions, verdict: Verdict | None) -> None:
        super()._bet(positions, verdict)
        if verdict is TIE:
            return
        gain, loss = _payoffs(self._tolerance, self._skips.share(*positions))
        for pair in (positions, positions[::-1]):
            evidence = self._against_beating[pair]
            if not isinstance(verdict, bool) or pair != loser_first(positions, verdict):
                evidence += loss
            else:
                evidence = add_win(evidence, gain, self._near_at, self._rounding_rng)
            self._against_beating[pair] = evidence
            if evidence >= self._near_at:
                self._near[pair[1]].add(pair[0])

    def _confirm(self, positions: Positions) -> None:
        if self._survivor is None:
            self._choose_leader()
            near = self._near[self._incumbent]
            if len(self._still_in) <= len(near) + 1 and len(self.contenders()) == 1:
                for item in near.intersection(self._still_in):
                    self._eliminate(item, self._incumbent)
        super()._confirm(positions)

    def _choose_leader(self) -> None:
        old, new, weakness = self._incumbent, super().found()[0], self._predictor.weakness
        if not self._is_active(old) or weakness(old) > weakness(new) + self._margin:
            self._incumbent = new
            for item in self._near[old] | self._near[new]:
                self._queue(item)

    def _queue(self, item: int) -> None:
        if item in self._near[self._incumbent]:
            self._waiting.remove(item)
        else:
            super()._queue(item)

    def _is_confirmed(self, survivor: int, rival: int) -> bool:
        return rival in self._near[survivor] or super()._is_confirmed(survivor, rival)

    def found(self) -> list[int]:
        return [self._incumbent]

    def contenders(self) -> list[int]:
        near = self._near[self._incumbent] if self._still_in else ()
        return [item for item in super().contenders() if item not in near]
