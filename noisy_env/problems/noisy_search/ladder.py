"""Search's ladder of prices: the env's own, at the deltas whose tables fit."""

from collections.abc import Callable

from noisy_env.problems.noisy_search.bound import ValueTable, bayes_cost_bound
from noisy_env.theory.ladder import Line, bound_from_lines

# The deltas 0.5, 0.2, 0.1, 0.05 and so on, to 1e-8.
_FINE_RUNGS = [float(f"{digit}e-{power}") for power in range(1, 9) for digit in (5, 2, 1)]
# Then only powers of ten, as the tables grow slow. They go past the last that fits at any p.
_COARSE_RUNGS = [float(f"1e-{power}") for power in range(9, 31)]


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
        return bound_from_lines(list(self._prices), self._line_at, delta)

    def least_cost(self, price: float) -> float:
        """The bound at the highest rung up to `price`, since no cost falls as the price rises."""
        cheaper = [other for other in self._prices.values() if other <= price]
        return bayes_cost_bound(self._n, self._p, max(cheaper)) if cheaper else 0.0

    def _line_at(self, rung: float) -> Line:
        price = self._prices[rung]
        return Line(price=price, cost=bayes_cost_bound(self._n, self._p, price))
