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
        self, healthy: list[float], broken: float, delta: float, rng: Generator, every: bool
    ) -> None:
        super().__init__(n := len(healthy))
        self._bets, self._every, self._rng = CheckBets(healthy, broken), every, rng
        self._found_at = math.log(n) - math.log(delta)
        self._cleared_at = self._found_at if every else -math.log(delta)
        self._against_broken, self._against_healthy = [0.0] * n, [0.0] * n
        self._open = set(range(n))
        self._found: list[int] = []
        self._pending: Counter[int] = Counter()
        # Those worth another call, by their evidence if their pending calls go as expected.
        self._waiting = PriorityQueue(self._rng.permutation(n).tolist())
        self._suspect: int | None = None

    def propose(self) -> Positions | None:
        item = self._waiting.first()
        # While an item is a likely find, calls on the others would mostly be wasted.
        if item is None or self._suspect not in (None, item):
            return None
        self._pending[item] += 1
        self._queue(item)
        return (item,)

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        self._pending[positions[0]] -= 1
        self._record(positions[0], verdict)

    def replay(self, calls: list[Call]) -> None:
        for item, verdict in calls:
            self._record(item, verdict)

    def _record(self, item: int, flagged: Verdict | None) -> None:
        if item not in self._open or self.settled:
            return
        broken_gain, broken_loss, healthy_loss, healthy_gain = self._bets.payoffs(item)
        # A lost call, None, loses both bets.
        if flagged is not None and not flagged:
            evidence = add_win(self._against_broken[item], broken_gain, self._cleared_at, self._rng)
        else:
            evidence = self._against_broken[item] + broken_loss
        self._against_broken[item] = evidence
        self._against_healthy[item] += healthy_gain if flagged else healthy_loss
        if flagged is None:
            self._bets.note_lost_call(item)
        if self._against_healthy[item] >= self._found_at:
            self._found.append(item)
            self._open.remove(item)
        elif evidence >= self._cleared_at:
            self._open.remove(item)
        if not self._every and item in self._open and self._is_suspect(item):
            self._suspect = item if self._suspect is None else self._suspect
        elif self._suspect == item:
            self._suspect = None
        self._queue(item)
        self.settled = not self._open or (bool(self._found) and not self._every)

    def _is_suspect(self, item: int) -> bool:
        return self._against_healthy[item] > max(0, math.log(self.n / 3))

    def _queue(self, item: int) -> None:
        evidence, enough = self._against_broken[item], item not in self._open
        if not enough and (pending := self._pending[item]):
            broken_gain, _, _, healthy_gain = self._bets.payoffs(item)
            if self._is_suspect(item):
                enough = self._against_healthy[item] + pending * healthy_gain >= self._found_at
            else:
                evidence += pending * broken_gain
                enough = evidence >= self._cleared_at
        if enough:
            self._waiting.remove(item)
        else:
            self._waiting.set(item, -math.inf if item == self._suspect else evidence)

    def found(self) -> list[int]:
        return sorted(self._found)

    def contenders(self) -> list[int]:
        return self.found() if self.settled else sorted([*self._found, *self._open])
