"""Duels that may end on an item which is nearly the best: `find_max` with a `tolerance`.

Half of delta goes to the e-processes of `duels`. Each ordered pair (j, a) has one more, against
"j beats a in at least 1/2 + tolerance of their decided duels", with a threshold of 2(n - 1)/delta.
"""

import math
from collections import defaultdict

from numpy.random import Generator

from noisy_env.theory.e_values import payoff

from ..oracles import TIE, Positions, Verdict
from ..strategy import after_a_win
from .duels import ConfirmedDuels, loser_first
from .stalemates import Stalemates


def _test(n: int, delta: float, tolerance: float) -> tuple[float, float, float]:
    """The threshold of a pair's test, and what a bet on an even pair pays if j loses, or wins."""
    threshold = math.log(2 * max(1, n - 1)) - math.log(delta)
    return threshold, payoff(0.5, 0.5 - tolerance), payoff(0.5, 0.5 + tolerance)


def duels_of_equals(n: int, delta: float, tolerance: float) -> float:
    """About how many duels the tests take, if all n items are equal."""
    threshold, gain, loss = _test(n, delta, tolerance)
    return (n - 1) * threshold / max((gain + loss) / 2, 2 * tolerance**2)


class TolerantDuels(ConfirmedDuels):
    """An item does not contend with a leader that it is proven not to beat by much."""

    def __init__(self, n: int, delta: float, tolerance: float, rng: Generator) -> None:
        super().__init__(n, delta / 2, rng)
        # A pair that is split by order is even, and its test will end.
        self._stalemates = Stalemates(has_p=False, splits=False)
        self._near_at, self._gain, self._loss = _test(n, delta, tolerance)
        self._against_beating: dict[Positions, float] = defaultdict(float)
        # For each item, those that are proven not to beat it by more than the tolerance.
        self._near: dict[int, set[int]] = defaultdict(set)
        # A new leader starts its tests afresh, so it must be rated higher by this much.
        self._margin = self._gain - self._loss
        self._incumbent = self._shuffled.index(0)

    def _leader(self) -> int | None:
        return self._incumbent

    def _bet(self, positions: Positions, verdict: Verdict | None) -> None:
        super()._bet(positions, verdict)
        if verdict is TIE:
            return
        for pair in (positions, positions[::-1]):
            evidence = self._against_beating[pair]
            if verdict is None or pair != loser_first(positions, verdict is True):
                evidence += self._loss
            else:
                evidence = after_a_win(evidence, self._gain, self._near_at, self._rounding_rng)
            self._against_beating[pair] = evidence
            if evidence >= self._near_at:
                self._near[pair[1]].add(pair[0])

    def _confirm(self, positions: Positions) -> None:
        if self._survivor is None:
            self._choose_leader()
            near = self._near[self._incumbent]
            if len(self._still_in) <= len(near) + 1 and len(self.contenders()) == 1:
                for item in near.intersection(self._still_in):
                    self._put_out(item, self._incumbent)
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
