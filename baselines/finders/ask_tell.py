"""Ask and tell: a search that hands out questions, and takes their verdicts in any order."""

import math
import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Generic, TypeVar

import numpy as np
from typing_extensions import NamedTuple, Self

from noisy_env._internal import checks

from . import diagnosis
from .judges.stalemates import REPEATS
from .oracles import Abstention, Call, Flag, Oracle, Positions
from .progress import Progress, generator
from .results import SearchResult, T
from .storage import identity
from .storage.history import History
from .strategy import Obstacle, Strategy

Result = TypeVar("Result", bound=SearchResult)

MAX_WORKERS = 4096
_UNFINISHED = Obstacle(
    cause="the search has not run to its end",
    advice="carry it on, with resume= or its journal",
)


class Question(NamedTuple, Generic[T]):
    """One call to make.

    Attributes:
        number: Its place among the search's calls. `tell` takes it in place of the question.
        positions: The positions of its items.
        items: What to pass to your function: two items for a judge, and one for a check.
    """

    number: int
    positions: Positions
    items: tuple[T, ...]


@dataclass(eq=False, repr=False)
class Search(ABC, Generic[T, Result]):
    """What all searches share: they hand out questions, and take their verdicts in any order.

    Verdicts are applied in the order of their questions, since a call's duration may depend on its
    verdict. So a seed gives the same search, whatever order they arrive in.

    A kind of search is a subclass. It sets `oracle` and `finder`, adds its own arguments as fields,
    and defines the abstract methods.

    Attributes:
        items: What to search.
        delta: The chance of a wrong answer that you accept.
        seed: Fixes the search's own random choices.
        max_queries: The most new questions to hand out.
        resume: The `progress` of an earlier search, whose calls are not made again.
        workers: The most questions that are open at once.
        journal: A file to which each response is added, and from which the search carries on.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        queries: How many verdicts it has, with those that were resumed.
        out_of_budget: Whether it needs more calls than it may make.
        oracle: What the user's function takes, and what it may return.
        finder: The name of the function that runs this kind of search.
    """

    oracle: ClassVar[Oracle]
    finder: ClassVar[str]

    items: Iterable[T]
    _: KW_ONLY
    delta: float
    seed: int | None = None
    max_queries: int | None = None
    resume: Progress | None = None
    workers: int = 1
    journal: str | os.PathLike[str] | None = None
    key: Callable[[T], object] | None = None

    def __post_init__(self) -> None:
        self._items = identity.listed(self.items)
        self.items = self._items
        self.n = len(self._items)
        self.delta = checks.probability("delta", self.delta)
        self.workers = checks.whole_number("workers", self.workers, 1, MAX_WORKERS)
        if self.max_queries is not None:
            self.max_queries = checks.whole_number("max_queries", self.max_queries, 0)
        self._check_arguments()

        self._history = self._open_history()
        try:
            self._strategy = self._make_strategy()
            self._strategy.replay(self._history.calls)
        except BaseException:
            self.close()
            raise

        self.queries = self._history.start.queries
        self.out_of_budget = False
        if self.max_queries is None:
            self._calls_left = self._default_budget() - self.queries
        else:
            self._calls_left = self.max_queries
        # How many of the history's calls the strategy has been given.
        self._counted = len(self._history.calls)
        # The proposals that `ask` has not handed out yet.
        self._unasked: deque[Positions] = deque()
        # The questions that were handed out and have no verdict yet, by number.
        self._pending: dict[int, Question[T]] = {}
        # How many proposals have not had their verdict applied yet.
        self._open = 0
        self._has_warned = False
        self._refill()

    def _open_history(self) -> History:
        """The calls in `resume` or in the journal, or else an empty history."""
        seed = np.random.default_rng().integers(2**63) if self.seed is None else self.seed
        fresh = Progress(
            task=self.oracle.task,
            n=self.n,
            seed=checks.whole_number("seed", seed, 0),
            stream=1,
        )
        return History(fresh, self._items, key=self.key, resume=self.resume, journal=self.journal)

    def _make_strategy(self) -> Strategy:
        if self.n < self.oracle.arity:
            # There are too few items for any call.
            return Strategy(self.n, settled=True)
        return self._start(generator(self._history.start))

    @abstractmethod
    def _check_arguments(self) -> None:
        """Check this kind's own arguments. No file has been touched yet."""

    @abstractmethod
    def _start(self, rng: np.random.Generator) -> Strategy:
        """The strategy that the arguments call for."""

    @abstractmethod
    def _result(self, found: list[int]) -> Result:
        """The result for the strategy's `found`. The fields that all results share are added."""

    @abstractmethod
    def _standings(self, responses: list[Call], contenders: Sequence[int]) -> str:
        """The contenders' records, in words."""

    def _warnings(self, responses: list[Call]) -> list[str]:
        """A message for each assumption that the responses clearly contradict."""
        return diagnosis.violations(responses, p=None, delta=self.delta, settled=self.settled)

    def _caveat(self, result: Result) -> str:
        """What a user should know of a settled result."""
        return ""

    def _default_budget(self) -> float:
        """The most calls in all, resumed ones included, if `max_queries` is not given."""
        return math.inf

    def _budget_advice(self) -> str:
        """What to try when the budget runs out, besides more calls."""
        return ""

    @property
    def _knows_noise(self) -> bool:
        """Whether the user gave p or rates."""
        return False

    @property
    def may_run_out(self) -> bool:
        """Whether the end of the budget gives an unsettled result, and not an error."""
        return not self._knows_noise or self.max_queries is None

    @property
    def settled(self) -> bool:
        """Whether the answer is known, at the promised error."""
        return self._strategy.settled

    @property
    def done(self) -> bool:
        """Whether the search is settled, or has nothing more that it may ask or wait for."""
        return self.settled or not self._open

    @property
    def pending(self) -> list[Question[T]]:
        """The questions that were handed out and have no verdict yet."""
        return list(self._pending.values())

    @property
    def progress(self) -> Progress:
        """The calls so far, to pass as `resume=`. In it, the `pending` ones are lost."""
        return self._history.snapshot()

    def ask(self) -> Question[T] | None:
        """Hand out the next call to make.

        A question counts as lost unless this search is told its verdict.

        Returns:
            The question, or None if the search is done or must wait for verdicts.
        """
        if not self._unasked or self._strategy.settled:
            return None

        number = len(self._history.calls)
        positions = self._unasked[0]
        # Recording comes first, since it raises if the journal has failed.
        self._history.record(number, (*positions, None))
        self._unasked.popleft()

        items = tuple([self._items[position] for position in positions])
        question = Question(number, positions, items)
        self._pending[number] = question
        return question

    def tell(self, question: Question[T] | int, verdict: Flag | Abstention) -> None:
        """Take in the verdict on a question.

        Args:
            question: One of `pending`, or its number.
            verdict: What your function returned for the question's items.

        Raises:
            ValueError: The question is not pending.
            TypeError: The verdict is not one that the function may return.
        """
        number = question.number if isinstance(question, Question) else question
        asked = self._pending.get(number)
        if asked is None:
            waiting = list(self._pending)
            raise ValueError(f"question must be one of the pending {waiting}, got {number!r}")

        self._history.record(asked.number, (*asked.positions, self.oracle.checked(verdict)))
        del self._pending[number]
        self.queries += 1

        # Apply verdicts in the order of their questions, up to the first that has none yet.
        # This runs for every call, so it indexes the tuples in place of using `verdict_of`.
        calls = self._history.calls
        while self._counted < len(calls):
            call = calls[self._counted]
            next_verdict = call[-1]
            if next_verdict is None:
                break
            self._counted += 1
            self._open -= 1
            if not self._strategy.settled:
                positions = call[:-1]
                self._strategy.apply(positions, next_verdict)
                self._refill()

    def result(self) -> Result:
        """Sum up the search so far.

        Once it is done, this warns if the responses break its assumptions.

        Returns:
            The result, as the `find_` function would return it.
        """
        progress = self.progress
        contenders = tuple(self._strategy.contenders())
        result = self._result(self._strategy.found())

        if self.settled:
            obstacle = None
            reason = f"the evidence is enough for delta={self.delta:g}"
            if caveat := self._caveat(result):
                reason += f"; {caveat}"
        else:
            obstacle = self._obstacle()
            cause, advice = obstacle
            standings = self._standings(progress.responses, contenders)
            reason = f"{cause}; {standings}; {advice}"

        if self.done and not self._has_warned:
            self._has_warned = True
            for message in self._warnings(progress.responses):
                diagnosis.warn(message)
            if obstacle == REPEATS:
                diagnosis.warn(reason)

        return replace(
            result,
            settled=self.settled,
            contenders=contenders,
            reason=reason,
            progress=progress,
        )

    def count_contenders(self) -> int:
        """Count the contenders, which is quicker than making a `result`.

        Returns:
            How many positions are still in question.
        """
        return len(self._strategy.contenders())

    def close(self) -> None:
        """Free the journal. `with` does this too."""
        self._history.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _obstacle(self) -> Obstacle:
        """Why the search is not settled."""
        if not self.done:
            return _UNFINISHED
        if self.out_of_budget:
            return Obstacle(
                cause="the budget ran out",
                advice=f"resume with max_queries= for more calls{self._budget_advice()}",
            )
        obstacle = self._strategy.obstacle()
        return _UNFINISHED if obstacle is None else obstacle

    def _refill(self) -> None:
        """Take proposals from the strategy until each worker has one, or the budget runs out."""
        while self._open < self.workers and not self.out_of_budget:
            if self._strategy.settled:
                return
            positions = self._strategy.propose()
            if positions is None:
                return
            if self._calls_left <= 0:
                self.out_of_budget = True
                return
            self._unasked.append(positions)
            self._open += 1
            self._calls_left -= 1
