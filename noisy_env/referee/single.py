"""The referee of one episode. A response costs O(1), and a question of its own O(log n)."""

import heapq
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from noisy_env.referee.betting import Betting

# A running sum that has fallen this far below its peak has lost digits, and is added up afresh.
_CANCELLATION = 1e-6


class Referee(ABC):
    """`view` is the observation, and `answer` is None until the evidence proves one."""

    items_per_query: ClassVar[int]
    # The entries of the view after those of the items.
    more_entries: ClassVar[int]

    def __init__(self, n: int, p: float, delta: float, rng: np.random.Generator) -> None:
        self._betting, self._rng = Betting(n, p, delta), rng
        self.evidence = [0.0] * n
        self.view = np.zeros(n + self.more_entries, np.float32)
        self.still_in = n
        self.answer: int | None = None

    @abstractmethod
    def record(self, items: tuple[int, ...], response: bool) -> None:
        """Take in the response to a query about items that are still in."""

    def is_open(self, items: tuple[int, ...]) -> bool:
        return max(self.evidence[items[0]], self.evidence[items[-1]]) < self._betting.line

    def own_questions(self) -> Iterator[tuple[int, ...]]:
        """Until there is an answer: the items with the least evidence, to `record` each time."""
        evidence, line = self.evidence, self._betting.line
        waiting = [(against, item) for item, against in enumerate(evidence) if against < line]
        heapq.heapify(waiting)
        while self.answer is None:
            items = tuple(sorted(heapq.heappop(waiting)[1] for _ in range(self.items_per_query)))
            yield items
            for item in items:
                if evidence[item] < line:
                    heapq.heappush(waiting, (evidence[item], item))

    def _set(self, item: int, evidence: float) -> None:
        self.evidence[item] = evidence
        self.view[item] = self._betting.shown(evidence)

    def _lift(self, item: int, evidence: float) -> None:
        if self._betting.needs_lottery(evidence):
            evidence = self._betting.lottery(evidence, self._rng.random())
        self._set(item, evidence)
        self.still_in -= evidence >= self._betting.line


class MaxReferee(Referee):
    """The last item that is still in is the answer."""

    items_per_query, more_entries = 2, 0

    def record(self, items: tuple[int, ...], response: bool) -> None:
        loser, winner = items if response else items[::-1]
        lifted, lowered = self._betting.duel(self.evidence[loser], self.evidence[winner])
        self._set(winner, lowered)
        self._lift(loser, lifted)
        if self.still_in == 1:
            self.answer = winner


class OrReferee(Referee):
    """The answer is 0 once every bit is out, and 1 once "no bit is set" is."""

    items_per_query, more_entries = 1, 1

    def __init__(self, n: int, p: float, delta: float, rng: np.random.Generator) -> None:
        super().__init__(n, p, delta, rng)
        self._nats = [0.0] * n
        self._against_none = self._peak = 1.0

    def record(self, items: tuple[int, ...], response: bool) -> None:
        (bit,), betting = items, self._betting
        step = betting.reading(response)
        (self._set if response else self._lift)(bit, self.evidence[bit] - step)
        self._against_none -= betting.likelihood(self._nats[bit])
        self._nats[bit] += step
        self._against_none += betting.likelihood(self._nats[bit])
        self._peak = max(self._peak, self._against_none)
        if self._against_none < _CANCELLATION * self._peak:
            self._against_none = self._peak = math.fsum(map(betting.likelihood, self._nats))
        against_none = math.log(max(self._against_none, sys.float_info.min))
        self.view[-1] = betting.shown(against_none)
        if against_none >= betting.line or not self.still_in:
            self.answer = int(self.still_in > 0)
