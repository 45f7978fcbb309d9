"""Which items does a flaky check flag? A sequential probability ratio test on each item.

These are the OR referee's bets, with unequal steps.
"""

import math
from collections import Counter

from numpy.random import Generator

from ..oracles import Call, Positions, Verdict
from ..strategy import PriorityQueue, Strategy, add_win
from .rates import CheckBets


class Screening(Strategy):
    """Each item has an e-process against being broken, and another against being healthy.

    It is found at n/delta against being healthy. It is cleared at 1/delta against being broken
    or, if `every` broken item is wanted, at n/delta.
    """

    def __init__(
        self, *, healthy: list[float], broken: float, delta: float, rng: Generator, every: bool
    ) -> None:
        n = len(healthy)
        super().__init__(n)
        self._bets = CheckBets(healthy, broken)
        self._every = every
        self._rng = rng

        # The thresholds and the evidence are logs.
        self._found_at = math.log(n) - math.log(delta)
        self._cleared_at = self._found_at if every else -math.log(delta)
        self._against_broken = [0.0] * n
        self._against_healthy = [0.0] * n

        # The items that are neither found nor cleared.
        self._open = set(range(n))
        self._found: list[int] = []
        # How many calls on each item have no verdict yet.
        self._pending: Counter[int] = Counter()
        # The items worth another call, by their evidence if their pending calls go as expected.
        self._waiting = PriorityQueue(self._rng.permutation(n).tolist())
        # If one broken item is enough, an item that is likely to be it.
        self._suspect: int | None = None

    def propose(self) -> Positions | None:
        item = self._waiting.first()
        if item is None:
            return None
        # While there is a suspect, calls on the others would mostly be wasted.
        if self._suspect is not None and item != self._suspect:
            return None

        self._pending[item] += 1
        self._queue(item)
        return (item,)

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        (item,) = positions
        self._pending[item] -= 1
        self._record(item, verdict)

    def replay(self, calls: list[Call]) -> None:
        for item, verdict in calls:
            self._record(item, verdict)

    def _record(self, item: int, flagged: Verdict | None) -> None:
        """Pay out the two bets on a call, and see whether that decides its item."""
        if item not in self._open or self.settled:
            return

        broken_gain, broken_loss, healthy_loss, healthy_gain = self._bets.payoffs(item)
        if flagged is None:
            # A lost call loses both bets.
            self._against_broken[item] += broken_loss
            self._against_healthy[item] += healthy_loss
            self._bets.note_lost_call(item)
        elif flagged:
            self._against_broken[item] += broken_loss
            self._against_healthy[item] += healthy_gain
        else:
            evidence = self._against_broken[item]
            self._against_broken[item] = add_win(evidence, broken_gain, self._cleared_at, self._rng)
            self._against_healthy[item] += healthy_loss

        if self._against_healthy[item] >= self._found_at:
            self._found.append(item)
            self._open.remove(item)
        elif self._against_broken[item] >= self._cleared_at:
            self._open.remove(item)

        if not self._every and item in self._open and self._is_suspect(item):
            if self._suspect is None:
                self._suspect = item
        elif self._suspect == item:
            self._suspect = None

        self._queue(item)
        has_found_enough = bool(self._found) and not self._every
        self.settled = has_found_enough or not self._open

    def _is_suspect(self, item: int) -> bool:
        """Whether the item's evidence against being healthy is above both 1 and n/3."""
        return self._against_healthy[item] > max(0, math.log(self.n / 3))

    def _queue(self, item: int) -> None:
        """Update an item's priority, or remove it if its pending calls should decide it."""
        if item not in self._open:
            self._waiting.remove(item)
            return

        evidence = self._against_broken[item]
        has_enough_calls = False
        if pending := self._pending[item]:
            broken_gain, _, _, healthy_gain = self._bets.payoffs(item)
            if self._is_suspect(item):
                against_healthy = self._against_healthy[item] + pending * healthy_gain
                has_enough_calls = against_healthy >= self._found_at
            else:
                evidence += pending * broken_gain
                has_enough_calls = evidence >= self._cleared_at

        if has_enough_calls:
            self._waiting.remove(item)
        elif item == self._suspect:
            self._waiting.set(item, -math.inf)
        else:
            self._waiting.set(item, evidence)

    def found(self) -> list[int]:
        return sorted(self._found)

    def contenders(self) -> list[int]:
        return self.found() if self.settled else sorted([*self._found, *self._open])
