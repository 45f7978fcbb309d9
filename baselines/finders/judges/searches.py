"""The searches with a judge: which strategy each set of arguments gets, and its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from numpy.random import Generator

from noisy_env._internal import checks
from noisy_env.theory.scale import Scale

from .. import diagnosis, reasons
from ..ask_tell import Result, Search, T
from ..oracles import JUDGE, SKIP, Call, verdict_of
from ..results import MaxResult, TopResult
from ..scripted import ScriptedMax
from ..searches import BUDGET_PER_ITEM, BUDGET_PER_PLACE, ScriptedSearch
from ..strategy import Strategy
from .controls import Controlled
from .duels import ConfirmedDuels, Duels
from .limited_duels import LimitedDuels
from .near_ties import MIN_TOLERANCE, TolerantDuels, duels_if_all_equal
from .top_k import TopDuels


class _JudgeSearch(Search[T, Result]):
    """A search with a judge, which compares two items."""

    oracle = JUDGE

    def _standings(self, responses: list[Call], contenders: Sequence[int]) -> str:
        return reasons.duel_records(responses, contenders)

    @property
    def _has_skips(self) -> bool:
        return any(verdict_of(call) is SKIP for call in self._history.calls)

    def _budget_advice(self) -> str:
        return ", or with a judge that skips less" if self._has_skips else ""

    def _budget_for(self, places: int) -> float:
        """The default number of calls for filling this many places."""
        calls_per_nat = BUDGET_PER_PLACE * places + BUDGET_PER_ITEM * self.n
        return calls_per_nat * -math.log(self.delta)


@dataclass(eq=False, repr=False, kw_only=True)
class MaxSearch(_JudgeSearch[T, MaxResult[T]], ScriptedSearch[T, MaxResult[T]]):
    """`find_max` with the calls left to you: `ask` for a question, and `tell` its verdict.

    It takes the arguments of `find_max`, without `less` and `progress`, and raises the same
    errors for bad ones. Up to `workers` questions are open at once. It is not thread-safe.

    Attributes:
        p: An upper limit on the chance that one call is wrong.
        algorithm: With p, the baseline to run.
        max_repeats: The most times that an ordered pair is asked about.
        tolerance: How far above 1/2 the best item's share of wins over the answer may be.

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

    def _check_arguments(self) -> None:
        if self.max_repeats is not None:
            self.max_repeats = checks.whole_number("max_repeats", self.max_repeats, 1)
            if self.algorithm is not None:
                raise ValueError(
                    f"algorithm={self.algorithm!r} repeats pairs; leave it out to use max_repeats"
                )

        if self.tolerance is not None:
            self.tolerance = checks.probability("tolerance", self.tolerance)
            if self.tolerance < MIN_TOLERANCE:
                raise ValueError(
                    f"tolerance must be at least {MIN_TOLERANCE}, got {self.tolerance}"
                )
            if self.p is not None or self.max_repeats is not None:
                raise ValueError(
                    f"tolerance={self.tolerance} needs many duels of near-ties, which p and "
                    "max_repeats each rule out; leave those out"
                )

        use_betting = self.p is None or self.workers > 1 or self.max_repeats
        self._choose_script(default=None if use_betting else "champion-max")

    def _start(self, rng: Generator) -> Strategy:
        if self.max_repeats:
            return LimitedDuels(
                self.n,
                p=self.p,
                delta=self.delta,
                repeats=self.max_repeats,
                rng=rng,
            )

        if self._script and self._has_skips:
            rng.spawn(2)  # Pass over the plan's two streams, as the search that was stopped did.
            self._drop_plan()
        self._allow_for_lost_calls(rng)
        if self._script:
            plan = ScriptedMax(self._script, self.n, rng)
            return Controlled(plan, self.delta, successor=partial(self._switch_to_betting, rng))

        duels: Duels
        if self.tolerance:
            duels = TolerantDuels(self.n, delta=self.delta, tolerance=self.tolerance, rng=rng)
        elif self.p:
            duels = Duels(self.n, p=self.p, delta=self.delta, rng=rng)
        else:
            duels = ConfirmedDuels(self.n, delta=self.delta, rng=rng)
        return Controlled(duels, self.delta)

    def _drop_plan(self) -> None:
        self._script = None
        diagnosis.warn(
            "a fixed plan cannot allow for a skip, so betting takes over, and the proven error is "
            '2 delta; to keep it at delta, start with algorithm="betting-max"'
        )

    def _switch_to_betting(self, rng: Generator) -> Strategy:
        """The strategy that takes over from a plan at the first skip, with all calls replayed."""
        self._drop_plan()
        if self.max_queries is None:
            self._calls_left = self._default_budget() - self.queries
        duels = Duels(self.n, p=self.p, delta=self.delta, rng=rng)
        duels.replay(self._history.calls)
        return duels

    def _default_budget(self) -> float:
        budget = self._budget_for(places=1)
        if self.p:
            scale = Scale(max(1, self.n), -math.log(self.delta))
            budget = max(budget, scale.budget(self.p))
        if self.tolerance:
            return budget + 2 * duels_if_all_equal(self.n, self.delta, self.tolerance)
        return math.inf if self._script else math.ceil(budget)

    def _budget_advice(self) -> str:
        remedy = super()._budget_advice()
        if self.tolerance:
            return f"{remedy}, or with a tolerance= above {self.tolerance:g}"
        return f"{remedy}, or, if these are near-ties, with a tolerance= such as 0.1 and no p"

    def _result(self, found: list[int]) -> MaxResult[T]:
        if not found:
            return MaxResult(answer=None, index=None, queries=0)
        index = found[0]
        return MaxResult(answer=self._items[index], index=index, queries=self.queries)


@dataclass(eq=False, repr=False, kw_only=True)
class TopSearch(_JudgeSearch[T, TopResult[T]]):
    """`find_top` with the calls left to you: `ask` for a question, and `tell` its verdict.

    It takes the arguments of `find_top`, without `less` and `progress`, and raises the same
    errors for bad ones. Up to `workers` questions are open at once. It is not thread-safe.

    Attributes:
        k: How many places to fill.
    """

    finder = "find_top"

    k: int

    def _check_arguments(self) -> None:
        self.k = checks.whole_number("k", self.k, min(1, self.n), self.n)

    def _start(self, rng: Generator) -> Strategy:
        self._duels = TopDuels(self.n, k=self.k, delta=self.delta, rng=rng)
        return Controlled(self._duels, self.delta)

    def _warnings(self, responses: list[Call]) -> list[str]:
        messages = super()._warnings(responses)
        upset = self._duels.upset() if self.n > 1 else None
        if upset:
            upper, lower = upset
            messages.append(
                f"position {upper} clearly loses to position {lower}, which is ranked below "
                "it, so the judge seems to go round in a circle; take those places as unordered"
            )
        return messages

    def _default_budget(self) -> float:
        return self._budget_for(places=self.k)

    def _budget_advice(self) -> str:
        return f"{super()._budget_advice()}, or, if these are near-ties, take the ranking as it is"

    def _result(self, found: list[int]) -> TopResult[T]:
        top = found[: self.k]
        return TopResult(
            items=[self._items[index] for index in top],
            indices=top,
            ranking=found,
            certain=self._duels.certain if self.n > 1 else self.k,
            queries=self.queries,
        )
