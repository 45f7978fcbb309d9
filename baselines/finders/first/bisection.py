"""Where does a check start to flag? The search referee, on stretches of places.

Place k says that item k is the first broken one, and place n that none is. The evidence against it
is the referee's, the sum of w_k(j) L_j / L_k over its rivals j. The places between two items that
have been tried form a stretch, and share their likelihood L. A stretch is out once a lower
bound on the evidence against each of its places reaches 1/delta, so a call's cost is free of n.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from noisy_env._internal.arrays import Floats, Rows
from noisy_env.problems.noisy_search.referee import Rivals
from noisy_env.theory.e_values import Arrays, round_stochastically

from ..oracles import SKIP, Call, Positions, Verdict
from ..strategy import Obstacle, Strategy
from .change_points import KnownRates, UnknownRates
from .skips import Skips

# The items beside these quantiles of the posterior are candidates for the next call.
_QUANTILES = np.linspace(0.03, 0.97, 24)
# A place that is still in counts as at least this likely, or rounding errors would hide it.
_MIN_LOG_ODDS = -20
# Each new item adds a stretch to every later call's work, so an old one is asked if nearly as good.
_NEW_WEIGHT = 0.98
# Evidence is rounded over its last rise, in nats, but a large rise is seldom repeated in full.
_MAX_STEP = 0.5

UNSKIP = "make those items testable, and search them with a new journal"


class Posterior(NamedTuple):
    """The stretches that are still in. Each array has an entry for each of them.

    Attributes:
        lows: Its first place.
        sizes: Its number of places.
        masses: The probability that the change is in it.
    """

    lows: Rows
    sizes: Rows
    masses: Floats


class Bisection(Strategy):
    """Asks about the item that says most about the places that are still in.

    Stretch s ends at the item `_tried[s]`, and the last one at the last place. Some may be empty.
    """

    def __init__(
        self,
        n: int,
        *,
        model: KnownRates | UnknownRates,
        delta: float,
        switch_cost: float,
        rng: Generator,
    ) -> None:
        first, last = model.places
        super().__init__(n, settled=first == last)
        self._model = model
        self._rng = rng
        self._threshold = -math.log(delta)
        self._rivals = Rivals(max(2, last - first + 1))
        self._skips = Skips(n)
        # The items that have been bet on, sorted.
        self._tried = np.arange(0)

        # These arrays have an entry for each stretch. At first there is one, of all the places.
        self._lows = np.array([first])  # Its first place.
        self._highs = np.array([last])  # Its last place.
        self._is_in = np.array([True])
        self._unrounded = np.zeros(1)  # The log evidence against it.
        self._roundings = np.zeros(1)  # What rounding has added to that evidence.

        # How many calls on each item have no verdict yet.
        self._pending: Counter[int] = Counter()
        self._switch_cost = switch_cost
        # The item of the latest proposal, which needs no switch.
        self._current: int | None = None

    def propose(self) -> Positions | None:
        if self.obstacle():
            return None
        self._current = self._choose()
        self._pending[self._current] += 1
        return (self._current,)

    def _choose(self) -> int:
        """The candidate from which a call should learn most."""
        items = self._candidates()
        crowding = [1 + self._pending[item] for item in items.tolist()]
        weights = [1 if item in self._skips.streaks else _NEW_WEIGHT for item in items.tolist()]
        scores = self._information(items) * self._skips.verdict_probability(items) / crowding
        scores *= weights
        return int(items[scores.argmax()])

    def _posterior(self) -> Posterior:
        lows = self._lows[self._is_in]
        sizes = self._highs[self._is_in] - lows + 1
        log_odds = self._model.log_odds[self._is_in]
        odds = np.exp(np.maximum(log_odds - log_odds.max(), _MIN_LOG_ODDS))
        masses = sizes * odds
        return Posterior(lows, sizes, masses / masses.sum())

    def _candidates(self) -> Rows:
        """The items beside the posterior's quantiles, their stretches' ends and the first place."""
        lows, sizes, masses = self._posterior()
        cumulative = masses.cumsum()
        # The stretch of each quantile, and how far through that stretch the quantile lies.
        stretches = cumulative.searchsorted(_QUANTILES)
        fractions = 1 - (cumulative[stretches] - _QUANTILES) / masses[stretches]

        starts = lows[stretches]
        ends = starts + sizes[stretches]
        quantiles = starts + (sizes[stretches] * fractions).astype(int)
        places = np.concatenate([quantiles, starts, ends, lows[:1]])
        if self._switch_cost and self._current is not None:
            places = np.append(places, self._current)

        askable = self._skips.askable
        after = askable.searchsorted(places)
        return np.unique(askable.take([after - 1, after], mode="clip"))

    def _information(self, items: Rows) -> Floats:
        """The mutual information of the place and each item's verdict, per unit of cost."""
        lows, sizes, masses = self._posterior()
        healthy_rates, broken_rates = self._model.rates[:, self._is_in]

        # The probability that the change is in a stretch and an item is broken, or is healthy.
        # Both have the shape (items, stretches).
        if_broken = masses * np.clip((items[:, None] - lows + 1) / sizes, 0, 1)
        if_healthy = masses - if_broken

        flag_probability = if_broken @ broken_rates + if_healthy @ healthy_rates
        noise = if_broken @ _entropy(broken_rates) + if_healthy @ _entropy(healthy_rates)
        information = _entropy(flag_probability) - noise
        if not self._switch_cost:
            return information

        # A switch is shared by all the calls that it takes to learn whether the item is broken.
        broken_probability = if_broken.sum(axis=1)
        share = np.clip(information / _entropy(broken_probability), 0, 1)
        cost = 1 + self._switch_cost * np.where(items == self._current, 0, share)
        return information / cost

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        (item,) = positions
        self._pending[item] -= 1
        self._record(item, verdict)

    def replay(self, calls: list[Call]) -> None:
        for item, verdict in calls:
            self._current = item
            self._record(item, verdict)

    def _record(self, item: int, verdict: Verdict | None) -> None:
        """Take in a call. A lost one has the verdict None."""
        if self.settled:
            return
        self._skips.record(item, skipped=verdict is SKIP, lost=verdict is None)
        if verdict is not SKIP:
            flagged = verdict if isinstance(verdict, bool) else None
            self._bet(item, flagged)
        if gap := self._likeliest_gap():
            low, high = gap
            self._skips.retry(low, high)

    def _likeliest_gap(self) -> tuple[int, int] | None:
        """The askable items around the likeliest stretch, if none lies inside it."""
        best = np.where(self._is_in, self._model.log_odds, -np.inf).argmax()
        low, high = self._skips.neighbours(self._lows[best])
        return (low, high) if high >= self._highs[best] else None

    def _bet(self, item: int, flagged: bool | None) -> None:
        """Update the evidence with a call, and put out the stretches that have enough."""
        column = int(self._tried.searchsorted(item))
        if item not in self._tried:
            self._split(column, item)
        self._model.record(column, item, flagged)

        evidence = self._rounded(np.maximum(self._evidence(), 0))
        self._is_in = evidence < self._threshold
        # With several workers, a late verdict can eliminate every stretch. Keep one.
        if not self._is_in.any():
            self._is_in[evidence.argmin()] = True

        sizes = self._highs - self._lows + 1
        self.settled = bool(sizes[self._is_in].sum() == 1)

    def _rounded(self, unrounded: Floats) -> Floats:
        """Store the new evidence, and round what is within a step of the threshold.

        All but one stretch must go out, which is likeliest if they share one random draw.
        """
        step = np.minimum(unrounded - self._unrounded, _MAX_STEP)
        self._unrounded = unrounded

        evidence = np.where(self._is_in, unrounded + self._roundings, np.inf)
        near = (evidence > self._threshold - step) & (evidence < self._threshold)
        evidence[near] = round_stochastically(
            evidence[near],
            threshold=self._threshold,
            step=step[near],
            uniform=self._rng.random(),
            xp=Arrays,
        )
        self._roundings[near] = evidence[near] - unrounded[near]
        return evidence

    def _split(self, stretch: int, item: int) -> None:
        """Split a stretch after a newly tried item. Both parts start with its evidence."""
        self._tried = np.insert(self._tried, stretch, item)
        self._lows = np.insert(self._lows, stretch + 1, item + 1)
        self._highs = np.insert(self._highs, stretch, item)
        has_places = self._lows <= self._highs
        self._is_in = np.insert(self._is_in, stretch, self._is_in[stretch]) & has_places
        self._unrounded = np.insert(self._unrounded, stretch, self._unrounded[stretch])
        self._roundings = np.insert(self._roundings, stretch, self._roundings[stretch])
        self._model.split(stretch)

    def _evidence(self, least: float = 0) -> Floats:
        """For each stretch, a lower bound on its log evidence, or -inf if that is under `least`."""
        # `Rivals` counts the places from 0.
        first, _ = self._model.places
        lows = self._lows - first
        highs = self._highs - first

        evidence = np.full(len(lows), -np.inf)
        may_reach_least = self._is_in & (self._model.ceilings > least)
        for stretch in np.flatnonzero(may_reach_least).tolist():
            weights = self._rivals.least_weights(lows[stretch], highs[stretch], lows, highs)
            is_rival = weights > 0
            log_terms = self._model.log_ratios(stretch)[is_rival] + np.log(weights[is_rival])
            evidence[stretch] = np.logaddexp.reduce(log_terms)
        return evidence

    def found(self) -> list[int]:
        """The likeliest place. Among equals it is the last, which is broken if any of them is."""
        log_odds = np.where(self._is_in, self._model.log_odds, -np.inf)
        is_likeliest = log_odds == log_odds.max()
        place = int(self._highs[is_likeliest][-1])
        return [place] if place < self.n else []

    def contenders(self) -> list[int]:
        items: list[int] = []
        for low, high in zip(self._lows[self._is_in], self._highs[self._is_in], strict=True):
            # Place n has no item.
            items.extend(range(low, min(high + 1, self.n)))
        return items

    def obstacle(self) -> Obstacle | None:
        first = self._lows[self._is_in][0]
        last = self._highs[self._is_in][-1]
        _, next_askable = self._skips.neighbours(first)
        if next_askable < last:
            return None

        cause = "skipped items hide the change: it is at one of the contenders"
        if last == self.n:
            cause += ", or nowhere"
        return Obstacle(cause, advice=UNSKIP)


def _entropy(chances: Floats) -> Floats:
    """The entropy, in nats, of a coin with each of these chances."""
    both = np.clip([chances, 1 - chances], 1e-300, 1)
    return -(both * np.log(both)).sum(axis=0)
