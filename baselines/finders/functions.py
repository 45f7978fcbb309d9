"""The searches as functions of a user's own noisy function."""

import os
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from noisy_env._internal import checks

from .drivers import check_function, run, run_async
from .progress import Progress
from .results import AllResult, AnyResult, MaxResult
from .searches import AllSearch, AnySearch, MaxSearch, Rates

T = TypeVar("T")


def find_max(
    items: Iterable[T],
    less: Callable[[T, T], Any],
    *,
    p: float | None = None,
    delta: float,
    seed: int | None = None,
    algorithm: str | None = None,
    max_queries: int | None = None,
    max_repeats: int | None = None,
    resume: Progress | None = None,
    workers: int = 1,
    journal: str | os.PathLike[str] | None = None,
    key: Callable[[T], Any] | None = None,
    progress: bool = False,
) -> MaxResult[T]:
    """Find the best item from a judge that errs. It is lost with probability at most delta.

    Calls must err independently. A judge that is wrong about the same pair every time is not
    cured by asking again: give it `max_repeats=1`. Each call gets its two items in a random order.

    Args:
        items: Any items, hashable or not.
        less: `less(a, b)` says whether a is worse than b: True, False or `TIE`.
        p: An upper limit, below 0.5, on the chance that one call is wrong. Without it, the best
            item need only win each of its duels at least as often as it loses, and the search may
            end with several `contenders`.
        delta: The chance of losing the best item that you accept.
        seed: Decides the search's own random choices.
        algorithm: With p, any MAX baseline but "random". By default it is "champion-max" for one
            worker, and betting otherwise.
        max_queries: The most new calls to make. With p, reaching it raises `QueryLimitReached`.
            Without, the result is unsettled, and the default is (600 + 40 n) ln(1/delta) in all.
        max_repeats: The most times that an ordered pair is asked about.
        resume: The `progress` of an earlier stop or result, whose calls are not made again.
        workers: Calls at once, on threads.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Draw a bar on standard error.

    Raises:
        SearchStopped: `less` raised, or the limit was reached. It has the `progress` and `result`.
    """
    return run(*_start(MaxSearch, **locals()))


def find_any(
    items: Iterable[T],
    check: Callable[[T], Any],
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
    key: Callable[[T], Any] | None = None,
    progress: bool = False,
) -> AnyResult[T]:
    """Find whether a flaky `check` really flags any item, wrongly with probability at most delta.

    `check(item)` returns a bool, and must err independently from call to call. Give `p`, the most
    that it errs either way, or `rates=(healthy, broken)`: it says True at most that often on a
    healthy item, and at least that often on a broken one. 0 and 1 are allowed, and `healthy` may
    be one number an item.

    With p, `algorithm` is any OR baseline but "random". Reaching `max_queries` raises
    `QueryLimitReached`. The other arguments are those of `find_max`.
    """
    return run(*_start(AnySearch, **locals()))


def find_all(
    items: Iterable[T],
    check: Callable[[T], Any],
    *,
    p: float | None = None,
    rates: Rates | None = None,
    delta: float,
    seed: int | None = None,
    max_queries: int | None = None,
    resume: Progress | None = None,
    workers: int = 1,
    journal: str | os.PathLike[str] | None = None,
    key: Callable[[T], Any] | None = None,
    progress: bool = False,
) -> AllResult[T]:
    """Find every broken item. The list is wrong in any way with probability at most delta.

    The arguments are those of `find_any`.
    """
    return run(*_start(AllSearch, **locals()))


async def afind_max(
    items: Iterable[T], less: Callable[[T, T], Any], **arguments: Any
) -> MaxResult[T]:
    """`find_max` for an async `less`. Cancelling it cancels the calls that are under way."""
    return await run_async(*_start(MaxSearch, True, items=items, less=less, **arguments))


async def afind_any(
    items: Iterable[T], check: Callable[[T], Any], **arguments: Any
) -> AnyResult[T]:
    """`find_any` for an async `check`."""
    return await run_async(*_start(AnySearch, True, items=items, check=check, **arguments))


async def afind_all(
    items: Iterable[T], check: Callable[[T], Any], **arguments: Any
) -> AllResult[T]:
    """`find_all` for an async `check`."""
    return await run_async(*_start(AllSearch, True, items=items, check=check, **arguments))


def _start(kind: Any, may_be_async: bool = False, /, **arguments: Any) -> tuple[Any, Any, bool]:
    """The search, the user's function, and whether to draw a bar."""
    function = arguments.pop(kind.function_name)
    check_function(kind, function, may_be_async)
    progress = checks.flag("progress", arguments.pop("progress", False))
    return kind(**arguments), function, progress
