"""The searches, for a judge or a check that is async."""

import os
from collections.abc import Awaitable, Callable, Iterable

from .ask_tell import T
from .checks.rates import Rates
from .checks.searches import AllSearch, AnySearch
from .drivers import run_async
from .first.search import FirstSearch
from .judges.searches import MaxSearch, TopSearch
from .oracles import Abstention, Flag
from .progress import Progress
from .results import AllResult, AnyResult, FirstResult, MaxResult, TopResult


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

    It assumes what `find_max` does. Cancelling it cancels the calls that are under way.

    Args:
        items: What to choose from. They need not be hashable.
        less: `await less(a, b)` says whether a is worse than b: True, False or `TIE`,
            or `SKIP` if it cannot compare them.
        p: An upper limit, below 0.5, on the chance that one call is wrong. Without it, the best
            item need only beat each other item at least as often as it loses to it, and the search
            may end with several `contenders`.
        delta: The chance of a wrong answer that you accept.
        seed: Fixes the search's own random choices. The chance delta is over these too, so leave
            it out, or use a new one each time.
        algorithm: With p, any MAX baseline but "random". By default it is "champion-max" for one
            worker, and betting otherwise.
        max_queries: The most new calls to make. With p, reaching it raises `QueryLimitReached`.
            Without, the result is unsettled, and the default is (600 + 40 n) ln(1/delta) in all.
        max_repeats: The most times that an ordered pair is asked about.
        tolerance: Accept an item that the best one beats in at most 1/2 + tolerance of their
            calls that are no ties, so that near-ties settle. It excludes p and `max_repeats`.
        resume: The `progress` of an earlier stop or result, whose calls are not made again.
        workers: How many calls to await at once.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Whether to draw a bar on standard error.

    Returns:
        The best item as `answer`, whether that is `settled`, the `contenders`, and the `reason`.

    Raises:
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
        SearchStopped: `less` raised, or the limit was reached. It has the `progress` and `result`.
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.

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

    It assumes what `find_top` does. Cancelling it cancels the calls that are under way.

    Args:
        items: What to rank. They need not be hashable.
        less: `await less(a, b)` says whether a is worse than b: True, False or `TIE`,
            or `SKIP` if it cannot compare them.
        k: How many places to fill, from 1 to n. With n, it is a full ranking.
        delta: The chance that you accept of any `certain` place being wrong.
        seed: Fixes the search's own random choices. Leave it out, or use a new one each time.
        max_queries: The most new calls to make, after which the result is unsettled. The default
            is (600 k + 40 n) ln(1/delta) in all.
        resume: The `progress` of an earlier stop or result, whose calls are not made again.
        workers: How many calls to await at once.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Whether to draw a bar on standard error.

    Returns:
        The k leading `items`, a `ranking` of all, and how many of its places are `certain`.

    Raises:
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
        SearchStopped: `less` raised. It has the `progress` and `result`.
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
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

    It assumes what `find_any` does. Cancelling it cancels the calls that are under way.

    Args:
        items: What to check. They need not be hashable.
        check: `await check(item)` says whether it looks broken. Calls must err independently.
        p: An upper limit, below 0.5, on the chance that one call is wrong. Give this or `rates`.
        rates: `(healthy, broken)`: the check says True at most that often on a healthy item, and at
            least that often on a broken one. 0 and 1 are allowed, and `healthy` may be a list.
        delta: The chance of a wrong answer that you accept.
        seed: Fixes the search's own random choices. Leave it out, or use a new one each time.
        algorithm: With p, any OR baseline but "random".
        max_queries: The most new calls to make. Reaching it raises `QueryLimitReached`.
        resume: The `progress` of an earlier stop or result, whose calls are not made again.
        workers: How many calls to await at once.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Whether to draw a bar on standard error.

    Returns:
        A result that is true if an item was found, with the `item` and its `index`.

    Raises:
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
        SearchStopped: `check` raised, or the limit was reached. It has the `progress` and `result`.
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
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

    It assumes what `find_all` does. Cancelling it cancels the calls that are under way.

    Args:
        items: What to check. They need not be hashable.
        check: `await check(item)` says whether it looks broken. Calls must err independently.
        p: An upper limit, below 0.5, on the chance that one call is wrong. Give this or `rates`.
        rates: `(healthy, broken)`: the check says True at most that often on a healthy item, and at
            least that often on a broken one. 0 and 1 are allowed, and `healthy` may be a list.
        delta: The chance that you accept of the list being wrong in any way.
        seed: Fixes the search's own random choices. Leave it out, or use a new one each time.
        max_queries: The most new calls to make. Reaching it raises `QueryLimitReached`.
        resume: The `progress` of an earlier stop or result, whose calls are not made again.
        workers: How many calls to await at once.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Whether to draw a bar on standard error.

    Returns:
        The `items` found, and their `indices`.

    Raises:
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
        SearchStopped: `check` raised, or the limit was reached. It has the `progress` and `result`.
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
    """
    return await run_async(AllSearch, locals())


async def afind_first(
    items: Iterable[T],
    check: Callable[[T], Awaitable[Flag | Abstention] | Flag | Abstention],
    *,
    p: float | None = None,
    rates: Rates | None = None,
    delta: float,
    switch_cost: float = 0,
    seed: int | None = None,
    max_queries: int | None = None,
    resume: Progress | None = None,
    workers: int = 1,
    journal: str | os.PathLike[str] | None = None,
    key: Callable[[T], object] | None = None,
    progress: bool = False,
) -> FirstResult[T]:
    """Find the first broken item, with an async check.

    It assumes what `find_first` does. Cancelling it cancels the calls that are under way.

    Args:
        items: In order. All after the first broken one are broken too.
        check: `await check(item)` says whether it looks broken, or gives `SKIP` if it cannot be
            tried. Calls must err independently.
        p: An upper limit, below 0.5, on the chance that one call is wrong. It excludes `rates`.
        rates: `(healthy, broken)`: the check says True at most that often on a healthy item, and at
            least that often on a broken one. 0 and 1 are allowed, and `healthy` may be a list.
        delta: The chance of a wrong answer that you accept.
        switch_cost: What it costs, in calls, to ask about another item than the last, such as a
            build. The search then makes more calls and fewer switches.
        seed: Fixes the search's own random choices. Leave it out, or use a new one each time.
        max_queries: The most new calls to make. With p or rates, reaching it raises. Without, the
            result is unsettled, and the default is 600 ln(n/delta) in all.
        resume: The `progress` of an earlier stop or result, whose calls are not made again.
        workers: How many calls to await at once.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Whether to draw a bar on standard error.

    Returns:
        The `item` and its `index`, both None if none is broken.

    Raises:
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
        SearchStopped: `check` raised, or the limit was reached. It has the `progress` and `result`.
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
    """
    return await run_async(FirstSearch, locals())
