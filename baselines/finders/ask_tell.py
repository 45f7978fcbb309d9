"""Ask and tell: a search that hands out questions, and takes their verdicts in any order."""

import os
import reprlib
import warnings
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from noisy_env._internal import checks

from . import diagnosis, identity
from .journal import Journal
from .progress import TIE, Progress
from .results import SearchWarning
from .strategy import Strategy

T = TypeVar("T")
Result = TypeVar("Result")
Self = TypeVar("Self", bound="Search[Any, Any]")

MAX_WORKERS = 4096
_WAITING = object()


class Question(NamedTuple):
    """One call to make, on `items`. `tell` takes the question or its `number`."""

    number: int
    positions: tuple[int, ...]
    items: tuple[Any, ...]


class Search(ABC, Generic[T, Result]):
    """Up to `workers` questions are open at once. It is not safe to share between threads.

    Verdicts count in the order of their questions, since how long one takes may depend on it. So
    a seed gives one search, however they arrive.
    """

    task: ClassVar[str]
    # The name of the user's function, and the fewest items that leave anything to ask.
    function_name: ClassVar[str]
    _fewest_items: ClassVar[int]

    def __init__(
        self,
        items: Iterable[T],
        *,
        p: float | None,
        delta: float,
        seed: int | None = None,
        max_queries: int | None = None,
        resume: Progress | None = None,
        workers: int = 1,
        journal: str | os.PathLike[str] | None = None,
        key: Callable[[T], Any] | None = None,
    ) -> None:
        self.items = identity.listed(items)
        self.p = None if p is None else checks.probability("p", p)
        self.delta = checks.probability("delta", delta)
        self.workers = checks.whole_number("workers", workers, 1, MAX_WORKERS)
        if max_queries is not None:
            max_queries = checks.whole_number("max_queries", max_queries, 0)
        self.max_queries = max_queries
        make_strategy = self._plan()
        self.progress = _starting_point(self.task, self.items, seed, resume, key)
        self._next_number = self.progress.queries
        self._journal: Journal | None = None
        if journal is not None:
            self._open_journal(journal, resume, key)
        self._strategy: Strategy | None = None
        if len(self.items) >= self._fewest_items:
            self._strategy = make_strategy(self.progress.seed)
            self._strategy.replay(self.progress.responses)
        self._calls_left = self._default_budget() if max_queries is None else max_queries
        self.out_of_budget = False
        # The questions whose verdicts do not count yet, oldest first, and those not handed out.
        self._open: dict[int, list[Any]] = {}
        self._unasked: deque[Question] = deque()
        self._has_warned = False
        self._refill()

    @abstractmethod
    def _plan(self) -> Callable[[int], Strategy]:
        """Check this kind's own arguments, and give what makes its strategy from a seed."""

    @abstractmethod
    def _result(self, found: list[int], **evidence: Any) -> Result: ...

    def _default_budget(self) -> float:
        return float("inf")

    @property
    def settled(self) -> bool:
        return self._strategy is None or self._strategy.settled

    @property
    def done(self) -> bool:
        """Whether the search is settled, or has nothing more that it may ask or wait for."""
        return self.settled or not self._open

    @property
    def pending(self) -> list[Question]:
        """The questions that were handed out and have no verdict yet."""
        unasked = {question.number for question in self._unasked}
        waiting = (question for question, verdict in self._open.values() if verdict is _WAITING)
        return [question for question in waiting if question.number not in unasked]

    def ask(self) -> Question | None:
        """The next call to make, or None if the search is done or must wait for verdicts."""
        return self._unasked.popleft() if self._unasked and not self.settled else None

    def tell(self, question: Question | int, verdict: Any) -> None:
        number = question.number if isinstance(question, Question) else question
        entry = self._open.get(number)
        if (
            entry is None
            or entry[1] is not _WAITING
            or (self._unasked and number >= self._unasked[0].number)
        ):
            waiting = [question.number for question in self.pending]
            raise ValueError(f"question must be one of the pending {waiting}, got {number!r}")
        verdict = self.checked(verdict)
        if self._journal is not None:
            self._journal.append(number, (*entry[0].positions, verdict))
        entry[1] = verdict
        while self._open and (oldest := next(iter(self._open.values())))[1] is not _WAITING:
            asked, said = self._open.pop(oldest[0].number)
            self.progress.responses.append((*asked.positions, said))
            if self._strategy is not None and not self._strategy.settled:
                self._strategy.apply(asked.positions, said)
                self._refill()

    def checked(self, verdict: Any) -> Any:
        """The verdict as a bool or TIE. By truth value, "no" would count as yes, and None as no."""
        if verdict is TIE and self.task == "max":
            return verdict
        if not (isinstance(verdict, np.ndarray) and verdict.size != 1) and verdict in (True, False):
            return bool(verdict)
        allowed = "True, False or TIE" if self.task == "max" else "True or False"
        raise TypeError(f"{self.function_name} must return {allowed}, got {reprlib.repr(verdict)}")

    def result(self) -> Result:
        """The search as it stands. Once done, this warns of responses that void the promise."""
        late = [
            (*asked.positions, said) for asked, said in self._open.values() if said is not _WAITING
        ]
        progress = replace(self.progress, responses=self.progress.responses + late)
        if self.done and not self._has_warned:
            self._has_warned = True
            for complaint in diagnosis.complaints(progress.responses, self.p):
                warnings.warn(complaint, SearchWarning, stacklevel=2)
        found = contenders = list(range(len(self.items)))
        if self._strategy is not None:
            found, contenders = self._strategy.found(), self._strategy.contenders()
        return self._result(
            found, settled=self.settled, contenders=tuple(contenders), progress=progress
        )

    def count_contenders(self) -> int:
        return len(self.items if self._strategy is None else self._strategy.contenders())

    def close(self) -> None:
        """Free the journal. `with` does this too."""
        if self._journal is not None:
            self._journal.close()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _refill(self) -> None:
        strategy = self._strategy
        while strategy is not None and len(self._open) < self.workers and not self.out_of_budget:
            if strategy.settled or (positions := strategy.propose()) is None:
                return
            if self._calls_left <= 0:
                self.out_of_budget = True
                return
            items = tuple([self.items[position] for position in positions])
            question = Question(self._next_number, positions, items)
            self._open[question.number] = [question, _WAITING]
            self._unasked.append(question)
            self._next_number += 1
            self._calls_left -= 1

    def _open_journal(self, path: Any, resume: Progress | None, key: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"journal must be a path, got {reprlib.repr(path)}")
        if resume is not None:
            raise ValueError("journal and resume exclude each other; the journal alone carries on")
        keys = _identities(self.items, key, containers=True)
        if len(keys) > 1 and None in keys:
            warnings.warn(
                "the journal cannot tell these items from others, or from another order of them; "
                "pass key=, a function that names an item",
                SearchWarning,
                stacklevel=4,
            )
        ours = self.progress
        self._journal = Journal(
            path, Progress(ours.task, ours.n, ours.seed, [], identity.fingerprint(keys))
        )
        stored = self._journal.progress
        self.progress = Progress(ours.task, ours.n, stored.seed, stored.responses, ours.fingerprint)
        self._next_number = self._journal.next_call


