"""The interface that `Search` drives, and helpers that the strategies share."""

import heapq
from collections.abc import Iterator

import numpy as np

from noisy_env.theory.e_values import round_stochastically

from .oracles import Call, Positions, Verdict

# Why a search is not settled, and what to try.
Obstacle = tuple[str, str]


class Strategy:
    """Proposes calls and takes in their verdicts, in the order of the proposals.

    The base class itself handles a search with too few items for any call.
    """

    def __init__(self, n: int, settled: bool = False) -> None:
        self.n, self.settled = n, settled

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
    """Log evidence after a bet that won, rounded stochastically once it is within a step."""
    if threshold - gain < (evidence := evidence + gain) < threshold:
        return round_stochastically(evidence, threshold, gain, rng.random())
    return evidence


class PriorityQueue:
    """A min-heap of items whose keys can change. Ties go by `order`, a rank for each item."""

    def __init__(self, order: list[int]) -> None:
        self._entries: dict[int, tuple[float, int, int]] = {
            item: (0.0, rank, item) for item, rank in enumerate(order)
        }
        self._order = order
        # It also holds outdated entries, which are dropped when they come up.
        self._heap = sorted(self._entries.values())

    def set(self, item: int, key: float) -> None:
        self._entries[item] = entry = (key, self._order[item], item)
        heapq.heappush(self._heap, entry)
        if len(self._heap) > 2 * len(self._entries) + 64:
            self._heap = sorted(self._entries.values())

    def remove(self, item: int) -> None:
        self._entries.pop(item, None)

    def first(self, exclude: int | None = None) -> int | None:
        heap = self._heap
        while heap and self._entries.get(heap[0][2]) is not heap[0]:
            heapq.heappop(heap)
        if not heap or heap[0][2] != exclude:
            return heap[0][2] if heap else None
        skipped = heapq.heappop(heap)
        item = self.first()
        heapq.heappush(heap, skipped)
        return item

    def __iter__(self) -> Iterator[int]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, item: int) -> bool:
        return item in self._entries
