"""The algorithms on a user's own noisy function."""

import reprlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from baselines import registry
from baselines.progress import (
    Progress,
    QueryLimitReached,
    SearchInterrupted,
    SearchStopped,
    fingerprint_of,
)
from noisy_env import checks
from noisy_env.plans import one_at_a_time
from noisy_env.problems.base import MAX_ITEMS

T = TypeVar("T")


@dataclass(frozen=True)
class MaxResult(Generic[T]):
    """The best item and its position, both None if there were no items, and the calls made."""

    answer: T | None
    index: int | None
    queries: int


@dataclass(frozen=True)
class AnyResult(Generic[T]):
    """Whether any item passes, the item found and its position (or None), and the calls made."""

    answer: bool
    item: T | None
    index: int | None
    queries: int

    def __bool__(self) -> bool:
        return self.answer


def find_max(
    items: Iterable[T],
    less: Callable[[T, T], Any],
    *,
    p: float,
    delta: float,
    seed: int | None = None,
    algorithm: str = "champion-max",
    max_queries: int | None = None,
    resume: Progress | None = None,
) -> MaxResult[T]:
    """Find the best item, wrongly with probability at most delta, from a judge that errs.

    Calls must err independently. A judge that is wrong about the same pair every time is not
    cured by asking again. Each call gets its two items in a random order.

    Args:
        items: Any items, hashable or not.
        less: `less(a, b)` says whether a is worse than b, as a bool.
        p: An upper limit, below 0.5, on the chance that one call is wrong.
        delta: The chance of a wrong answer that you accept.
        seed: Decides the search's own random choices.
        algorithm: Any MAX baseline but "random".
        max_queries: The most new calls to make before raising `QueryLimitReached`.
        resume: The `progress` of an earlier stop, whose responses are not asked for again.

    Raises:
        SearchStopped: `less` raised, or the limit was reached. Its `progress` holds all responses.
    """
    search = _Search("max", items, less, seed, max_queries, resume)
    index = search.run(algorithm, p, delta, trivial=len(search.items) < 2)
    if not search.items:
        return MaxResult(None, None, 0)
    return MaxResult(search.items[index], index, search.progress.queries)


def find_any(
    items: Iterable[T],
    check: Callable[[T], Any],
    *,
    p: float,
    delta: float,
    seed: int | None = None,
    algorithm: str = "sequential-or",
    max_queries: int | None = None,
    resume: Progress | None = None,
) -> AnyResult[T]:
    """Find whether any item passes a flaky `check`, wrongly with probability at most delta.

    `check(item)` returns a bool, and must err independently from call to call. `algorithm` is any
    OR baseline but "random". The other arguments and the errors are those of `find_max`.
    """
    search = _Search("or", items, check, seed, max_queries, resume)
    if not search.run(algorithm, p, delta, trivial=not search.items):
        return AnyResult(False, None, None, search.progress.queries)
    leads = [0] * len(search.items)
    for position, response in search.progress.responses:
        leads[position] += 1 if response else -1
    index = int(np.argmax(leads))
    return AnyResult(True, search.items[index], index, search.progress.queries)


class _Search:
    """Answers a plan's questions from the stored responses first, and then by new calls."""

    def __init__(
        self,
        task: str,
        items: Iterable[Any],
        function: Callable[..., Any],
        seed: int | None,
        max_queries: int | None,
        resume: Progress | None,
    ) -> None:
        self._name = "less" if task == "max" else "check"
        if not callable(function):
            raise TypeError(f"{self._name} must be a function, got {reprlib.repr(function)}")
        if not isinstance(items, Iterable):
            raise TypeError(f"items must be iterable, got {reprlib.repr(items)}")
        self.items = list(items)
        n = checks.whole_number("the number of items", len(self.items), 0, MAX_ITEMS)
        self._function = function
        self._limit = max_queries
        if max_queries is not None:
            self._limit = checks.whole_number("max_queries", max_queries, 0)
        if seed is not None:
            seed = checks.whole_number("seed", seed, 0)
        fingerprint = fingerprint_of(self.items)
        if resume is None:
            fresh = int(np.random.default_rng().integers(2**63))
            resume = Progress(task, n, fresh if seed is None else seed)
        elif not isinstance(resume, Progress):
            raise TypeError(
                "resume must be a stop's progress or Progress.from_json(text), "
                f"got {reprlib.repr(resume)}"
            )
        elif (resume.task, resume.n) != (task, n):
            raise ValueError(
                f"resume is from {resume.task.upper()} over {resume.n} items, "
                f"but this is {task.upper()} over {n}"
            )
        elif resume.fingerprint not in (None, fingerprint):
            raise ValueError("resume is from a search of other items, or of these in another order")
        self.progress = Progress(task, n, resume.seed, list(resume.responses), fingerprint)
        self._calls = 0
        # For each question in increasing order of its items, a stack with the oldest on top.
        self._stored: dict[tuple[int, ...], list[bool]] = defaultdict(list)
        for *positions, response in reversed(resume.responses):
            self._stored[tuple(sorted(positions))].append(response != _is_reversed(positions))

    def run(self, name: str, p: float, delta: float, trivial: bool) -> int:
        """The algorithm's answer, or 0 if there is nothing to ask."""
        p, delta = checks.probability("p", p), checks.probability("delta", delta)
        algorithm, tolerance = registry.look_up(name, self.progress.task, p, delta)
        if trivial:
            return 0
        plan_rng, order_rng = np.random.default_rng(self.progress.seed).spawn(2)
        dialogue = one_at_a_time(algorithm.start(np.arange(len(self.items)), tolerance, plan_rng))
        try:
            positions = next(dialogue)
            while True:
                swap = len(positions) == 2 and order_rng.random() < 0.5
                positions = dialogue.send(self._respond(positions, swap))
        except StopIteration as stop:
            return stop.value
        except KeyboardInterrupt as error:
            raise SearchInterrupted("the search was interrupted", self.progress) from error

    def _respond(self, positions: tuple[int, ...], swap: bool) -> bool:
        if self._stored and (stored := self._stored.get(tuple(sorted(positions)))):
            return stored.pop() != _is_reversed(positions)
        return self._call(positions[::-1] if swap else positions) != swap

    def _call(self, positions: tuple[int, ...]) -> bool:
        if self._calls == self._limit:
            raise QueryLimitReached(f"max_queries={self._limit} was reached", self.progress)
        self._calls += 1
        try:
            response = self._function(*[self.items[i] for i in positions])
            # By truth value, "no" or a coroutine would count as yes, and None as no.
            if response not in (True, False):
                raise TypeError(f"it must return True or False, got {reprlib.repr(response)}")
        except Exception as error:
            raise SearchStopped(f"{self._name} failed with {error!r}", self.progress) from error
        self.progress.responses.append((*positions, bool(response)))
        return bool(response)


def _is_reversed(positions: Any) -> bool:
    return positions[0] > positions[-1]
