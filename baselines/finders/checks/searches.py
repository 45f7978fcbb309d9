"""The searches that screen items with a check: `find_any` and `find_all`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from numpy.random import Generator

from .. import reasons
from ..ask_tell import Result, T
from ..oracles import CHECK, Call
from ..results import AllResult, AnyResult
from ..scripted import ScriptedAny
from ..searches import ScriptedSearch, SearchWithP
from ..strategy import Strategy
from .rates import Rates, checked_rates, evidence_against_rates
from .screening import Screening


@dataclass(eq=False, repr=False, kw_only=True)
class CheckSearch(SearchWithP[T, Result]):
    """A search with a check, whose noise may be stated as `p` or as `rates`."""

    oracle = CHECK
    # Whether all the healthy items come before the broken ones.
    _in_order: ClassVar[bool] = False

    rates: Rates | None = None

    @property
    def _knows_noise(self) -> bool:
        return self.p is not None or self.rates is not None

    def _standings(self, responses: list[Call], contenders: Sequence[int]) -> str:
        return reasons.check_records(responses, contenders)

    def _check_arguments(self) -> None:
        self._healthy, self._broken = checked_rates(self.p, self.rates, self.n)

    def _warnings(self, responses: list[Call]) -> list[str]:
        messages = super()._warnings(responses)
        if messages or not self._knows_noise:
            return messages

        evidence = evidence_against_rates(
            self._history.calls,
            healthy=self._healthy,
            broken=self._broken,
            in_order=self._in_order,
        )
        if evidence < -math.log(self.delta / 2):
            return []
        standings = self._standings(responses, range(self.n))
        return [
            "the calls contradict the rates, so the promise is void: healthy items are flagged "
            f"more often than was stated, or broken ones less; {standings}; "
            "search again with rates that are closer together, or for find_first with none"
        ]


@dataclass(eq=False, repr=False, kw_only=True)
class AnySearch(CheckSearch[T, AnyResult[T]], ScriptedSearch[T, AnyResult[T]]):
    """`find_any` with the calls left to you: `ask` for a question, and `tell` its verdict.

    It takes the arguments of `find_any`, without `check` and `progress`, and raises the same
    errors for bad ones. Up to `workers` questions are open at once. It is not thread-safe.

    Attributes:
        p: An upper limit on the chance that one call is wrong.
        rates: How often the check says True: at most on a healthy item, at least on a broken one.
        algorithm: With p, the baseline to run.
    """

    finder = "find_any"

    def _check_arguments(self) -> None:
        super()._check_arguments()
        use_betting = self.p is None or self.workers > 1
        self._choose_script(default=None if use_betting else "sequential-or")

    def _start(self, rng: Generator) -> Strategy:
        self._allow_for_lost_calls(rng)
        if self._script:
            return ScriptedAny(self._script, self.n, rng)
        return Screening(
            healthy=self._healthy,
            broken=self._broken,
            delta=self.delta,
            rng=rng,
            every=False,
        )

    def _result(self, found: list[int]) -> AnyResult[T]:
        if not found:
            return AnyResult(answer=False, item=None, index=None, queries=self.queries)
        index = found[0]
        return AnyResult(answer=True, item=self._items[index], index=index, queries=self.queries)


class AllSearch(CheckSearch[T, AllResult[T]]):
    """`find_all` with the calls left to you: `ask` for a question, and `tell` its verdict.

    It takes the arguments of `find_all`, without `check` and `progress`, and raises the same
    errors for bad ones. Up to `workers` questions are open at once. It is not thread-safe.

    Attributes:
        p: An upper limit on the chance that one call is wrong.
        rates: How often the check says True: at most on a healthy item, at least on a broken one.
    """

    finder = "find_all"

    def _start(self, rng: Generator) -> Strategy:
        return Screening(
            healthy=self._healthy,
            broken=self._broken,
            delta=self.delta,
            rng=rng,
            every=True,
        )

    def _result(self, found: list[int]) -> AllResult[T]:
        items = [self._items[index] for index in found]
        return AllResult(items=items, indices=found, queries=self.queries)
