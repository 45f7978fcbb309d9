"""Duels for a judge that repeats its mistakes: `find_max` with `max_repeats`."""

from collections import Counter, deque

from numpy.random import Generator

from ..oracles import Call, Positions, Verdict
from ..strategy import Obstacle
from .duels import Duels
from .predictors import loser_first
from .skips import SKIPPED

# Skip a duel if the item is less likely than this to lose it.
_MIN_LOSS_PROBABILITY = 0.25


class LimitedDuels(Duels):
    """No ordered pair is asked more than `repeats` times, so an item needs many opponents.

    A call whose order was forced is not bet on, since a position bias would not average out.
    """

    def __init__(
        self, n: int, *, p: float | None, delta: float, repeats: int, rng: Generator
    ) -> None:
        super().__init__(n, p=p, delta=delta, rng=rng)
        self._repeats = repeats
        # How often each ordered pair has been asked.
        self._asked: Counter[Positions] = Counter()
        # For each pending call, oldest first, whether its order was random and not forced.
        self._fair: deque[bool] = deque()
        self._wins = [0] * n
        self._losses = [0] * n

        # All items, the strongest first as of the last sort.
        self._strongest: list[int] = []
        # How far each item has got through that list in its search for a rival. The key is the item
        # for rivals that it has not met, and ~item for those that it may meet again.
        self._cursors: dict[int, int] = {}
        self._calls_since_sorting = 0

    def _pair(self) -> Positions | None:
        if not self._strongest or self._calls_since_sorting > self.n // 8:
            self._sort()

        while True:
            item = self._waiting.first()
            if item is not None:
                rival = self._rival(item)
                if rival is not None:
                    return item, rival
                self._waiting.remove(item)
            elif self._calls_since_sorting:
                # Before giving up, look at every item again in the light of the latest verdicts.
                self._sort()
                for contender in self._still_in:
                    self._queue(contender)
            else:
                return None

    def _sort(self) -> None:
        self._strongest = sorted(range(self.n), key=self._predictor.weakness)
        self._cursors = {}
        self._calls_since_sorting = 0

    def _rival(self, item: int) -> int | None:
        """The strongest that this item has not met, or failing that, that it may meet again."""
        for max_meetings in (1, 2 * self._repeats):
            cursor = item if max_meetings == 1 else ~item
            for place in range(self._cursors.get(cursor, 0), len(self._strongest)):
                self._cursors[cursor] = place
                rival = self._strongest[place]
                meetings = self._asked[item, rival] + self._asked[rival, item]
                if rival == item or meetings >= max_meetings or self._is_hopeless(item, rival):
                    continue
                if self._predictor.chance_of_losing(item, rival) >= _MIN_LOSS_PROBABILITY:
                    return rival
                # The rest are weaker still. But with skips, the ratings may not compare items that
                # have never met.
                if not self._skips:
                    break
        return None

    def _is_hopeless(self, item: int, rival: int) -> bool:
        return self._skips.blocks(item, rival) and self._skips.is_hopeless(item, rival)

    def _arrange(self, first: int, second: int) -> Positions:
        first, second = super()._arrange(first, second)
        if self._asked[first, second] >= self._repeats:
            first, second = second, first
        self._count(first, second)
        return first, second

    def replay(self, calls: list[Call]) -> None:
        for first, second, _ in calls:
            self._count(first, second)
        super().replay(calls)

    def _count(self, first: int, second: int) -> None:
        """Count a call, and note whether both orders of its items were still allowed."""
        most_asked = max(self._asked[first, second], self._asked[second, first])
        self._fair.append(most_asked < self._repeats)
        self._asked[first, second] += 1

    def _bet(self, positions: Positions, verdict: Verdict | None) -> None:
        self._calls_since_sorting += 1
        if isinstance(verdict, bool):
            loser, winner = loser_first(positions, verdict)
            self._wins[winner] += 1
            self._losses[loser] += 1

        is_fair = self._fair.popleft()
        if is_fair:
            super()._bet(positions, verdict)

    def found(self) -> list[int]:
        """Once all useful duels are played, the record says more than ratings that lag it."""
        if len(self._waiting) or self._pending:
            return super().found()
        weakness = self._predictor.weakness
        return [min(self._still_in, key=lambda item: (self._losses[item], weakness(item)))]

    def obstacle(self) -> Obstacle | None:
        (leader,) = self.found()
        if any(self._is_hopeless(item, leader) for item in self._still_in):
            return SKIPPED

        cause = f"max_repeats={self._repeats} allows too few duels for a proof"
        if wins := self._wins[leader]:
            duels = sum(count for pair, count in self._asked.items() if leader in pair)
            share = "all" if wins == duels else f"{wins:,} of"
            cause += f", but position {leader} won {share} its {duels:,} duels"
        advice = "take the leader, or sample the judge at a temperature above 0 with no limit"
        return Obstacle(cause, advice)
