"""A bound on the queries, from bounds on the cost at a fixed ladder of prices.

A policy within delta costs at most its queries + price * delta. So each price gives a line,

    queries >= least cost at that price - price * delta,

which holds at every delta and is best near one of them, its rung. docs/bounds.md shows why the
lines are joined so that a smaller delta never gives a smaller bound.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

# The bisection starts at these, so that the usual deltas need the fewest lines.
_FIRST_RUNGS = (0.01, 0.1, 1e-4, 1e-8)


class Line(NamedTuple):
    """A price of an error, and a lower bound on the cost at that price."""

    price: float
    cost: float

    def queries(self, delta: float) -> float:
        return self.cost - self.price * delta


def bound_from_lines(
    rungs: Sequence[float], line_at: Callable[[float], Line], delta: float
) -> float:
    """Bisect the rungs for `delta`. Each one met is a floor or a ceiling for what follows.

    Args:
        rungs: Some values of delta, from the largest to the smallest.
        line_at: The line of each rung. It is asked only for the rungs that are met.
        delta: The chance of error allowed.

    Returns:
        A number of queries, at least 0.
    """
    floor = 0.0
    ceiling = math.inf
    best_line = 0.0
    while rungs:
        index = _next_index(rungs)
        rung = rungs[index]
        line = line_at(rung)
        at_rung = min(max(floor, line.queries(rung)), ceiling)
        if delta == rung:
            return at_rung
        if delta < rung:
            floor = at_rung
            rungs = rungs[index + 1 :]
        else:
            ceiling = at_rung
            rungs = rungs[:index]
        best_line = max(best_line, line.queries(delta))
    return min(max(floor, best_line), ceiling)


def _next_index(rungs: Sequence[float]) -> int:
    for rung in _FIRST_RUNGS:
        if rung in rungs:
            return rungs.index(rung)
    return len(rungs) // 2
