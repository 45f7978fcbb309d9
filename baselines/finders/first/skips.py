"""Which items can be tried, when some always skip and others skip now and then."""

from collections import Counter

import numpy as np

from noisy_env._internal.arrays import Floats, Rows

# Items that cannot be tried come in runs. So a verdict next to one has this probability.
_NEAR_SKIP_PROBABILITY = 0.1
# An item with no verdict yet is retried until its skips are this unlikely to be bad luck.
_RETRY_LEVEL = 0.005
# An item that has given a verdict is given up only after this many skips in a row.
_MAX_SKIPS = 50


class Skips:
    """The record of a check's skips.

    Attributes:
        askable: The items that may be asked about, sorted. An item leaves when it is suspended for
            its skips, and `retry` may bring it back.
        streaks: For each item that has had a call, its skips since its last verdict.
    """

    def __init__(self, n: int) -> None:
        self._n = n
        self.askable = np.arange(n)
        self.streaks: Counter[int] = Counter()
        self._has_verdict: set[int] = set()
        self._calls = 0
        # How many skips were followed by a verdict on the same item.
        self._temporary_skips = 0

    def record(self, item: int, skipped: bool, lost: bool) -> None:
        self._calls += 1
        streak = self.streaks.setdefault(item, 0)
        if skipped:
            self.streaks[item] += 1
            if self.is_suspended(item):
                self.askable = self.askable[self.askable != item]
        elif not lost:
            self._has_verdict.add(item)
            if streak:
                self._temporary_skips += streak
                self.streaks[item] = 0
                self._restore([item])

    def is_suspended(self, item: int) -> bool:
        """Whether an item has skipped too often in a row. With no verdict yet, once is enough."""
        limit = _MAX_SKIPS if item in self._has_verdict else 1
        return self.streaks[item] >= limit

    def neighbours(self, place: int) -> tuple[int, int]:
        """The askable items on either side of a place. -1 and n stand for none."""
        after = int(self.askable.searchsorted(place))
        low = int(self.askable[after - 1]) if after > 0 else -1
        high = int(self.askable[after]) if after < len(self.askable) else self._n
        return low, high

    def retry(self, low: int, high: int) -> None:
        """Give another call to the items between two neighbours that may have been unlucky."""
        skip_rate = (self._temporary_skips + 1) / (self._calls + 2)
        between = (item for item in range(low + 1, high) if item not in self._has_verdict)
        unlucky = [item for item in between if skip_rate ** self.streaks[item] > _RETRY_LEVEL]
        self._restore(unlucky)

    def verdict_probability(self, items: Rows) -> Floats:
        """Each item's chance of not skipping, interpolated between the items that had a call."""
        seen = sorted({-1, *self.streaks, self._n})
        known = [_NEAR_SKIP_PROBABILITY if self.is_suspended(item) else 1 for item in seen]
        return np.interp(items, seen, known)

    def _restore(self, items: list[int]) -> None:
        if items:
            self.askable = np.union1d(self.askable, items)
