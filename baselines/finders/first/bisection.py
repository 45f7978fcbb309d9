"""Where does a check start to flag? The search referee, on stretches of places.

Place k says that item k is the first broken one, and place n that none is. The evidence against it
is the referee's, the sum of w_k(j) L_j / L_k over its rivals j. The places between two items that
have been tried form a stretch, and share their likelihood L. A stretch is out once a lower
bound on the evidence against each of its places reaches 1/delta, so a call's cost is free of n.
"""

import math
from collections import Counter

import numpy as np
from numpy.random import Generator

from noisy_env._internal.arrays import Floats, Rows
from noisy_env.problems.noisy_search.referee import Rivals
from noisy_env.theory.e_values import Arrays, round_stochastically

from ..oracles import SKIP, Call, Positions, Verdict
from ..strategy import Obstacle, Strategy
from .change_points import KnownRates, UnknownRates
from .skips import Skips

_QUANTILES = np.linspace(0.03, 0.97, 24)
# A place that is still in counts as at least this likely, or rounding errors would hide it.
_MIN_LOG_ODDS = -20
# Each new item adds a stretch to every later call's work, so an old one is asked if nearly as good.
_NEW_WEIGHT = 0.98
# Evidence is rounded over its last rise, in nats, but a large rise is seldom repeated in full.
_MAX_STEP = 0.5

UNSKIP = "make those items testable, and search them with a new journal"


