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
    """`askable` is sorted. A skipped item leaves it, and `retry` may bring it back."""

    def __init__(self, n: int) -> None:
        self._n, self.askable = n, np.arange(n)
        # For each item that has had a call, its skips since its last verdict.
        self.streaks: Counter[int] = Counter()
        self._has_verdict: set[int] = set()
        self._calls = self._temporary_skips = 0

    def record(self, item: int, skipped: bool, lost: bool) -> None:
        self._calls += 1
        self.streaks[item] += skipped
        if skipped and self.is_suspended(item):
            self.askable = self.askable[self.askable != item]
        elif not skipped and not lost:
            self._has_verdict.add(item)
            if streak := self.streaks[item]:
                self._temporary_skips, self.streaks[item] = self._temporary_skips + streak, 0
                self._restore([item])

    def is_suspended(self, item: int) -> bool:
        return self.streaks[item] >= (_MAX_SKIPS if item in self._has_verdict else 1)

    def neighbours(self, place: int) -> tuple[int, int]:
        """The askable items on either side of a place. -1 and n stand for none."""
        after = int(self.askable.searchsorted(place))
        low = int(self.askable[after - 1]) if after else -1
        return low, int(self.askable[after]) if after < len(self.askable) else self._n

    def retry(self, low: int, high: int) -> None:
        """Give another call to the items between two neighbours that may have been unlucky."""
        chance = (self._temporary_skips + 1) / (self._calls + 2)
        between = (item for item in range(low + 1, high) if item not in self._has_verdict)
        self._restore([item for item in between if chance ** self.streaks[item] > _RETRY_LEVEL])

    def verdict_probability(self, items: Rows) -> Floats:
        seen = sorted({-1, *self.streaks, self._n})
        known = [_NEAR_SKIP_PROBABILITY if self.is_suspended(item) else 1 for item in seen]
        return np.interp(items, seen, known)

    def _restore(self, items: list[int]) -> None:
        if items:
            self.askable = np.union1d(self.askable, items)
