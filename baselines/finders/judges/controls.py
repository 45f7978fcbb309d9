"""Control calls, which tell a judge that always gives one verdict from one that works."""

from collections.abc import Callable

from ..diagnosis import identical_verdicts_needed
from ..oracles import SKIP, Call, Positions, Verdict, verdict_of
from ..strategy import Obstacle, Strategy


class Controlled(Strategy):
    """While all verdicts are identical, it does not settle, but asks the last pair reversed.

    A judge that works then soon gives the other verdict. The controls do not change the answer.
    At the first skip, `successor` gives the strategy that takes over, with all calls replayed.
    """

    def __init__(
        self, inner: Strategy, delta: float, successor: Callable[[], Strategy] | None = None
    ) -> None:
        super().__init__(inner.n)
        self._inner = inner
        self._successor = successor
        self._enough = identical_verdicts_needed(delta)
        # The first calls, as long as they are few and all have the same verdict. Then it is None.
        self._identical: list[Call] | None = []

    def propose(self) -> Positions | None:
        positions = None if self._inner.settled else self._inner.propose()
        self.settled = self._inner.settled and not self._identical
        if self._identical and self._inner.settled:
            first, second, _ = self._identical[-1]
            return second, first
        return positions

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        if verdict is SKIP and self._successor:
            self._inner = self._successor()
            self._successor = None
        elif not self._inner.settled:
            self._inner.apply(positions, verdict)

        if self._identical is not None:
            self._identical.append((*positions, verdict))
            if not self._needs_controls(self._identical):
                self._identical = None
        self.settled = self._inner.settled and not self._identical

    def replay(self, calls: list[Call]) -> None:
        self._inner.replay(calls)
        responses = [call for call in calls if verdict_of(call) is not None]
        self._identical = responses if self._needs_controls(responses) else None

    def found(self) -> list[int]:
        return self._inner.found()

    def contenders(self) -> list[int]:
        return self._inner.contenders()

    def obstacle(self) -> Obstacle | None:
        return self._inner.obstacle()

    def _needs_controls(self, responses: list[Call]) -> bool:
        """Whether the verdicts are all the same, and too few to show that the judge is stuck."""
        if len(responses) >= self._enough:
            return False
        return len({verdict_of(call) for call in responses}) < 2
