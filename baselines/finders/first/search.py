"""The search behind `find_first`."""

import math
import reprlib
from dataclasses import dataclass

from numpy.random import Generator

from noisy_env._internal import checks

from ..checks.searches import CheckSearch
from ..oracles import SKIPPING_CHECK
from ..results import FirstResult, T
from ..searches import BUDGET_PER_PLACE
from ..strategy import Strategy
from .bisection import Bisection
from .change_points import KnownRates
from .paired_bisection import PairedBisection


@dataclass(eq=False, repr=False, kw_only=True)
class FirstSearch(CheckSearch[T, FirstResult[T]]):
    """`find_first` with the calls left to you: `ask` for a question, and `tell` its verdict.

    It takes the arguments of `find_first`, without `check` and `progress`, and raises the same
    errors for bad ones. Up to `workers` questions are open at once. It is not thread-safe.

    Attributes:
        p: An upper limit on the chance that one call is wrong.
        rates: How often the check says True: at most on a healthy item, at least on a broken one.
        switch_cost: What it costs, in calls, to ask about another item than the last.
    """

    oracle = SKIPPING_CHECK
    finder = "find_first"
    _in_order = True

    switch_cost: float = 0

    def _check_arguments(self) -> None:
        self.switch_cost = checks.non_negative("switch_cost", self.switch_cost)
        if self._knows_noise:
            super()._check_arguments()
        elif self.n < 2:
            raise ValueError(
                "with no rates, items must start with a healthy one and end with a broken one, "
                f"so there must be at least 2, got {self.n}"
            )

    def _start(self, rng: Generator) -> Strategy:
        if self._knows_noise:
            model = KnownRates(self._healthy, self._broken)
            return Bisection(
                self.n,
                model=model,
                delta=self.delta,
                switch_cost=self.switch_cost,
                rng=rng,
            )
        return PairedBisection(self.n, delta=self.delta, switch_cost=self.switch_cost, rng=rng)

    def _default_budget(self) -> float:
        if self._knows_noise:
            return math.inf
        return BUDGET_PER_PLACE * (math.log(self.n) - math.log(self.delta))

    def _budget_advice(self) -> str:
        if self._knows_noise:
            return ""
        return ", or give rates=, and see that the last item fails more often than the first"

    def _result(self, found: list[int]) -> FirstResult[T]:
        index = found[0] if found else None
        end = self.n if index is None else index
        flagged = {item for item, verdict in self._history.calls if verdict is True and item < end}
        return FirstResult(
            item=None if index is None else self._items[index],
            index=index,
            queries=self.queries,
            earlier_failures=tuple(sorted(flagged)),
        )

    def _caveat(self, result: FirstResult[T]) -> str:
        index = result.index
        if index is None:
            return ""

        if not self._knows_noise and result.earlier_failures:
            earlier = reprlib.repr(list(result.earlier_failures))
            return (
                f"the check also said True before the answer, at positions {earlier}; if healthy "
                f"items never do, an earlier change is in items[:{index}], so search those"
            )

        # No call contradicts a rate of 0, since the search takes any True for the change.
        trusts_one_true = self._knows_noise and self._healthy[index] == 0 and self._broken < 1
        if trusts_one_true and self._history.calls.count((index, True)) == 1:
            return (
                "the answer rests on one True, which a healthy rate of 0 takes as proof; if "
                "healthy items can ever fail, search again with a higher rate"
            )
        return ""