class Bisection(Strategy):
    """Asks about the item that says most about the places that are still in.

    Stretch s ends at the item `_tried[s]`, and the last one at the last place. Some may be empty.
    """

    def __init__(
        self,
        n: int,
        model: KnownRates | UnknownRates,
        delta: float,
        switch_cost: float,
        rng: Generator,
    ) -> None:
        first, last = model.places
        super().__init__(n, settled=first == last)
        self._model, self._rng, self._threshold = model, rng, -math.log(delta)
        self._rivals = Rivals(max(2, last - first + 1))
        self._tried, self._skips = np.arange(0), Skips(n)
        self._lows, self._highs = np.array([first]), np.array([last])
        # For each stretch: whether it is in, its log evidence, and what rounding has added to that.
        self._is_in, self._unrounded, self._roundings = np.array([True]), np.zeros(1), np.zeros(1)
        self._pending: Counter[int] = Counter()
        # `_current` is the item of the latest proposal, which needs no switch.
        self._switch_cost = switch_cost
        self._current: int | None = None

    def propose(self) -> Positions | None:
        if self.obstacle():
            return None
        self._current = self._choose()
        self._pending[self._current] += 1
        return (self._current,)

    def _choose(self) -> int:
        items = self._candidates()
        crowding = [1 + self._pending[item] for item in items.tolist()]
        scores = self._information(items) * self._skips.verdict_probability(items) / crowding
        scores *= [1 if item in self._skips.streaks else _NEW_WEIGHT for item in items.tolist()]
        return int(items[scores.argmax()])

    def _posterior(self) -> tuple[Rows, Rows, Floats]:
        """The first place, the size and the chance of each stretch that is in."""
        lows, logs = self._lows[self._is_in], self._model.log_odds[self._is_in]
        sizes = self._highs[self._is_in] - lows + 1
        masses = sizes * np.exp(np.maximum(logs - logs.max(), _MIN_LOG_ODDS))
        return lows, sizes, masses / masses.sum()

    def _candidates(self) -> Rows:
        """The items beside the posterior's quantiles, their stretches' ends and the first place."""
        lows, sizes, masses = self._posterior()
        ends = masses.cumsum()
        at = ends.searchsorted(_QUANTILES)
        places = lows[at] + (sizes[at] * (1 - (ends[at] - _QUANTILES) / masses[at])).astype(int)
        places = np.concatenate([places, lows[at], lows[at] + sizes[at], lows[:1]])
        if self._switch_cost and self._current is not None:
            places = np.append(places, self._current)
        after = self._skips.askable.searchsorted(places)
        return np.unique(self._skips.askable.take([after - 1, after], mode="clip"))

    def _information(self, items: Rows) -> Floats:
        """The mutual information of the place and each item's verdict, per unit of cost."""
        lows, sizes, masses = self._posterior()
        healthy, broken = self._model.rates[:, self._is_in]
        if_broken = masses * np.clip((items[:, None] - lows + 1) / sizes, 0, 1)
        if_healthy = masses - if_broken
        noise = if_broken @ _entropy(broken) + if_healthy @ _entropy(healthy)
        information = _entropy(if_broken @ broken + if_healthy @ healthy) - noise
        if not self._switch_cost:
            return information
        # A switch is shared by all the calls that it takes to learn whether the item is broken.
        share = np.clip(information / _entropy(if_broken.sum(axis=1)), 0, 1)
        return information / (1 + self._switch_cost * np.where(items == self._current, 0, share))

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        self._pending[positions[0]] -= 1
        self._record(positions[0], verdict)

    def replay(self, calls: list[Call]) -> None:
        for item, verdict in calls:
            self._current = item
            self._record(item, verdict)

    def _record(self, item: int, verdict: Verdict | None) -> None:
        if self.settled:
            return
        self._skips.record(item, skipped=verdict is SKIP, lost=verdict is None)
        if verdict is not SKIP:
            self._bet(item, verdict if isinstance(verdict, bool) else None)
        if gap := self._likeliest_gap():
            self._skips.retry(*gap)

    def _likeliest_gap(self) -> tuple[int, int] | None:
        """The askable items around the likeliest stretch, if none lies inside it."""
        best = np.where(self._is_in, self._model.log_odds, -np.inf).argmax()
        low, high = self._skips.neighbours(self._lows[best])
        return (low, high) if high >= self._highs[best] else None

    def _bet(self, item: int, flagged: bool | None) -> None:
        at = int(self._tried.searchsorted(item))
        if item not in self._tried:
            self._split(at, item)
        self._model.record(at, item, flagged)
        evidence = self._rounded(np.maximum(self._evidence(), 0))
        self._is_in = evidence < self._threshold
        # With several workers, a late verdict can eliminate every stretch. Keep one.
        self._is_in[evidence.argmin()] |= not self._is_in.any()
        self.settled = bool((self._highs - self._lows + 1)[self._is_in].sum() == 1)

    def _rounded(self, unrounded: Floats) -> Floats:
        """All but one stretch must go out, which is likeliest if they share one random draw."""
        step, self._unrounded = np.minimum(unrounded - self._unrounded, _MAX_STEP), unrounded
        evidence = np.where(self._is_in, unrounded + self._roundings, np.inf)
        near = (evidence > self._threshold - step) & (evidence < self._threshold)
        evidence[near] = round_stochastically(
            evidence[near], self._threshold, step[near], self._rng.random(), Arrays
        )
        self._roundings[near] = evidence[near] - unrounded[near]
        return evidence

    def _split(self, at: int, item: int) -> None:
        self._tried = np.insert(self._tried, at, item)
        self._lows = np.insert(self._lows, at + 1, item + 1)
        self._highs = np.insert(self._highs, at, item)
        self._is_in = np.insert(self._is_in, at, self._is_in[at]) & (self._lows <= self._highs)
        self._unrounded = np.insert(self._unrounded, at, self._unrounded[at])
        self._roundings = np.insert(self._roundings, at, self._roundings[at])
        self._model.split(at)

    def _evidence(self, least: float = 0) -> Floats:
        """For each stretch, a lower bound on its log evidence, or -inf if that is under `least`."""
        first, evidence = self._model.places[0], np.full(len(self._lows), -np.inf)
        lows, highs = self._lows - first, self._highs - first
        for stretch in np.flatnonzero(self._is_in & (self._model.ceilings > least)).tolist():
            weights = self._rivals.least_weights(lows[stretch], highs[stretch], lows, highs)
            logs = self._model.log_ratios(stretch)[weights > 0] + np.log(weights[weights > 0])
            evidence[stretch] = np.logaddexp.reduce(logs)
        return evidence

    def found(self) -> list[int]:
        """The likeliest place. Among equals it is the last, which is broken if any of them is."""
        logs = np.where(self._is_in, self._model.log_odds, -np.inf)
        place = int(self._highs[logs == logs.max()][-1])
        return [place] if place < self.n else []

    def contenders(self) -> list[int]:
        stretches = zip(self._lows[self._is_in], self._highs[self._is_in], strict=True)
        return [item for low, high in stretches for item in range(low, min(high + 1, self.n))]

    def obstacle(self) -> Obstacle | None:
        first, last = self._lows[self._is_in][0], self._highs[self._is_in][-1]
        if self._skips.neighbours(first)[1] < last:
            return None
        nowhere = ", or nowhere" if last == self.n else ""
        return f"skipped items hide the change: it is at one of the contenders{nowhere}", UNSKIP


def _entropy(chances: Floats) -> Floats:
    both = np.clip([chances, 1 - chances], 1e-300, 1)
    return -(both * np.log(both)).sum(axis=0)
