"""What the core needs of a way to search, and a heap that such ways share."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from .progress import Response

Positions = tuple[int, ...]
# With p, a pair that ties this often in a row is taken to be equal.
TIES_OF_EQUALS = 50


class Strategy(ABC):
    """Proposes calls and takes in their verdicts, in the order of the proposals."""

    @property
    @abstractmethod
    def settled(self) -> bool: ...

    @abstractmethod
    def propose(self) -> Positions | None:
        """The next call, or None if none is worth making before more verdicts are in."""

    @abstractmethod
    def apply(self, positions: Positions, verdict: Any) -> None:
        """Take in the verdict of the oldest proposal that has none yet."""

    @abstractmethod
    def replay(self, responses: list[Response]) -> None:
        """Take in stored responses, before the first proposal."""

    @abstractmethod
    def found(self) -> list[int]:
        """The leader, or the items found so far."""

    @abstractmethod
    def contenders(self) -> list[int]: ...


class Ranking:
    """Items by a key that changes, the least first. Ties go by `order`, a rank for each item."""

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

    def first(self, but: int | None = None) -> int | None:
        heap = self._heap
        while heap and self._entries.get(heap[0][2]) is not heap[0]:
            heapq.heappop(heap)
        if not heap or heap[0][2] != but:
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
