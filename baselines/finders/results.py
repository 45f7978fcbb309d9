"""What a search returns, and the errors that hand back what it has paid for."""

import reprlib
from dataclasses import dataclass, field
from typing import Generic, TypeVar, cast

from .oracles import CheckResponse, JudgeResponse
from .progress import Progress

T = TypeVar("T")
Response = TypeVar("Response")

_short = reprlib.Repr()
_short.maxstring = 60
_short.maxother = 60


@dataclass(frozen=True, repr=False, eq=False)
class SearchResult(Generic[Response]):
    """What all results have.

    Attributes:
        settled: Whether the answer is known, at the promised error.
        contenders: The positions still in question.
        reason: Why the search ended. If it is not settled: how the contenders stand, and what
            to try.
        progress: The calls made, to pass as `resume=`.
    """

    settled: bool = field(default=True, kw_only=True, compare=False)
    contenders: tuple[int, ...] = field(default=(), kw_only=True, compare=False)
    reason: str = field(default="", kw_only=True, compare=False)
    progress: Progress | None = field(default=None, kw_only=True, compare=False)

    @property
    def responses(self) -> list[Response]:
        """Every call that returned, as the positions of its items and then what it returned."""
        return [] if self.progress is None else cast(list[Response], self.progress.responses)

    def _describe(self, finding: str, queries: int) -> str:
        """The text of a result's repr."""
        if self.settled:
            state = "settled"
            _, _, caveat = self.reason.partition("; ")
            why = f", but {caveat}" if caveat else ""
        else:
            state = f"NOT settled among positions {_short.repr(list(self.contenders))}"
            why = f": {self.reason}" if self.reason else ""
        return f"<{type(self).__name__}: {finding}; {state} after {queries:,} calls{why}>"


@dataclass(frozen=True, repr=False)
class MaxResult(SearchResult[JudgeResponse], Generic[T]):
    """What `find_max` found. `contenders` holds the best item with chance at least 1 - delta.

    Attributes:
        answer: The best item if the search is `settled`, and else the best guess. None if there
            were no items.
        index: Its position, or None.
        queries: How many calls returned.
    """

    answer: T | None
    index: int | None
    queries: int

    def __repr__(self) -> str:
        return self._describe(f"{_short.repr(self.answer)} at position {self.index}", self.queries)


@dataclass(frozen=True, repr=False)
class AnyResult(SearchResult[CheckResponse], Generic[T]):
    """What `find_any` found. It is true if an item is broken.

    Attributes:
        answer: Whether an item is broken.
        item: One that is, or None.
        index: Its position, or None.
        queries: How many calls returned.
    """

    answer: bool
    item: T | None
    index: int | None
    queries: int

    def __bool__(self) -> bool:
        return self.answer

    def __repr__(self) -> str:
        found = f"{_short.repr(self.item)} at position {self.index}"
        return self._describe(found if self.answer else "none found", self.queries)


@dataclass(frozen=True, repr=False)
class AllResult(SearchResult[CheckResponse], Generic[T]):
    """What `find_all` found. It is true if an item is broken.

    Attributes:
        items: The broken items, in the order given.
        indices: Their positions.
        queries: How many calls returned.
    """

    items: list[T]
    indices: list[int]
    queries: int

    def __bool__(self) -> bool:
        return bool(self.indices)

    def __repr__(self) -> str:
        found = f"{_short.repr(self.items)} at positions {_short.repr(self.indices)}"
        return self._describe(found if self.indices else "none found", self.queries)


@dataclass(frozen=True, repr=False)
class TopResult(SearchResult[JudgeResponse], Generic[T]):
    """What `find_top` found.

    Attributes:
        items: The k leaders, best first.
        indices: Their positions.
        ranking: The positions of all the items, best first, as far as the calls tell.
        certain: How many of the leading places are proven. It is k if the search is settled.
        queries: How many calls returned.
    """

    items: list[T]
    indices: list[int]
    ranking: list[int]
    certain: int
    queries: int

    def __repr__(self) -> str:
        found = f"{_short.repr(self.items)} at positions {_short.repr(self.indices)}"
        return self._describe(f"{found}, {self.certain:,} certain", self.queries)


@dataclass(frozen=True, repr=False)
class FirstResult(SearchResult[CheckResponse], Generic[T]):
    """What `find_first` found. It is true if an item is broken.

    `contenders` holds the first broken item with chance at least 1 - delta.

    Attributes:
        item: The first broken item if the search is `settled`, and else the best guess. None if no
            item is broken.
        index: Its position, or None.
        queries: How many calls returned.
        earlier_failures: The positions before `index` at which the check said True. Either healthy
            items are flaky too, or the rate changes more than once.
    """

    item: T | None
    index: int | None
    queries: int
    earlier_failures: tuple[int, ...] = field(default=(), compare=False)

    def __bool__(self) -> bool:
        return self.index is not None

    def __repr__(self) -> str:
        found = f"{_short.repr(self.item)} at position {self.index}"
        return self._describe(found if self else "none found", self.queries)


class SearchWarning(UserWarning):
    """The responses contradict what the promise assumes, or the items cannot be told apart."""


class _Stop(BaseException):
    """The base of the errors that end a search.

    Args:
        message: Why it stopped.
        progress: The calls made.
        result: The search as it stood, with its leader and contenders.
    """

    def __init__(
        self, message: str, progress: Progress, result: SearchResult | None = None
    ) -> None:
        super().__init__(message, progress)
        self.progress = progress
        self.result = result

    def __str__(self) -> str:
        message = self.args[0]
        if not self.progress.queries:
            return message
        return (
            f"{message}; the {self.progress.queries:,} responses so far are kept: "
            "pass resume=error.progress, or the same journal, to carry on"
        )


class SearchStopped(_Stop, RuntimeError):
    """A search ended early. If the user's function raised, that error is the `__cause__`.

    Args:
        message: Why it stopped.
        progress: The calls made, to pass as `resume=`. It is kept as an attribute.
        result: The search as it stood. It is kept as an attribute.
    """


class QueryLimitReached(SearchStopped):
    """A search needs more calls than `max_queries`. It has the attributes of `SearchStopped`."""


class SearchInterrupted(_Stop, KeyboardInterrupt):
    """Ctrl-C during a search. It is a KeyboardInterrupt with the attributes of `SearchStopped`."""
