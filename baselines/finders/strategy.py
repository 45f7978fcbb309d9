"""The interface that `Search` drives, and helpers that the strategies share."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noisy_env.theory.e_values import round_stochastically

from .oracles import Call, Positions, Verdict


class Obstacle(NamedTuple):
    """Why a search is not settled, and what the user can try."""

    cause: str
    advice: str


class Strategy:
    """Proposes calls and takes in their verdicts, in the order of the proposals.

    The base class itself handles a search with too few items for any call.
    """

    def __init__(self, n: int, settled: bool = False) -> None:
        self.n = n
        self.settled = settled

    def propose(self) -> Positions | None:
        """The next call, or None if none is worth making before more verdicts are in."""

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        """Take in the verdict of the oldest proposal that has none yet."""

    def replay(self, calls: list[Call]) -> None:
        """Take in stored calls, before the first proposal.

        A lost call has the verdict None. Each bet on it must pay the least that it could have.
        """

    def found(self) -> list[int]:
        """The leader, or the items found so far."""
        return list(range(self.n))

    def contenders(self) -> list[int]:
        """The positions still in question."""
        return self.found() if self.settled else list(range(self.n))

    def obstacle(self) -> Obstacle | None:
        """Why it is stuck, if it is not settled and has nothing left to propose."""


def add_win(evidence: float, gain: float, threshold: float, rng: np.random.Generator) -> float:
    """The log evidence after a winning bet. Within one win of the threshold, it is rounded."""
    evidence = evidence + gain
    if threshold - gain < evidence < threshold:
        return round_stochastically(evidence, threshold, gain, rng.random())
    return evidence


class PriorityQueue:
    """A min-heap of items whose keys can change. Ties go by `order`, a rank for each item."""

    def __init__(self, order: list[int]) -> None:
        # Each item's current entry, which is (key, rank, item).
        self._entries: dict[int, tuple[float, int, int]] = {
            item: (0.0, rank, item) for item, rank in enumerate(order)
        }
        self._order = order
        # The heap also holds outdated entries, which are dropped when they come up.
        self._heap = sorted(self._entries.values())

    def set(self, item: int, key: float) -> None:
        """Add an item, or change its key."""
        entry = (key, self._order[item], item)
        self._entries[item] = entry
        heapq.heappush(self._heap, entry)
        # Rebuild the heap once most of its entries are outdated.
        if len(self._heap) > 2 * len(self._entries) + 64:
            self._heap = sorted(self._entries.values())

    def remove(self, item: int) -> None:
        self._entries.pop(item, None)

    def first(self, exclude: int | None = None) -> int | None:
        """The item with the least key, other than `exclude`, or None if there is none."""
        heap = self._heap
        while heap:
            entry = heap[0]
            _, _, item = entry
            if self._entries.get(item) is entry:
                break
            heapq.heappop(heap)
        else:
            return None
        if item != exclude:
            return item

        excluded = heapq.heappop(heap)
        runner_up = self.first()
        heapq.heappush(heap, excluded)
        return runner_up

    def __iter__(self) -> Iterator[int]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, item: int) -> bool:
        return item in self._entries
