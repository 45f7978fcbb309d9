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
    """The log evidence that proves that one item does not beat another by much."""
    return math.log(2 * max(1, n - 1)) - math.log(delta)


def _payoffs(tolerance: float, skips: float = 0) -> tuple[float, float]:
    """What a bet on an even pair, with this share of skips, pays if j loses, and if it does not."""
    chance = max(0.5 - tolerance, (1 - skips) / 2)
    return payoff(chance, 0.5 - tolerance), payoff(1 - chance, 0.5 + tolerance)


def duels_if_all_equal(n: int, delta: float, tolerance: float) -> float:
    """About how many duels the tests take, if all n items are equal."""
    gain, loss = _payoffs(tolerance)
    # The mean payoff is at least 2 tolerance**2, but rounding can hide that for a tiny tolerance.
    nats_per_duel = max((gain + loss) / 2, 2 * tolerance**2)
    return (n - 1) * _threshold(n, delta) / nats_per_duel


class TolerantDuels(ConfirmedDuels):
    """An item does not contend with a leader that it is proven not to beat by much."""

    def __init__(self, n: int, *, delta: float, tolerance: float, rng: Generator) -> None:
        super().__init__(n, delta / 2, rng)
        self._tolerance = tolerance
        # A pair whose verdict goes by its order is even, so its test ends. It is no stalemate.
        self._stalemates = Stalemates(has_p=False, splits=False)
        # Such a test can still end where skips are a little more common.
        self._skips.needed -= min(tolerance, 0.1)

        # For each pair (j, a), the log evidence against j's beating a by the tolerance or more.
        self._against_beating: dict[Positions, float] = defaultdict(float)
        self._near_at = _threshold(n, delta)
        # For each item, those that are proven not to beat it by more than the tolerance.
        self._near: dict[int, set[int]] = defaultdict(set)

        # A new leader starts its tests afresh, so it must be rated higher by this much.
        gain, loss = _payoffs(tolerance)
        self._margin = gain - loss
        # The leader. At first it is the item that comes first in the queues.
        self._incumbent = self._shuffled.index(0)

    def _leader(self) -> int | None:
        return self._incumbent

    def _bet(self, positions: Positions, verdict: Verdict | None) -> None:
        super()._bet(positions, verdict)
        if verdict is TIE:
            return

        gain, loss = _payoffs(self._tolerance, self._skips.share(*positions))
        for pair in (positions, positions[::-1]):
            item, rival = pair
            item_lost = isinstance(verdict, bool) and pair == loser_first(positions, verdict)
            evidence = self._against_beating[pair]
            if item_lost:
                evidence = add_win(evidence, gain, self._near_at, self._rounding_rng)
            else:
                evidence += loss
            self._against_beating[pair] = evidence
            if evidence >= self._near_at:
                self._near[rival].add(item)

    def _confirm(self, positions: Positions) -> None:
        if self._survivor is None:
            self._choose_leader()
            near = self._near[self._incumbent]
            # Once only the leader contends, the rest go out. The first test is a fast path.
            if len(self._still_in) <= len(near) + 1 and len(self.contenders()) == 1:
                for item in near.intersection(self._still_in):
                    self._eliminate(item, self._incumbent)
        super()._confirm(positions)

    def _choose_leader(self) -> None:
        """Replace the leader if it is no longer active, or another is rated clearly higher."""
        old = self._incumbent
        (new,) = super().found()
        weakness = self._predictor.weakness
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
