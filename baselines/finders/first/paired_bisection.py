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
# If this many calls show little evidence of a rise, regular control calls go to the ends.
_CALLS_BEFORE_CONTROLS = 16
# Evidence of a rise counts as little if it is under this.
_MIN_RISE_NATS = 2
# One call in this many is then a control.
_CALLS_PER_CONTROL = 3

_FALLS = Obstacle(
    cause="the check says True less often on later items, and the search assumes a rise",
    advice="to find where the rate falls, negate the check and search with a new journal",
)
_SKIPPED_END = Obstacle(
    cause=(
        "skipped items at an end seem to hide the change, as the others show no rise in the rate"
    ),
    advice=f"{UNSKIP}, or, if the rise may be slight, search the others alone",
)

# The earlier and the later item of a pair.
Bracket = tuple[int, int]


class PairedBisection(Bisection):
    """A call beside the likeliest place begins a pair, and the next on its other side ends it.

    Until then the pair pays the least that it could, and so it does for good if a call is lost.
    """

    def __init__(self, n: int, *, delta: float, switch_cost: float, rng: Generator) -> None:
        self._unknown_rates = UnknownRates(n)
        super().__init__(
            n,
            model=self._unknown_rates,
            delta=delta,
            switch_cost=switch_cost,
            rng=rng,
        )
        self._log_payoffs: dict[Bracket, float] = defaultdict(float)
        # For each item, the pairs that wait for it, and what more each pays on a False or a True.
        self._begun: dict[int, deque[tuple[Bracket, Floats]]] = defaultdict(deque)

        # How many places are in, and for how many calls that number has not changed.
        self._places_in = n - 1
        self._calls_stalled = 0
        # How many calls were bet on, and the sum of their items, which gives their mean position.
        self._calls = 0
        self._sum_of_items = 0
        # Whether the rate is proven to fall.
        self._falls = False

    def obstacle(self) -> Obstacle | None:
        if self._falls:
            return _FALLS
        if hidden := super().obstacle():
            return hidden

        budget = _BUDGET_FOR_A_SKIPPED_END * (math.log(self.n) + self._threshold)
        if self._calls < budget:
            return None
        gap = self._likeliest_gap()
        if gap is None:
            return None
        low, high = gap
        return _SKIPPED_END if low < 0 or high == self.n else None

    def _choose(self) -> int:
        # For each item, how many pairs wait for a call on it that has not been proposed yet.
        waiting = {}
        for item, pairs in self._begun.items():
            count = len(pairs) - self._pending[item]
            if count > 0 and not self._skips.is_suspended(item):
                waiting[item] = count

        if not waiting:
            if self._needs_a_control():
                return self._less_queried_end()
            return super()._choose()

        # Where a switch is expensive, pairs are begun in a batch and then ended in a batch.
        current = self._current
        if self._switch_cost and current is not None:
            if current in waiting:
                return current
            batch_size = math.sqrt(self._switch_cost * self._calls) / 2
            if sum(waiting.values()) < batch_size and self._next_pair(current):
                return current
        return next(iter(waiting))

    def _needs_a_control(self) -> bool:
        """A search for a rise keeps to one end if the rate falls, and would never see the fall."""
        if self._calls < _CALLS_BEFORE_CONTROLS + 2 * self._switch_cost:
            return False
        # Calls come in turns, which are longer where a switch is expensive.
        turn_length = 1 + int(self._switch_cost)
        turn = (self._calls + self._pending.total()) // turn_length
        if turn % _CALLS_PER_CONTROL != 1:
            return False
        return self._unknown_rates.log_ratio_of_rise() < _MIN_RISE_NATS

    def _less_queried_end(self) -> int:
        """The first or the last askable item, whichever is farther from the calls' mean."""
        first, last = self._skips.askable[[0, -1]].tolist()
        calls_were_late = self._sum_of_items > self._calls * (first + last) / 2
        return first if calls_were_late else last

    def _bet(self, item: int, flagged: bool | None) -> None:
        if pairs := self._begun.get(item):
            bracket, extra_payoffs = pairs.popleft()
            if flagged is not None:
                self._log_payoffs[bracket] += extra_payoffs[int(flagged)]
        else:
            self._begin_pair(item, flagged)
        super()._bet(item, flagged)
        self._calls += 1
        self._sum_of_items += item

        sizes = self._highs - self._lows + 1
        if self.settled or self._calls % _CALLS_BETWEEN_CHECKS == 0:
            if self._unknown_rates.evidence_of_a_fall(sizes) >= self._threshold:
                self._falls = True
            if self._falls:
                self.settled = False

        places_in = sizes[self._is_in].sum()
        if places_in == self._places_in:
            self._calls_stalled += 1
        else:
            self._calls_stalled = 0
        self._places_in = places_in
        if self._calls_stalled >= _MAX_STALLED_CALLS:
            self._readmit()

    def _readmit(self) -> None:
        """Let back in, with no evidence against it, any place likelier than all that are in.

        Once the true place is out, the items left have one rate, and no call tells them apart.
        The error bound covers its ever going out, so a second chance cannot break it.
        """
        log_odds = self._model.log_odds
        is_likelier = log_odds > log_odds[self._is_in].max()
        has_places = self._lows <= self._highs
        back = is_likelier & has_places
        if back.any():
            self._is_in |= back
            self._unrounded[back] = np.maximum(self._evidence()[back], 0)
            self._roundings[back] = -self._unrounded[back]

    def _next_pair(self, item: int) -> tuple[Bracket, Floats] | None:
        """The bracket and the log payoffs of the pair that a call on this item would begin."""
        lows, sizes, masses = self._posterior()
        best = (masses / sizes).argmax()
        bracket = self._skips.neighbours(lows[best])
        low, high = bracket
        # Where skips reach an end of the items, one side of the likeliest place cannot be tried.
        if item not in bracket or low < 0 or high == self.n:
            return None

        # How many of each stretch's places are in the bracket, and the chance that the change is.
        overlaps = np.minimum(lows + sizes - 1, high) - np.maximum(lows - 1, low)
        chance = masses @ np.clip(overlaps / sizes, 0, 1)
        if chance < _MIN_BRACKET_PROBABILITY:
            return None

        rates = self._model.rates[:, self._is_in]  # (2, stretches)
        healthy, broken = rates[:, best]
        return bracket, paired_payoffs(healthy, broken, stake=math.sqrt(min(chance, 1)))

    def _begin_pair(self, item: int, flagged: bool | None) -> None:
        """Make this call the first of a pair, if it can be, and pay the least that the pair may."""
        pair = self._next_pair(item)
        if pair is None:
            return
        bracket, payoffs = pair
        low, high = bracket

        # Make the rows this item's verdicts, and the columns its partner's.
        if item == low:
            partner = high
        else:
            partner = low
            payoffs = payoffs.T

        by_partner = payoffs.min(axis=0) if flagged is None else payoffs[int(flagged)]
        least = by_partner.min()
        self._log_payoffs[bracket] += least
        self._begun[partner].append((bracket, by_partner - least))

    def _evidence(self, least: float = 0) -> Floats:
        """A weighted mean of the evidence from pairs, and that from universal inference."""
        paired = np.zeros(len(self._lows))
        for (low, high), payoff in self._log_payoffs.items():
            is_outside = (self._lows <= low) | (self._highs > high)
            paired += payoff * is_outside

        universal = super()._evidence(least=self._threshold)
        return np.logaddexp(
            math.log(_UNIVERSAL_WEIGHT) + universal,
            math.log1p(-_UNIVERSAL_WEIGHT) + paired,
        )


def paired_payoffs(healthy: float, broken: float, stake: float) -> Floats:
    """A pair's log payoffs, by the verdict on its earlier item and that on its later one."""
    chances = np.array([[1 - healthy, healthy], [1 - broken, broken]])  # (item, verdict)
    earlier_ratios, later_ratios = chances / chances.mean(axis=0)
    return np.log(1 - stake + stake * np.outer(earlier_ratios, later_ratios))
