"""Control calls, which tell a judge that always gives one verdict from one that works."""

from collections.abc import Callable

from ..diagnosis import identical_verdicts_needed
from ..oracles import SKIP, Call, Positions, Verdict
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
        self._inner, self._successor = inner, successor
        self._enough = identical_verdicts_needed(delta)
        # The first calls, as long as they are few and all have the same verdict.
        self._identical: list[Call] | None = []

    def propose(self) -> Positions | None:
        positions = None if self._inner.settled else self._inner.propose()
        self.settled = self._inner.settled and not self._identical
        return self._identical[-1][1::-1] if self._identical and self._inner.settled else positions

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        if verdict is SKIP and self._successor:
            self._inner, self._successor = self._successor(), None
        elif not self._inner.settled:
            self._inner.apply(positions, verdict)
        if (calls := self._identical) is not None:
            calls.append((*positions, verdict))
            self._identical = self._if_identical(calls)
        self.settled = self._inner.settled and not self._identical

    def replay(self, calls: list[Call]) -> None:
        self._inner.replay(calls)
        self._identical = self._if_identical([call for call in calls if call[-1] is not None])

    def found(self) -> list[int]:
        return self._inner.found()

    def contenders(self) -> list[int]:
        return self._inner.contenders()

    def obstacle(self) -> Obstacle | None:
        return self._inner.obstacle()

    def _if_identical(self, calls: list[Call]) -> list[Call] | None:
        is_identical = len(calls) < self._enough and len({call[-1] for call in calls}) < 2
        return calls if is_identical else None
