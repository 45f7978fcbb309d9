"""The kinds of search: which strategy each set of arguments gets, and what its result is."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from noisy_env._internal import checks
from noisy_env.theory.scale import Scale

from .. import registry
from .ask_tell import Result, Search, T
from .duels import ConfirmedDuels, Duels, LimitedDuels
from .oracles import CHECK, JUDGE
from .results import AllResult, AnyResult, MaxResult
from .screening import Screening
from .scripted import Scripted, ScriptedAny, ScriptedMax
from .strategy import StrategyMaker

Rates = tuple[float | Iterable[float], float]

# Without p, a search gives up after ln(1/delta) times this many calls, and this many an item.
_BUDGET, _BUDGET_AN_ITEM = 600, 40


def _scripted(strategy: type[Scripted], search: Search[Any, Any], name: str) -> StrategyMaker:
    if search.p is None:
        raise ValueError(f"algorithm={name!r} needs p; give p, or leave algorithm out")
    algorithm, tolerance = registry.look_up(name, search.oracle.task, search.p, search.delta)
    if search.workers > 1:
        raise ValueError(
            f"algorithm={name!r} makes one call at a time; leave it out to use "
            f"workers={search.workers}"
        )
    return partial(strategy, algorithm, tolerance, search.n)


@dataclass(eq=False, repr=False, kw_only=True)
class MaxSearch(Search[T, MaxResult[T]]):
    """`find_max`, to drive yourself. It takes the same arguments, less `less` and `progress`."""

    oracle, finder = JUDGE, "find_max"

    algorithm: str | None = None
    max_repeats: int | None = None

    @property
    def may_run_out(self) -> bool:
        return self.p is None or self.max_queries is None

    @property
    def _bets(self) -> bool:
        if self.algorithm is not None:
            return self.algorithm == "betting-max" and self.p is not None
        return self.p is None or self.workers > 1 or self.max_repeats is not None

    def _choose_strategy(self) -> StrategyMaker:
        if self.max_repeats is not None:
            if self.algorithm is not None:
                raise ValueError(
                    f"algorithm={self.algorithm!r} repeats pairs; leave it out to use max_repeats"
                )
            repeats = checks.whole_number("max_repeats", self.max_repeats, 1)
            return partial(LimitedDuels, self.n, self.p, self.delta, repeats)
        if self._bets:
            return partial(Duels if self.p else ConfirmedDuels, self.n, self.p, self.delta)
        name = "champion-max" if self.algorithm is None else self.algorithm
        return _scripted(ScriptedMax, self, name)

    def _default_budget(self) -> float:
        nats = -math.log(self.delta)
        with_p = Scale(max(1, self.n), nats).budget(self.p) if self.p else 0
        budget = max((_BUDGET + _BUDGET_AN_ITEM * self.n) * nats, with_p)
        return math.ceil(budget) if self._bets else math.inf

    def _result(self, found: list[int]) -> MaxResult[T]:
        if not found:
            return MaxResult(None, None, 0)
        return MaxResult(self._items[found[0]], found[0], self.queries)


@dataclass(eq=False, repr=False, kw_only=True)
class _CheckSearch(Search[T, Result]):
    oracle = CHECK

    rates: Rates | None = None

    def _rates(self) -> tuple[list[float], float]:
        """Each item's rate if it is healthy, and the rate of a broken one."""
        if self.p is None:
            return _checked_rates(self.rates, self.n)
        if self.rates is not None:
            raise ValueError(f"give p or rates, not both; p={self.p} is rates=(p, 1 - p)")
        # For a tiny p, 1 - p would round to a check that never misses.
        return [self.p] * self.n, min(1 - self.p, math.nextafter(1, 0))


@dataclass(eq=False, repr=False, kw_only=True)
class AnySearch(_CheckSearch[T, AnyResult[T]]):
    """`find_any`, to drive yourself. It takes the same arguments, less `check` and `progress`."""

    finder = "find_any"

    algorithm: str | None = None

    def _choose_strategy(self) -> StrategyMaker:
        healthy, broken = self._rates()
        if self.algorithm is None and (self.p is None or self.workers > 1):
            return partial(Screening, healthy, broken, self.delta, every=False)
        name = "sequential-or" if self.algorithm is None else self.algorithm
        return _scripted(ScriptedAny, self, name)

    def _result(self, found: list[int]) -> AnyResult[T]:
        if not found:
            return AnyResult(False, None, None, self.queries)
        return AnyResult(True, self._items[found[0]], found[0], self.queries)


class AllSearch(_CheckSearch[T, AllResult[T]]):
    """`find_all`, to drive yourself. It takes the same arguments, less `check` and `progress`."""

    finder = "find_all"

    def _choose_strategy(self) -> StrategyMaker:
        return partial(Screening, *self._rates(), self.delta, every=True)

    def _result(self, found: list[int]) -> AllResult[T]:
        return AllResult([self._items[index] for index in found], found, self.queries)


def _checked_rates(rates: Rates | None, n: int) -> tuple[list[float], float]:
    if rates is None:
        raise TypeError(
            "give p, the most that the check errs either way, or rates=(healthy, broken), how "
            "often it says True on each kind of item"
        )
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
