"""A lower bound on the cost of search, from one small dynamic program.

A cost is queries + price * error. For the true place, let l and r be the posterior mass to its left
and to its right, each over its own. Any function x(l, r) that is at most both

    the cost of stopping,  min(A, B (l + r)) - ln(1 + l + r) / C,  where A + B is the price, and
    the cost of asking,    the share of the query that is wasted + the mean of x afterwards,

gives a bound. Here x is a table from value iteration. docs/bounds.md has the argument.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from noisy_env._internal.arrays import Floats, Real, Rows
from noisy_env.theory.channel import divergence, log_odds

# The grid's largest step in nats, and the fewest steps by which one response moves a mass.
_STEP, _STEPS_A_RESPONSE = 0.15, 5
_MOST_POINTS, _MOST_SWEEPS, _TOLERANCE = 400, 300, 2e-4
_SPLITS = 20
# The search for the worst excess: random points, then rounds of hill climbing from the worst.
_SAMPLES, _CLIMBERS, _ROUNDS = 200_000, 2000, 40
# The worst excess found is charged with this margin, for any that the search missed.
_MARGIN = 1.1
# The prior weights that are tried for the two end places, which are the easiest to confirm.
_END_WEIGHTS = (1, 0.7, 0.5, 0.3, 0.1)
_PLACES_AT_ONCE = 2**16


def capacity(p: float) -> float:
    """C = ln 2 - H(p), the most information in one response. This form keeps its digits."""
    gap = 1 - 2 * p
    return (divergence(p) + (math.log1p(-(gap**2)) if gap < 0.5 else math.log(4 * p * (1 - p)))) / 2


def entropy(chance: Real) -> Real:
    return -chance * np.log(chance) - (1 - chance) * np.log1p(-chance)


@lru_cache(maxsize=1024)
def bayes_cost_bound(n: int, p: float, price: float) -> float:
    """The bound under the best of a few priors, or 0 if the table would be too large."""
    table = ValueTable(n, p, price)
    if table.size > _MOST_POINTS or p < 1e-12:
        return 0.0
    table.solve()
    best = max(table.cost_under_prior(n, weight) for weight in _END_WEIGHTS)
    return best / (1 + table.charged_excess())


class ValueTable:
    """x(l, r), bilinear between the points of a grid, and the cost of stopping beyond its edge.

    The grid starts at a mass of 0 and is then even in the logarithm. Its choices of A, step and
    edge only make the bound tighter or looser.
    """

    def __init__(self, n: int, p: float, price: float) -> None:
        self._p, self._odds, self._capacity = p, (1 - p) / p, capacity(p)
        # A is about the queries that a place takes. A place that falls far behind pays A and quits.
        nats = math.log(max(1, price * divergence(p) / 2))
        queries = 2 * nats / divergence(p) + (math.log(n) + 0.7 * min(nats, 6)) / self._capacity
        self._quitting = min(queries, 0.7 * price)
        self._slope = price - self._quitting
        self._step = log_odds(p) / max(_STEPS_A_RESPONSE, math.ceil(log_odds(p) / _STEP))
        self._unit = 0.05 / self._slope
        # Past the edge, B (l + r) must exceed A.
        edge = max(self._quitting * self._capacity, math.log(self._quitting / self._slope)) + 1
        self.size = math.ceil(np.logaddexp(0, edge - math.log(self._unit)) / self._step) + 1

    def solve(self) -> None:
        """Gauss-Seidel value iteration. By symmetry, only queries on the left are needed."""
        masses = self._mass(np.arange(self.size, dtype=float))
        self._edge, self._values = masses[-1], self._stopping(masses[:, None], masses)
        values, rows = self._values, [self._queries_at(left, masses) for left in masses]
        for _ in range(_MOST_SWEEPS):
            before = values.copy()
            for row, (costs, chances, band) in enumerate(rows):
                asking = (costs + chances @ values[band]).min(axis=0)
                values[row] = values[:, row] = np.minimum(values[row], asking)
            if (before - values).max() < _TOLERANCE:
                return

    def value(self, left: Floats, right: Floats) -> Floats:
        (i, u), (j, v) = self._cell(left), self._cell(right)
        low, high = ((1 - v) * self._values[k, j] + v * self._values[k, j + 1] for k in (i, i + 1))
        inside = np.where(np.maximum(left, right) <= self._edge, low + u * (high - low), np.inf)
        return np.minimum(inside, self._stopping(left, right))

    def excess(self, left: Floats, right: Floats, share: Floats) -> Floats:
        """How far x is above the cost of a query that splits off this share of the left mass."""
        after = sum(chance * self.value(mass, right) for chance, mass in self._moves(left, share))
        return self.value(left, right) - self._waste(left, right, share) - after

    def charged_excess(self) -> float:
        """Search all masses from which one response can reach the grid. The rest have no excess."""
        rng, reach = np.random.default_rng(0), self.size + log_odds(self._p) / self._step

        def excess(points: Floats) -> Floats:
            left, right = self._mass(reach * points[:2])
            return self.excess(left, right, np.minimum(1.2 * points[2], 1))

        found = excess(points := rng.random((3, _SAMPLES)))
        worst = found.argpartition(-_CLIMBERS)[-_CLIMBERS:]
        points, found, spread = points[:, worst], found[worst], [[1 / reach], [1 / reach], [0.05]]
        for radius in np.geomspace(1, 0.01, _ROUNDS):
            tried = np.clip(points + radius * rng.normal(size=points.shape) * spread, 0, 1)
            there = excess(tried)
            points, found = np.where(there > found, tried, points), np.maximum(there, found)
        return _MARGIN * max(0.0, float(found.max()))

    def cost_under_prior(self, n: int, end_weight: float) -> float:
        """Each inner place has weight 1."""
        total, cost = n - 2 + 2 * end_weight, 0.0
        for start in range(0, n, _PLACES_AT_ONCE):
            places = np.arange(start, min(start + _PLACES_AT_ONCE, n))
            weights = np.where((places == 0) | (places == n - 1), end_weight, 1)
            left, right = (np.where(k, k - 1 + end_weight, 0) for k in (places, n - 1 - places))
            values = self.value(left / weights, right / weights)
            cost += float(weights @ (values + np.log(total / weights) / self._capacity))
        return cost / total

    def _queries_at(self, left: Floats, masses: Floats) -> tuple[Floats, Floats, slice]:
        """For each query: its cost at each right mass, and its chance of each row in a band."""
        even = np.arange(1, _SPLITS + 1) / _SPLITS
        even_in_the_log = (1 - self._odds**-even) / (1 - 1 / self._odds)
        shares = np.append(0.3 + 0.7 * even, even_in_the_log)[:, None]
        costs, chances = self._waste(left, masses, shares), np.zeros((len(shares), self.size))
        for chance, after in self._moves(left, shares):
            inside, (below, part) = after <= self._edge, self._cell(after)
            costs += chance * np.where(inside, 0, self._stopping(after, masses))
            cells = np.arange(len(shares))[:, None], below + np.arange(2)
            chances[cells] += chance * np.where(inside, np.hstack([1 - part, part]), 0)
        reached = np.flatnonzero(chances.any(axis=0))
        band = slice(reached[0], reached[-1] + 1)
        return costs, chances[:, band].copy(), band

    def _moves(self, left: Floats, share: Floats) -> Iterator[tuple[float, Floats]]:
        """The chance of a true response and of a flipped one, each with the left mass after it."""
        yield 1 - self._p, left * (1 - share + share / self._odds)
        yield self._p, left * (1 - share + share * self._odds)

    def _waste(self, left: Floats, right: Floats, share: Floats) -> Floats:
        p, split = self._p, share * left / (1 + left + right)
        yes = p + np.minimum(split, 1 - split) * (1 - 2 * p)
        return 1 - (entropy(yes) - entropy(p)) / self._capacity

    def _stopping(self, left: Floats, right: Floats) -> Floats:
        others = left + right
        return np.minimum(self._quitting, self._slope * others) - np.log1p(others) / self._capacity

    def _mass(self, position: Floats) -> Floats:
        return self._unit * np.expm1(self._step * position)

    def _cell(self, mass: Floats) -> tuple[Rows, Floats]:
        """The grid point below a mass, and how far the mass is toward the next one."""
        position = np.minimum(np.log1p(mass / self._unit) / self._step, self.size - 1)
        below = np.minimum(position.astype(np.intp), self.size - 2)
        return below, position - below
