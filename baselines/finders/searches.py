"""The kinds of search: which strategy each set of arguments gets, and what its result is."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from numpy.random import Generator

from noisy_env._internal import checks
from noisy_env.theory.scale import Scale

from .. import registry
from .ask_tell import Result, Search, T
from .controls import Controlled
from .diagnosis import warn
from .duels import ConfirmedDuels, Duels, LimitedDuels
from .oracles import CHECK, JUDGE
from .results import AllResult, AnyResult, MaxResult
from .screening import Screening
from .scripted import ScriptedAny, ScriptedMax
from .strategy import Strategy

Rates = tuple[float | Iterable[float], float]

# Without p, a search gives up after ln(1/delta) times this many calls, and this many an item.
_BUDGET, _BUDGET_AN_ITEM = 600, 40


@dataclass(eq=False, repr=False, kw_only=True)
class _ScriptedSearch(Search[T, Result]):
    """With p and one worker, it runs a baseline's plan: `algorithm`, or a default."""

    algorithm: str | None = None

    def _choose_script(self, default: str | None) -> None:
        self._script = None
        if (name := default if self.algorithm is None else self.algorithm) is None:
            return
        if self.p is None:
            raise ValueError(f"algorithm={name!r} needs p; give p, or leave algorithm out")
        script = registry.look_up(name, self.oracle.task, self.p, self.delta)
        self._script = script if script[0].plan else None
        if self._script and self.workers > 1:
            raise ValueError(
                f"algorithm={name!r} makes one call at a time; leave it out to use "
                f"workers={self.workers}"
            )

    def _allow_for_lost_calls(self, rng: Generator) -> None:
        """A plan cannot, so the default one hands over to betting, with draws of its own."""
        if not self._script or not (lost := len(self._history.start.lost)):
            return
        outcome = "the promise is void if calls with one verdict are slower or fail more often"
        if self.algorithm is None:
            self._script, outcome = None, "betting takes over, and the proven error is 2 delta"
            rng.spawn(2)
        warn(
            f"{lost:,} calls were started and lost, so {outcome}; to keep it at delta, start with "
            'rates= for a check, or algorithm="betting-max" for a judge'
        )


@dataclass(eq=False, repr=False, kw_only=True)
class MaxSearch(_ScriptedSearch[T, MaxResult[T]]):
    """`find_max`, to drive yourself. It takes the same arguments, less `less` and `progress`."""

    oracle, finder = JUDGE, "find_max"

    max_repeats: int | None = None

    @property
    def may_run_out(self) -> bool:
        return self.p is None or self.max_queries is None

    def _check_arguments(self) -> None:
        if self.max_repeats is not None:
            self.max_repeats = checks.whole_number("max_repeats", self.max_repeats, 1)
            if self.algorithm is not None:
                raise ValueError(
                    f"algorithm={self.algorithm!r} repeats pairs; leave it out to use max_repeats"
                )
        bets = self.p is None or self.workers > 1 or self.max_repeats
        self._choose_script(None if bets else "champion-max")

    def _start(self, rng: Generator) -> Strategy:
        if self.max_repeats:
            return LimitedDuels(self.n, self.p, self.delta, self.max_repeats, rng)
        self._allow_for_lost_calls(rng)
        if self._script:
            return Controlled(ScriptedMax(*self._script, self.n, rng))
        if self.p:
            return Controlled(Duels(self.n, self.p, self.delta, rng))
        return Controlled(ConfirmedDuels(self.n, self.delta, rng))

    def _default_budget(self) -> float:
        nats = -math.log(self.delta)
        with_p = Scale(max(1, self.n), nats).budget(self.p) if self.p else 0
        budget = max((_BUDGET + _BUDGET_AN_ITEM * self.n) * nats, with_p)
        return math.inf if self._script else math.ceil(budget)

    def _result(self, found: list[int]) -> MaxResult[T]:
        if not found:
            return MaxResult(None, None, 0)
        return MaxResult(self._items[found[0]], found[0], self.queries)


@dataclass(eq=False, repr=False, kw_only=True)
class _CheckSearch(Search[T, Result]):
    oracle = CHECK

    rates: Rates | None = None

    def _check_arguments(self) -> None:
        if self.p is not None and self.rates is not None:
            raise ValueError(f"give p or rates, not both; p={self.p} is rates=(p, 1 - p)")
        # For a tiny p, 1 - p would round to a check that never misses.
        rates = (self.p, min(1 - self.p, math.nextafter(1, 0))) if self.p else self.rates
        self._healthy, self._broken = _checked_rates(rates, self.n)


@dataclass(eq=False, repr=False, kw_only=True)
class AnySearch(_CheckSearch[T, AnyResult[T]], _ScriptedSearch[T, AnyResult[T]]):
    """`find_any`, to drive yourself. It takes the same arguments, less `check` and `progress`."""

    finder = "find_any"

    def _check_arguments(self) -> None:
        super()._check_arguments()
        self._choose_script(None if self.p is None or self.workers > 1 else "sequential-or")

    def _start(self, rng: Generator) -> Strategy:
        self._allow_for_lost_calls(rng)
        if self._script:
            return ScriptedAny(*self._script, self.n, rng)
        return Screening(self._healthy, self._broken, self.delta, rng, every=False)

    def _result(self, found: list[int]) -> AnyResult[T]:
        if not found:
            return AnyResult(False, None, None, self.queries)
        return AnyResult(True, self._items[found[0]], found[0], self.queries)


class AllSearch(_CheckSearch[T, AllResult[T]]):
    """`find_all`, to drive yourself. It takes the same arguments, less `check` and `progress`."""

    finder = "find_all"

    def _start(self, rng: Generator) -> Strategy:
        return Screening(self._healthy, self._broken, self.delta, rng, every=True)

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
