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
    """Find the best item, with an async judge.

    It takes the arguments of `find_max`. Cancelling it cancels the calls that are under way.

    Args:
        less: As for `find_max`, but awaited.
        workers: How many calls to await at once.

    Returns:
        The best item as `answer`, whether that is `settled`, the `contenders`, and the `reason`.

    Raises:
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
        SearchStopped: `less` raised, or the limit was reached. It has the `progress` and `result`.

    Example:
        >>> import asyncio
        >>> async def less(a, b):
        ...     return a < b
        >>> asyncio.run(afind_max([4, 9, 2], less, delta=0.01, workers=8, seed=0)).answer
        9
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
    """Find the best k items in order, with an async judge.

    It takes the arguments of `find_top`. Cancelling it cancels the calls that are under way.

    Args:
        less: As for `find_top`, but awaited.
        workers: How many calls to await at once.

    Returns:
        The k leading `items`, a `ranking` of all, and how many of its places are `certain`.

    Raises:
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
        SearchStopped: `less` raised. It has the `progress` and `result`.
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
    """Find whether any item is broken, with an async check.

    It takes the arguments of `find_any`. Cancelling it cancels the calls that are under way.

    Args:
        check: As for `find_any`, but awaited.
        workers: How many calls to await at once.

    Returns:
        A result that is true if an item was found, with the `item` and its `index`.

    Raises:
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
        SearchStopped: `check` raised, or the limit was reached. It has the `progress` and `result`.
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
    """Find every broken item, with an async check.

    It takes the arguments of `find_all`. Cancelling it cancels the calls that are under way.

    Args:
        check: As for `find_all`, but awaited.
        workers: How many calls to await at once.

    Returns:
        The `items` found, and their `indices`.

    Raises:
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
        SearchStopped: `check` raised, or the limit was reached. It has the `progress` and `result`.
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
    """Find the first broken item, with an async check.

    It takes the arguments of `find_first`. Cancelling it cancels the calls that are under way.

    Args:
        check: As for `find_first`, but awaited.
        workers: How many calls to await at once.

    Returns:
        The `item` and its `index`, both None if none is broken.

    Raises:
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
        SearchStopped: `check` raised, or the limit was reached. It has the `progress` and `result`.
    """
    return await run_async(FirstSearch, locals())
