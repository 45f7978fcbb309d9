"""The search behind `find_first`."""

import math

from numpy.random import Generator

from ..ask_tell import T
from ..checks.searches import CheckSearch
from ..oracles import SKIPPING_CHECK
from ..results import FirstResult
from ..searches import BUDGET_A_PLACE
from ..strategy import Strategy
from .bisection import Bisection
from .change_points import KnownRates
from .paired_bisection import PairedBisection


class FirstSearch(CheckSearch[T, FirstResult[T]]):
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
        return BUDGET_A_PLACE * (math.log(self.n) - math.log(self.delta))

    def _other_remedy(self) -> str:
        if self._has_rates:
            return ""
        return ", or give rates=, and see that the last item fails more often than the first"

    def _result(self, found: list[int]) -> FirstResult[T]:
        if not found:
            return FirstResult(None, None, self.queries)
        return FirstResult(self._items[found[0]], found[0], self.queries)
