"""The searches, for a judge or a check that is async."""

import os
from collections.abc import Awaitable, Callable, Iterable

from .ask_tell import T
from .drivers import run_async
from .oracles import Abstention, Flag
from .progress import Progress
from .rates import Rates
from .results import AllResult, AnyResult, FirstResult, MaxResult, TopResult
from .searches import AllSearch, AnySearch, FirstSearch, MaxSearch, TopSearch


async def afind_max(
    items: Iterable[T],
    less: Callable[[T, T], Awaitable[Flag | Abstention] | Flag | Abstention],
    *,
    p: float | None = None,
    delta: float,
    seed: int | None = None,
    algorithm: str | None = None,
    max_queries: int | None = None,
    max_repeats: int | None = None,
    tolerance: float | None = None,
    resume: Progress | None = None,
    workers: int = 1,
    journal: str | os.PathLike[str] | None = None,
    key: Callable[[T], object] | None = None,
    progress: bool = False,
) -> MaxResult[T]:
    """`find_max` for an async `less`. Cancelling it cancels the calls that are under way.

    Args:
        less: As for `find_max`, but awaited. The others are the same.

    Returns:
        What `find_max` does.

    Raises:
        CancelledError: With the `progress` added. See `Progress.from_error`.
        SearchStopped: As `find_max` does.
    """
    return await run_async(MaxSearch, locals())


async def afind_top(
    items: Iterable[T],
    less: Callable[[T, T], Awaitable[Flag | Abstention] | Flag | Abstention],
    *,
    k: int,
    delta: float,
    seed: int | None = None,
    max_queries: int | None = None,
    resume: Progress | None = None,
    workers: int = 1,
    journal: str | os.PathLike[str] | None = None,
    key: Callable[[T], object] | None = None,
    progress: bool = False,
) -> TopResult[T]:
    """`find_top` for an async `less`. Cancelling it cancels the calls that are under way.

    Args:
        less: As for `find_top`, but awaited. The others are the same.

    Returns:
        What `find_top` does.

    Raises:
        CancelledError: With the `progress` added. See `Progress.from_error`.
        SearchStopped: As `find_top` does.
    """
    return await run_async(TopSearch, locals())


async def afind_any(
    items: Iterable[T],
    check: Callable[[T], Awaitable[Flag] | Flag],
    *,
    p: float | None = None,
    rates: Rates | None = None,
    delta: float,
    seed: int | None = None,
    algorithm: str | None = None,
    max_queries: int | None = None,
    resume: Progress | None = None,
    workers: int = 1,
    journal: str | os.PathLike[str] | None = None,
    key: Callable[[T], object] | None = None,
    progress: bool = False,
) -> AnyResult[T]:
    """`find_any` for an async `check`. Cancelling it cancels the calls that are under way.

    Args:
        check: As for `find_any`, but awaited. The others are the same.

    Returns:
        What `find_any` does.

    Raises:
        CancelledError: With the `progress` added. See `Progress.from_error`.
        SearchStopped: As `find_any` does.
    """
    return await run_async(AnySearch, locals())


async def afind_all(
    items: Iterable[T],
    check: Callable[[T], Awaitable[Flag] | Flag],
    *,
    p: float | None = None,
    rates: Rates | None = None,
    delta: float,
    seed: int | None = None,
    max_queries: int | None = None,
    resume: Progress | None = None,
    workers: int = 1,
    journal: str | os.PathLike[str] | None = None,
    key: Callable[[T], object] | None = None,
    progress: bool = False,
) -> AllResult[T]:
    """`find_all` for an async `check`. Cancelling it cancels the calls that are under way.

    Args:
        check: As for `find_all`, but awaited. The others are the same.

    Returns:
        What `find_all` does.

    Raises:
        CancelledError: With the `progress` added. See `Progress.from_error`.
        SearchStopped: As `find_all` does.
    """
    return await run_async(AllSearch, locals())


async def afind_first(
    items: Iterable[T],
    check: Callable[[T], Awaitable[Flag | Abstention] | Flag | Abstention],
    *,
    p: float | None = None,
    rates: Rates | None = None,
    delta: float,
    seed: int | None = None,
    max_queries: int | None = None,
    resume: Progress | None = None,
    workers: int = 1,
    journal: str | os.PathLike[str] | None = None,
    key: Callable[[T], object] | None = None,
    progress: bool = False,
) -> FirstResult[T]:
    """`find_first` for an async `check`. Cancelling it cancels the calls that are under way.

    Args:
        check: As for `find_first`, but awaited. The others are the same.

    Returns:
        What `find_first` does.

    Raises:
        CancelledError: With the `progress` added. See `Progress.from_error`.
        SearchStopped: As `find_first` does.
    """
    return await run_async(FirstSearch, locals())
