"""The three searches: which strategy each set of arguments gets, and what its result is."""

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

from noisy_env._internal import checks
from noisy_env.theory.scale import Scale

from .. import registry
from .ask_tell import Search
from .duels import ConfirmedDuels, Duels, LimitedDuels
from .results import AllResult, AnyResult, MaxResult
from .screening import Screening
from .scripted import Scripted
from .strategy import Strategy

T = TypeVar("T")
Result = TypeVar("Result")
Rates = tuple[float | Iterable[float], float]

# Without p, a search gives up after ln(1/delta) times this many calls, and this many an item.
_BUDGET, _BUDGET_AN_ITEM = 600, 40


def _scripted(search: Search[Any, Any], name: str) -> Callable[[int], Strategy]:
    if search.p is None:
        raise ValueError(f"algorithm={name!r} needs p; give p, or leave algorithm out")
    algorithm, tolerance = registry.look_up(name, search.task, search.p, search.delta)
    if search.workers > 1:
        raise ValueError(
            f"algorithm={name!r} makes one call at a time; leave it out to use "
            f"workers={search.workers}"
        )
    return partial(Scripted, algorithm, tolerance, len(search.items))


class MaxSearch(Search[T, MaxResult[T]]):
    """`find_max`, to drive yourself. It takes the same arguments, less `less` and `progress`."""

    task, function_name, _fewest_items = "max", "less", 2

    def __init__(
        self,
        items: Iterable[T],
        *,
        p: float | None = None,
        algorithm: str | None = None,
        max_repeats: int | None = None,
        **arguments: Any,
    ) -> None:
        self._algorithm, self._repeats = algorithm, max_repeats
        super().__init__(items, p=p, **arguments)

    @property
    def _bets(self) -> bool:
        if self._algorithm is not None:
            return self._algorithm == "betting-max" and self.p is not None
        return self.p is None or self.workers > 1 or self._repeats is not None

    def _plan(self) -> Callable[[int], Strategy]:
        size = len(self.items), self.p, self.delta
        if self._repeats is not None:
            if self._algorithm is not None:
                raise ValueError(
                    f"algorithm={self._algorithm!r} repeats pairs; leave it out to use max_repeats"
                )
            repeats = checks.whole_number("max_repeats", self._repeats, 1)
            return partial(LimitedDuels, *size, repeats=repeats)
        if self._bets:
            if self.p is None:
                return partial(ConfirmedDuels, len(self.items), self.delta)
            return partial(Duels, *size)
        return _scripted(self, "champion-max" if self._algorithm is None else self._algorithm)

    def _default_budget(self) -> float:
        if not self._bets:
            return math.inf
        budget = (_BUDGET + _BUDGET_AN_ITEM * len(self.items)) * -math.log(self.delta)
        if self.p is not None:
            budget = max(
                budget, Scale(max(1, len(self.items)), -math.log(self.delta)).budget(self.p)
            )
        return math.ceil(budget) - self.progress.queries

    def _result(self, found: list[int], **evidence: Any) -> MaxResult[T]:
        if not found:
            return MaxResult(None, None, 0, **evidence)
        return MaxResult(self.items[found[0]], found[0], evidence["progress"].queries, **evidence)


class _CheckSearch(Search[T, Result]):
    task, function_name, _fewest_items = "or", "check", 1

    def __init__(
        self,
        items: Iterable[T],
        *,
        p: float | None = None,
        rates: Rates | None = None,
        **arguments: Any,
    ) -> None:
        if p is not None and rates is not None:
            raise ValueError(f"give p or rates, not both; p={p} is the same as rates=(p, 1 - p)")
        if p is None and rates is None:
            raise TypeError(
                "give p, the most that the check errs either way, or rates=(healthy, broken), how "
                "often it says True on each kind of item"
            )
        self._rates = rates
        super().__init__(items, p=p, **arguments)

    def _screening(self, every: bool) -> Callable[[int], Strategy]:
        n = len(self.items)
        if self.p is None:
            healthy, broken = _checked_rates(self._rates, n)
        else:
            # For a tiny p, 1 - p would round to a check that never misses.
            healthy, broken = [self.p] * n, min(1 - self.p, math.nextafter(1, 0))
        return partial(Screening, healthy, broken, self.delta, every)


class AnySearch(_CheckSearch[T, AnyResult[T]]):
    """`find_any`, to drive yourself. It takes the same arguments, less `check` and `progress`."""

    def __init__(
        self, items: Iterable[T], *, algorithm: str | None = None, **arguments: Any
    ) -> None:
        self._algorithm = algorithm
        super().__init__(items, **arguments)

    def _plan(self) -> Callable[[int], Strategy]:
        if self._algorithm is None and (self.p is None or self.workers > 1):
            return self._screening(every=False)
        return _scripted(self, "sequential-or" if self._algorithm is None else self._algorithm)

    def _result(self, found: list[int], **evidence: Any) -> AnyResult[T]:
        queries = evidence["progress"].queries
        if not found:
            return AnyResult(False, None, None, queries, **evidence)
        return AnyResult(True, self.items[found[0]], found[0], queries, **evidence)


class AllSearch(_CheckSearch[T, AllResult[T]]):
    """`find_all`, to drive yourself. It takes the same arguments, less `check` and `progress`."""

    def _plan(self) -> Callable[[int], Strategy]:
        return self._screening(every=True)

    def _result(self, found: list[int], **evidence: Any) -> AllResult[T]:
        items = [self.items[index] for index in found]
        return AllResult(items, found, evidence["progress"].queries, **evidence)


def _checked_rates(rates: Any, n: int) -> tuple[list[float], float]:
    try:
        healthy, broken = rates
    except (TypeError, ValueError):
        raise TypeError(
            f"rates must be a pair (healthy, broken), got {reprlib.repr(rates)}"
        ) from None
    broken = checks.chance("rates: broken", broken)
    if isinstance(healthy, str | Mapping) or not isinstance(healthy, Iterable):
        each = [checks.chance("rates: healthy", healthy)] * max(n, 1)
    elif len(each := [checks.chance("rates: healthy", rate) for rate in healthy]) != n:
        raise ValueError(f"rates: healthy must be one number or {n}, one an item, got {len(each)}")
    if (highest := max(each, default=-1)) >= broken:
        raise ValueError(
            f"rates: healthy must be under broken, got {highest} and {broken}; each is how often "
            "the check says True, so if True means a pass, negate the check"
        )
    return each[:n], broken
