"""The searches, for a judge or a check that is async."""

import os
from collections.abc import Awaitable, Callable, Iterable

from .checks.rates import Rates
from .checks.searches import AllSearch, AnySearch
from .drivers import run_async
from .first.search import FirstSearch
from .judges.searches import MaxSearch, TopSearch
from .oracles import Abstention, Flag
from .progress import Progress
from .results import AllResult, AnyResult, FirstResult, MaxResult, T, TopResult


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
    """Find the best item with a judge that errs.

    This is `find_max` for an async function, whose calls it awaits. Cancelling it cancels the
    calls that are under way.

    Calls must err independently. A judge that is wrong about the same pair every time is not
    cured by asking again: give it `max_repeats=1`. Each call gets its two items in a random order.

    Args:
        items: What to choose from. They need not be hashable.
        less: The judge. `less(a, b)` says whether a is worse than b: True, False or `TIE`,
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
        workers: How many calls to make at once.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Whether to draw a bar on standard error.

    Returns:
        The best item as `answer`, whether that is `settled`, the `contenders`, and the `reason`.

    Raises:
        SearchStopped: `less` raised, or the limit was reached. It has the `progress` and `result`.
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
    """
    return await run_async(
        MaxSearch,
        items,
        less,
        p=p,
        delta=delta,
        seed=seed,
        algorithm=algorithm,
        max_queries=max_queries,
        max_repeats=max_repeats,
        tolerance=tolerance,
        resume=resume,
        workers=workers,
        journal=journal,
        key=key,
        progress=progress,
    )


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
    """Find the best k items, in order, with a judge that errs.

    This is `find_top` for an async function, whose calls it awaits. Cancelling it cancels the
    calls that are under way.

    Calls must err independently. Each of the best k must beat every item below it at least as
    often as it loses to it.

    Args:
        items: What to rank. They need not be hashable.
        less: The judge. `less(a, b)` says whether a is worse than b: True, False or `TIE`,
            or `SKIP` if it cannot compare them.
        k: How many places to fill, from 1 to n. With n, it is a full ranking.
        delta: The chance that you accept of any `certain` place being wrong.
        seed: Fixes the search's own random choices. Leave it out, or use a new one each time.
        max_queries: The most new calls to make, after which the result is unsettled. The default
            is (600 k + 40 n) ln(1/delta) in all.
        resume: The `progress` of an earlier stop or result, whose calls are not made again.
        workers: How many calls to make at once.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Whether to draw a bar on standard error.

    Returns:
        The k leading `items`, a `ranking` of all, and how many of its places are `certain`.

    Raises:
        SearchStopped: `less` raised. It has the `progress` and `result`.
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
    """
    return await run_async(
        TopSearch,
        items,
        less,
        k=k,
        delta=delta,
        seed=seed,
        max_queries=max_queries,
        resume=resume,
        workers=workers,
        journal=journal,
        key=key,
        progress=progress,
    )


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
    """Find whether any item is broken, with a flaky check.

    This is `find_any` for an async function, whose calls it awaits. Cancelling it cancels the
    calls that are under way.

    Args:
        items: What to check. They need not be hashable.
        check: `check(item)` says whether it looks broken. Calls must err independently.
        p: An upper limit, below 0.5, on the chance that one call is wrong. Give this or `rates`.
        rates: `(healthy, broken)`: the check says True at most that often on a healthy item, and at
            least that often on a broken one. 0 and 1 are allowed, and `healthy` may be a list.
        delta: The chance of a wrong answer that you accept.
        seed: Fixes the search's own random choices. Leave it out, or use a new one each time.
        algorithm: With p, any OR baseline but "random".
        max_queries: The most new calls to make. Reaching it raises `QueryLimitReached`.
        resume: The `progress` of an earlier stop or result, whose calls are not made again.
        workers: How many calls to make at once.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Whether to draw a bar on standard error.

    Returns:
        A result that is true if an item was found, with the `item` and its `index`.

    Raises:
        SearchStopped: `check` raised, or the limit was reached. It has the `progress` and `result`.
        TypeError: Neither p nor `rates` is given.
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
    """
    return await run_async(
        AnySearch,
        items,
        check,
        p=p,
        rates=rates,
        delta=delta,
        seed=seed,
        algorithm=algorithm,
        max_queries=max_queries,
        resume=resume,
        workers=workers,
        journal=journal,
        key=key,
        progress=progress,
    )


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
    """Find every broken item, with a flaky check.

    This is `find_all` for an async function, whose calls it awaits. Cancelling it cancels the
    calls that are under way.

    Args:
        items: What to check. They need not be hashable.
        check: `check(item)` says whether it looks broken. Calls must err independently.
        p: An upper limit, below 0.5, on the chance that one call is wrong. Give this or `rates`.
        rates: `(healthy, broken)`: the check says True at most that often on a healthy item, and at
            least that often on a broken one. 0 and 1 are allowed, and `healthy` may be a list.
        delta: The chance that you accept of the list being wrong in any way.
        seed: Fixes the search's own random choices. Leave it out, or use a new one each time.
        max_queries: The most new calls to make. Reaching it raises `QueryLimitReached`.
        resume: The `progress` of an earlier stop or result, whose calls are not made again.
        workers: How many calls to make at once.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Whether to draw a bar on standard error.

    Returns:
        The `items` found, and their `indices`.

    Raises:
        SearchStopped: `check` raised, or the limit was reached. It has the `progress` and `result`.
        TypeError: Neither p nor `rates` is given.
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
    """
    return await run_async(
        AllSearch,
        items,
        check,
        p=p,
        rates=rates,
        delta=delta,
        seed=seed,
        max_queries=max_queries,
        resume=resume,
        workers=workers,
        journal=journal,
        key=key,
        progress=progress,
    )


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
    """Bisect with a flaky check: find the first broken item of a sequence.

    This is `find_first` for an async function, whose calls it awaits. Cancelling it cancels the
    calls that are under way.

    With neither p nor `rates`, the first item must be healthy and the last broken. The check must
    then say True at one rate on all healthy items, and at one higher rate on all broken ones.

    Args:
        items: In order. All after the first broken one are broken too.
        check: `check(item)` says whether it looks broken, or returns `SKIP` if it cannot be tried.
            Calls must err independently.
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
        workers: How many calls to make at once.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Whether to draw a bar on standard error.

    Returns:
        The `item` and its `index`, both None if none is broken. If skips hide the change, the
        result is unsettled, and `contenders` has the range.

    Raises:
        SearchStopped: `check` raised, or the limit was reached. It has the `progress` and `result`.
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
        CancelledError: It was cancelled. `Progress.from_error` gives the calls made.
    """
    return await run_async(
        FirstSearch,
        items,
        check,
        p=p,
        rates=rates,
        delta=delta,
        switch_cost=switch_cost,
        seed=seed,
        max_queries=max_queries,
        resume=resume,
        workers=workers,
        journal=journal,
        key=key,
        progress=progress,
    )