def _identities(items: list[Any], key: Any, containers: bool) -> list[Any]:
    if key is None:
        return [identity.identity(item, containers) for item in items]
    if not callable(key):
        raise TypeError(f"key must be a function, got {reprlib.repr(key)}")
    keys = [identity.identity(key(item), True) for item in items]
    if None in keys:
        stray = reprlib.repr(key(items[keys.index(None)]))
        raise TypeError(f"key must give strings, numbers or tuples of them, got {stray}")
    return keys


def _starting_point(
    task: str, items: list[Any], seed: int | None, resume: Any, key: Any
) -> Progress:
    n, fingerprint = len(items), identity.fingerprint(_identities(items, key, containers=False))
    if seed is not None:
        seed = checks.whole_number("seed", seed, 0)
    if resume is None:
        fresh = int(np.random.default_rng().integers(2**63))
        return Progress(task, n, fresh if seed is None else seed, [], fingerprint)
    if not isinstance(resume, Progress):
        raise TypeError(
            "resume must be a stop's progress or Progress.from_json(text), "
            f"got {reprlib.repr(resume)}"
        )
    if (resume.task, resume.n) != (task, n):
        raise ValueError(
            f"resume is from {resume.task.upper()} over {resume.n} items, "
            f"but this is {task.upper()} over {n}"
        )
    if resume.fingerprint not in (None, fingerprint) and resume.fingerprint != identity.fingerprint(
        map(identity.plain, items)
    ):
        raise ValueError("resume is from a search of other items, or of these in another order")
    return Progress(task, n, resume.seed, list(resume.responses), fingerprint)
