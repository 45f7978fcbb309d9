"""The kinds of search: which strategy each set of arguments gets, and what its result is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from numpy.random import Generator

from noisy_env._internal import checks
from noisy_env.theory.scale import Scale

from .. import registry
from . import diagnosis, reasons
from .ask_tell import Result, Search, T
from .bisection import Bisection
from .change_points import KnownRates
from .controls import Controlled
from .duels import ConfirmedDuels, Duels
from .limited_duels import LimitedDuels
from .near_ties import TolerantDuels, duels_of_equals
from .oracles import CHECK, JUDGE, SKIPPING_CHECK, Call
from .paired_bisection import PairedBisection
from .rates import Rates, checked_rates
from .results import AllResult, AnyResult, FirstResult, MaxResult, TopResult
from .screening import Screening
from .scripted import ScriptedAny, ScriptedMax
from .strategy import Strategy
from .top_k import TopDuels

# Without p, a search gives up after ln(1/delta) times so many calls a place and an item.
_BUDGET_A_PLACE, _BUDGET_AN_ITEM = 600, 40


@dataclass(eq=False, repr=False, kw_only=True)
class _SearchWithP(Search[T, Result]):
    p: float | None = None

    def __post_init__(self) -> None:
        self.p = None if self.p is None else checks.probability("p", self.p)
        super().__post_init__()

    def _complaints(self, responses: list[Call]) -> list[str]:
        return diagnosis.complaints(responses, self.p, self.settled)


class _JudgeSearch(Search[T, Result]):
    oracle = JUDGE

    def _standings(self, responses: list[Call], contenders: Sequence[int]) -> str:
        return reasons.duel_records(responses, contenders)

    def _budget_for(self, places: int) -> float:
        return (_BUDGET_A_PLACE * places + _BUDGET_AN_ITEM * self.n) * -math.log(self.delta)


@dataclass(eq=False, repr=False, kw_only=True)
class _ScriptedSearch(_SearchWithP[T, Result]):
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
        diagnosis.warn(
            f"{lost:,} calls were started and lost, so {outcome}; to keep it at delta, start with "
            'rates= for a check, or algorithm="betting-max" for a judge'
        )


@dataclass(eq=False, repr=False, kw_only=True)
class MaxSearch(_JudgeSearch[T, MaxResult[T]], _ScriptedSearch[T, MaxResult[T]]):
    """`find_max` with the calls left to you: `ask` for a question, and `tell` its verdict.

    It takes the arguments of `find_max`, without `less` and `progress`. Up to `workers`
    questions are open at once. It is not safe to share between threads.

    Attributes:
        p: An upper limit on the chance that one call is wrong.
        algorithm: With p, the baseline to run.
        max_repeats: The most times that an ordered pair is asked about.
        tolerance: How far above 1/2 the best item's share of wins over the answer may be.

    Raises:
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.

    Example:
        >>> with MaxSearch([4, 9, 2], delta=0.01, seed=0) as search:
        ...     while question := search.ask():
        ...         a, b = question.items
        ...         search.tell(question, a < b)
        >>> search.result().answer
        9
    """

    finder = "find_max"

    max_repeats: int | None = None
    tolerance: float | None = None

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
        if self.tolerance is not None:
            self.tolerance = checks.probability("tolerance", self.tolerance)
            if self.p is not None or self.max_repeats is not None:
                raise ValueError(
                    f"tolerance={self.tolerance} needs many duels of near-ties, which p and "
                    "max_repeats each rule out; leave those out"
                )
        bets = self.p is None or self.workers > 1 or self.max_repeats
        self._choose_script(None if bets else "champion-max")

    def _start(self, rng: Generator) -> Strategy:
        if self.max_repeats:
            return LimitedDuels(self.n, self.p, self.delta, self.max_repeats, rng)
        self._allow_for_lost_calls(rng)
        if self._script:
            return Controlled(ScriptedMax(*self._script, self.n, rng))
        if self.tolerance:
            return Controlled(TolerantDuels(self.n, self.delta, self.tolerance, rng))
        if self.p:
            return Controlled(Duels(self.n, self.p, self.delta, rng))
        return Controlled(ConfirmedDuels(self.n, self.delta, rng))

    def _default_budget(self) -> float:
        budget = self._budget_for(1)
        if self.p:
            budget = max(budget, Scale(max(1, self.n), -math.log(self.delta)).budget(self.p))
        if self.tolerance:
            return budget + 2 * duels_of_equals(self.n, self.delta, self.tolerance)
        return math.inf if self._script else math.ceil(budget)

    def _other_remedy(self) -> str:
        if self.tolerance:
            return f", or with a tolerance= above {self.tolerance:g}"
        return ", or, if these are near-ties, with a tolerance= such as 0.1 and no p"

    def _result(self, found: list[int]) -> MaxResult[T]:
        if not found:
            return MaxResult(None, None, 0)
        return MaxResult(self._items[found[0]], found[0], self.queries)


@dataclass(eq=False, repr=False, kw_only=True)
class TopSearch(_JudgeSearch[T, TopResult[T]]):
    """`find_top` with the calls left to you: `ask` for a question, and `tell` its verdict.

    It takes the arguments of `find_top`, without `less` and `progress`. Up to `workers`
    questions are open at once. It is not safe to share between threads.

    Attributes:
        k: How many places to fill.

    Raises:
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
    """

    finder = "find_top"

    k: int

    @property
    def may_run_out(self) -> bool:
        return True

    def _check_arguments(self) -> None:
        self.k = checks.whole_number("k", self.k, min(1, self.n), self.n)

    def _start(self, rng: Generator) -> Strategy:
        self._duels = TopDuels(self.n, self.k, self.delta, rng)
        return Controlled(self._duels)

    def _default_budget(self) -> float:
        return self._budget_for(self.k)

    def _other_remedy(self) -> str:
        return ", or, if these are near-ties, take the ranking as it is"

    def _result(self, found: list[int]) -> TopResult[T]:
        top, certain = found[: self.k], self._duels.certain if self.n > 1 else self.k
        return TopResult([self._items[index] for index in top], top, found, certain, self.queries)


@dataclass(eq=False, repr=False, kw_only=True)
class _CheckSearch(_SearchWithP[T, Result]):
    oracle = CHECK

    rates: Rates | None = None

    def _standings(self, responses: list[Call], contenders: Sequence[int]) -> str:
        return reasons.check_records(responses, contenders)

    def _check_arguments(self) -> None:
        self._healthy, self._broken = checked_rates(self.p, self.rates, self.n)


@dataclass(eq=False, repr=False, kw_only=True)
class AnySearch(_CheckSearch[T, AnyResult[T]], _ScriptedSearch[T, AnyResult[T]]):
    """`find_any` with the calls left to you: `ask` for a question, and `tell` its verdict.

    It takes the arguments of `find_any`, without `check` and `progress`. Up to `workers`
    questions are open at once. It is not safe to share between threads.

    Attributes:
        p: An upper limit on the chance that one call is wrong.
        rates: How often the check says True: at most on a healthy item, at least on a broken one.
        algorithm: With p, the baseline to run.

    Raises:
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
    """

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
    """`find_all` with the calls left to you: `ask` for a question, and `tell` its verdict.

    It takes the arguments of `find_all`, without `check` and `progress`. Up to `workers`
    questions are open at once. It is not safe to share between threads.

    Attributes:
        p: An upper limit on the chance that one call is wrong.
        rates: How often the check says True: at most on a healthy item, at least on a broken one.

    Raises:
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
    """

    finder = "find_all"

    def _start(self, rng: Generator) -> Strategy:
        return Screening(self._healthy, self._broken, self.delta, rng, every=True)

    def _result(self, found: list[int]) -> AllResult[T]:
        return AllResult([self._items[index] for index in found], found, self.queries)


class FirstSearch(_CheckSearch[T, FirstResult[T]]):
    """`find_first` with the calls left to you: `ask` for a question, and `tell` its verdict.

    It takes the arguments of `find_first`, without `check` and `progress`. Up to `workers`
    questions are open at once. It is not safe to share between threads.

    Attributes:
        p: An upper limit on the chance that one call is wrong.
        rates: How often the check says True: at most on a healthy item, at least on a broken one.

    Raises:
        ValueError: An argument is out of range, or `resume` or `journal` is of another search.
    """

    oracle, finder = SKIPPING_CHECK, "find_first"

    @property
    def may_run_out(self) -> bool:
        return not self._has_rates or self.max_queries is None

    @property
    def _has_rates(self) -> bool:
        return self.p is not None or self.rates is not None

    def _check_arguments(self) -> None:
        if self._has_rates:
            super()._check_arguments()
        elif self.n < 2:
            raise ValueError(
                "with no rates, items must start with a healthy one and end with a broken one, "
                f"so there must be at least 2, got {self.n}"
            )

    def _start(self, rng: Generator) -> Strategy:
        if self._has_rates:
            return Bisection(self.n, KnownRates(self._healthy, self._broken), self.delta, rng)
        return PairedBisection(self.n, self.delta, rng)

    def _default_budget(self) -> float:
        if self._has_rates:
            return math.inf
        return _BUDGET_A_PLACE * (math.log(self.n) - math.log(self.delta))

    def _other_remedy(self) -> str:
        if self._has_rates:
            return ""
        return ", or give rates=, and see that the last item fails more often than the first"

    def _result(self, found: list[int]) -> FirstResult[T]:
        if not found:
            return FirstResult(None, None, self.queries)
        return FirstResult(self._items[found[0]], found[0], self.queries)
