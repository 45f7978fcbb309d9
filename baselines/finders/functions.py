"""The searches as functions of a user's own noisy function."""

import os
from collections.abc import Callable, Iterable

from .ask_tell import T
from .drivers import run
from .oracles import Abstention, Flag
from .progress import Progress
from .rates import Rates
from .results import AllResult, AnyResult, FirstResult, MaxResult, TopResult
from .searches import AllSearch, AnySearch, FirstSearch, MaxSearch, TopSearch


def find_max(
    items: Iterable[T],
    less: Callable[[T, T], Flag | Abstention],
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
        seed: Decides the search's own random choices. The promise is over these too, so leave it
            out, or use a new one for each search.
        algorithm: With p, any MAX baseline but "random". By default it is "champion-max" for one
            worker, and betting otherwise.
        max_queries: The most new calls to make. With p, reaching it raises `QueryLimitReached`.
            Without, the result is unsettled, and the default is (600 + 40 n) ln(1/delta) in all.
        max_repeats: The most times that an ordered pair is asked about.
        tolerance: Accept an item that the best one beats in at most 1/2 + tolerance of their
            decided duels, so that near-ties settle. It excludes p and `max_repeats`.
        resume: The `progress` of an earlier stop or result, whose calls are not made again.
        workers: Calls at once, on threads.
        journal: A file to which each response is added. The same call again carries on from it.
        key: Names an item, so that `resume` and `journal` can refuse other items.
        progress: Draw a bar on standard error.

    Returns:
        The leader, whether it is `settled`, the `contenders`, and the `reason`.

    Raises:
        SearchStopped: `less` raised, or the limit was reached. It has the `progress` and `result`.
    """
    return run(MaxSearch, locals())


def find_top(
    items: Iterable[T],
    less: Callable[[T, T], Flag | Abstention],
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
    """Find the best k items, in order. A `certain` place is wrong with probability at most delta.

    Each of the best k must win its duels with all below it at least as often as it loses them.
    The arguments that are not listed are those of `find_max`.

    Args:
        k: How many places to fill, from 1 to n. With n, it is a full ranking.
        max_queries: The most new calls to make, after which the result is unsettled. The default
            is (600 k + 40 n) ln(1/delta) in all.

    Returns:
        The k leading `items`, a `ranking` of all, and how many of its places are `certain`.

    Raises:
        SearchStopped: `less` raised. It has the `progress` and `result`.
    """
    return run(TopSearch, locals())


def find_any(
    items: Iterable[T],
    check: Callable[[T], Flag],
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
    """Find whether a flaky `check` really flags any item, wrongly with probability at most delta.

    The arguments that are not listed are those of `find_max`.

    Args:
        check: `check(item)` returns a bool, and must err independently from call to call.
        p: The most that it errs either way. Give this or `rates`.
        rates: `(healthy, broken)`: it says True at most that often on a healthy item, and at least
            that often on a broken one. 0 and 1 are allowed. `healthy` may be one number an item.
        algorithm: With p, any OR baseline but "random".

    Returns:
        A result that is true if an item was found, with the `item` and its `index`.

    Raises:
        SearchStopped: `check` raised, or `max_queries` was reached.
    """
    return run(AnySearch, locals())


def find_all(
    items: Iterable[T],
    check: Callable[[T], Flag],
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
    """Find every broken item. The list is wrong in any way with probability at most delta.

    Args:
        items: As for `find_any`, and so are the others.

    Returns:
        The `items` found, and their `indices`.

    Raises:
        SearchStopped: `check` raised, or `max_queries` was reached.
    """
    return run(AllSearch, locals())


def find_first(
    items: Iterable[T],
    check: Callable[[T], Flag | Abstention],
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
    """Bisect: find the first broken item, wrongly with probability at most delta.

    The arguments that are not listed are those of `find_any`.

    Args:
        items: In order. All after the first broken one are broken too.
        check: `check(item)` returns a bool, or `SKIP` for an item that cannot be tried.
        rates: As for `find_any`. With neither this nor p, the first item must be healthy and the
            last broken, and each kind must have one rate, the broken one higher.
        max_queries: The most new calls to make. With rates, reaching it raises. Without, the
            result is unsettled, and the default is 600 ln(n/delta) in all.

    Returns:
        The `item` and its `index`. If skips hide the change, `contenders` has its range.

    Raises:
        SearchStopped: `check` raised, or the limit was reached.
    """
    return run(FirstSearch, locals())
