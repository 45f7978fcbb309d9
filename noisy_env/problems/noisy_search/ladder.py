"""Search's bound on the queries, from its bounds on the cost at a fixed ladder of prices.

A policy within delta costs at most its queries + price * delta. So each price gives a line,

    queries >= bayes_cost_bound(price) - price * delta,

which holds at every delta and is best near the delta whose price it is. docs/bounds.md shows why
the lines are joined so that a smaller delta never gives a smaller bound.
"""

import math
from collections.abc import Callable

from noisy_env.problems.noisy_search.bound import ValueTable, bayes_cost_bound

# The deltas 0.5, 0.2, 0.1, 0.05 and so on, to 1e-8.
_FINE_RUNGS = [float(f"{digit}e-{power}") for power in range(1, 9) for digit in (5, 2, 1)]
# Then only powers of ten, as the tables grow slow. They go past the last that fits at any p.
_COARSE_RUNGS = [float(f"1e-{power}") for power in range(9, 31)]
# The bisection starts at these, so that the usual deltas need the fewest tables.
_FIRST_RUNGS = (0.01, 0.1, 1e-4, 1e-8)


class Ladder:
    """The rungs whose tables fit, at one n and p. A table is solved only when it is needed.

    Args:
        n: The number of places.
        p: The chance that a response is flipped.
        price_at: The price of an error at each rung's delta.

    Attributes:
        limit: A figure that neither bound exceeds, known without solving a table.
    """

    def __init__(self, n: int, p: float, price_at: Callable[[float], float]) -> None:
        self._n = n
        self._p = p
        self._prices: dict[float, float] = {}
        self.limit = 0.0
        for rung in _FINE_RUNGS + _COARSE_RUNGS:
            price = price_at(rung)
            table = ValueTable(n, p, price)
            if not table.fits:
                break
            self._prices[rung] = price
            self.limit = max(self.limit, table.quitting_cost)

    def lower_bound(self, delta: float) -> float:
        """Bisect the rungs for `delta`. Each one met is a floor or a ceiling for what follows."""
        floor, ceiling = 0.0, math.inf
        best_line = 0.0
        rungs = list(self._prices)
        while rungs:
            rung = _next_rung(rungs)
            at_rung = min(max(floor, self._line(rung, rung)), ceiling)
            if delta == rung:
                return at_rung
            if delta < rung:
                floor = at_rung
                rungs = [other for other in rungs if other < rung]
            else:
                ceiling = at_rung
                rungs = [other for other in rungs if other > rung]
            best_line = max(best_line, self._line(rung, delta))
        return min(max(floor, best_line), ceiling)

    def least_cost(self, price: float) -> float:
        """The bound at the highest rung up to `price`, since no cost falls as the price rises."""
        cheaper = [other for other in self._prices.values() if other <= price]
        return bayes_cost_bound(self._n, self._p, max(cheaper)) if cheaper else 0.0

    def _line(self, rung: float, delta: float) -> float:
        price = self._prices[rung]
        return bayes_cost_bound(self._n, self._p, price) - price * delta


def _next_rung(rungs: list[float]) -> float:
    for rung in _FIRST_RUNGS:
        if rung in rungs:
            return rung
    return rungs[len(rungs) // 2]
