"""Lower bounds for search: Fano's on the queries, and one on the cost from a dynamic program.

A cost is queries + price * error. For the true place, let l and r be the posterior mass to its left
and to its right, each over its own. Any function x(l, r) that is at most both

    the cost of stopping,  min(A, B (l + r)) - ln(1 + l + r) / C,  where A + B is the price, and
    the cost of asking,    the share of the query that is wasted + the mean of x afterwards,

gives a bound. Here x is a table from value iteration. docs/bounds.md has the argument.
"""

import math
from collections.abc import Iterator
from decimal import Decimal, localcontext
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from noisy_env._internal.arrays import Floats, Real, Rows
from noisy_env.theory.channel import MANY_DIGITS, divergence, log_odds

# The grid.
_LARGEST_STEP = 0.15  # In nats.
_FEWEST_STEPS_A_RESPONSE = 5
_MOST_POINTS = 400
_SMALLEST_P = 1e-12

# Value iteration.
_MOST_SWEEPS = 300
_TOLERANCE = 2e-4
_SPLITS = 20

# The search for the worst excess: random points, then rounds of hill climbing from the worst.
_SAMPLES = 200_000
_CLIMBERS = 2000
_ROUNDS = 40
# The worst excess found is charged with this margin, for any that the search missed.
_MARGIN = 1.1

# The prior weights that are tried for the two end places, which are the easiest to confirm.
_END_WEIGHTS = (1, 0.7, 0.5, 0.3, 0.1)
# With more inner places than this, neighbours are counted together.
_MOST_BLOCKS = 2**16


def capacity(p: float) -> float:
    """C = ln 2 - H(p), the most information in one response. This form keeps its digits."""
    gap = 1 - 2 * p
    # Both are ln(4 p (1 - p)).
    log_variance = math.log1p(-(gap**2)) if gap < 0.5 else math.log(4 * p * (1 - p))
    return (divergence(p) + log_variance) / 2


def entropy(chance: Real) -> Real:
    """H, the binary entropy in nats."""
    return -chance * np.log(chance) - (1 - chance) * np.log1p(-chance)


def fano_bound(n: int, p: float, delta: float) -> float:
    """The queries needed by Fano's inequality, (ln n - H(delta) - delta ln(n - 1)) / C."""
    with localcontext(MANY_DIGITS):
        wrong = Decimal(delta)
        right = 1 - wrong
        information = right * (right * n).ln() + wrong * (wrong * n / (n - 1)).ln()
    return float(information) / capacity(p)


@lru_cache(maxsize=1024)
def bayes_cost_bound(n: int, p: float, price: float) -> float:
    """The bound on the cost under the best of a few priors, or 0 if the table does not fit."""
    table = ValueTable(n, p, price)
    if not table.fits:
        return 0.0
    table.solve()
    best = max(table.cost_under_prior(n, weight) for weight in _END_WEIGHTS)
    return best / (1 + table.charged_excess())


class _Queries(NamedTuple):
    """The queries that value iteration tries from one row of the table."""

    # The waste, plus the mean cost of stopping beyond the edge. Shape (queries, size).
    costs: Floats
    # The rows that a response can lead to, and the chance of each. Shape (queries, rows).
    rows: slice
    chances: Floats


class ValueTable:
    """x(l, r), bilinear between the points of a grid, and the cost of stopping beyond its edge.

    The grid starts at a mass of 0 and is then even in the logarithm. Its choices of A, step and
    edge only make the bound tighter or looser.

    Attributes:
        quitting_cost: A, which a place pays once it falls far behind. No bound is above it.
        size: The number of points on each side.
        fits: Whether the table is small enough to solve, and p large enough for its floats.
    """

    def __init__(self, n: int, p: float, price: float) -> None:
        self._p = p
        self._odds = (1 - p) / p
        self._capacity = capacity(p)

        # A is about the queries that it takes to confirm a place and to find it.
        nats = math.log(max(1, price * divergence(p) / 2))
        confirming = 2 * nats / divergence(p)
        finding = (math.log(n) + 0.7 * min(nats, 6)) / self._capacity
        self.quitting_cost = min(confirming + finding, 0.7 * price)
        self._slope = price - self.quitting_cost  # B

        steps_a_response = max(_FEWEST_STEPS_A_RESPONSE, math.ceil(log_odds(p) / _LARGEST_STEP))
        self._step = log_odds(p) / steps_a_response
        self._unit = 0.05 / self._slope

        # Past the edge, B (l + r) must exceed A.
        log_break_even = math.log(self.quitting_cost / self._slope)
        log_edge = max(self.quitting_cost * self._capacity, log_break_even) + 1
        nats_to_edge = np.logaddexp(0, log_edge - math.log(self._unit))
        self.size = math.ceil(nats_to_edge / self._step) + 1
        self.fits = self.size <= _MOST_POINTS and p >= _SMALLEST_P

    def solve(self) -> None:
        """Gauss-Seidel value iteration. By symmetry, only queries on the left are needed."""
        masses = self._mass(np.arange(self.size, dtype=float))
        queries_by_row = [self._queries_at(left, masses) for left in masses]
        values = self._stopping(masses[:, None], masses)
        for _ in range(_MOST_SWEEPS):
            before = values.copy()
            for row, queries in enumerate(queries_by_row):
                asking = queries.chances @ values[queries.rows]
                asking += queries.costs
                best = np.minimum(values[row], asking.min(axis=0))
                values[row] = best
                values[:, row] = best
            if (before - values).max() < _TOLERANCE:
                break
        self._values = values

    def value(self, left: Floats, right: Floats) -> Floats:
        """x at these masses."""
        is_inside = np.maximum(left, right) <= self._edge
        from_table = np.where(is_inside, self._interpolate(left, right), np.inf)
        return np.minimum(from_table, self._stopping(left, right))

    def excess(self, left: Floats, right: Floats, share: Floats) -> Floats:
        """How far x is above the cost of a query that splits off this share of the left mass."""
        moves = self._moves(left, share)
        after = sum(chance * self.value(mass, right) for chance, mass in moves)
        return self.value(left, right) - self._waste(left, right, share) - after

    def charged_excess(self) -> float:
        """Search all masses from which one response can reach the grid. The rest have no excess."""
        rng = np.random.default_rng(0)
        reach = self.size + log_odds(self._p) / self._step

        def excess_at(points: Floats) -> Floats:
            # A point of the unit cube stands for a left mass, a right mass and a share.
            left, right = self._mass(reach * points[:2])
            share = np.minimum(1.2 * points[2], 1)
            return self.excess(left, right, share)

        points = rng.random((3, _SAMPLES))
        excesses = excess_at(points)
        worst = excesses.argpartition(-_CLIMBERS)[-_CLIMBERS:]
        points = points[:, worst]
        excesses = excesses[worst]

        spread = [[1 / reach], [1 / reach], [0.05]]
        for radius in np.geomspace(1, 0.01, _ROUNDS):
            nearby = np.clip(points + radius * rng.normal(size=points.shape) * spread, 0, 1)
            nearby_excesses = excess_at(nearby)
            points = np.where(nearby_excesses > excesses, nearby, points)
            excesses = np.maximum(nearby_excesses, excesses)
        return _MARGIN * max(0.0, float(excesses.max()))

    def cost_under_prior(self, n: int, end_weight: float, most_blocks: int = _MOST_BLOCKS) -> float:
        """The prior mean of x - ln(prior) / C, or just under it.

        Each inner place has weight 1. They are counted in at most `most_blocks` blocks.
        """
        total = n - 2 + 2 * end_weight
        # The table is symmetric, so the two ends have one value.
        beside_an_end = np.array([(total - end_weight) / end_weight])
        end_value = float(self.value(np.zeros(1), beside_an_end)[0])
        ends = 2 * end_weight * (end_value + math.log(total / end_weight) / self._capacity)
        inner = self._sum_over_inner_places(n, end_weight, most_blocks)
        inner += (n - 2) * math.log(total) / self._capacity
        return (ends + inner) / total

    def _sum_over_inner_places(self, n: int, end_weight: float, most_blocks: int) -> float:
        """The sum of x, or less: a block of places counts as the least that x can be in it."""
        length = max(1, math.ceil((n - 2) / most_blocks))
        first = np.arange(1, n - 1, length, dtype=np.float64)
        last = np.minimum(first + length - 1, n - 2)
        left = first - 1 + end_weight
        right = n - 2 - first + end_weight
        span = last - first

        # From a block's first place to its last, x can fall by `steepest` at each step of the grid.
        steepest = np.abs(np.diff(self._values)).max()
        left_steps = self._position(left + span) - self._position(left)
        right_steps = self._position(right) - self._position(right - span)
        from_table = self._interpolate(left, right) - steepest * (left_steps + right_steps)
        # The cost of stopping depends on l + r alone, which all inner places share.
        least = np.minimum(from_table, self._stopping(left, right))
        return float((span + 1) @ least)

    def _queries_at(self, left: Floats, masses: Floats) -> _Queries:
        """The queries that split the mass `left`, with each of `masses` on the right."""
        even = np.arange(1, _SPLITS + 1) / _SPLITS
        even_in_the_log = (1 - self._odds**-even) / (1 - 1 / self._odds)
        shares = np.append(0.3 + 0.7 * even, even_in_the_log)[:, None]
        each_query = np.arange(len(shares))[:, None]

        costs = self._waste(left, masses, shares)
        chances = np.zeros((len(shares), self.size))
        for chance, after in self._moves(left, shares):
            is_inside = after <= self._edge
            costs += chance * np.where(is_inside, 0, self._stopping(after, masses))
            below, part = self._cell(after)
            chances[each_query, below] += chance * np.where(is_inside, 1 - part, 0)
            chances[each_query, below + 1] += chance * np.where(is_inside, part, 0)

        reached = np.flatnonzero(chances.any(axis=0))
        rows = slice(reached[0], reached[-1] + 1)
        return _Queries(costs=costs, rows=rows, chances=chances[:, rows].copy())

    def _moves(self, left: Floats, share: Floats) -> Iterator[tuple[float, Floats]]:
        """The chance of a true response and of a flipped one, each with the left mass after it."""
        yield 1 - self._p, left * (1 - share + share / self._odds)
        yield self._p, left * (1 - share + share * self._odds)

    def _waste(self, left: Floats, right: Floats, share: Floats) -> Floats:
        """The share of the capacity that a query leaves unused."""
        p = self._p
        split = share * left / (1 + left + right)
        rarer_response = p + np.minimum(split, 1 - split) * (1 - 2 * p)
        information = entropy(rarer_response) - entropy(p)
        return 1 - information / self._capacity

    def _stopping(self, left: Floats, right: Floats) -> Floats:
        others = left + right
        charge = np.minimum(self.quitting_cost, self._slope * others)
        return charge - np.log1p(others) / self._capacity

    def _interpolate(self, left: Floats, right: Floats) -> Floats:
        """The table between its points. A mass beyond the edge is read at the edge."""
        row, down = self._cell(left)
        column, across = self._cell(right)
        values = self._values
        low = (1 - across) * values[row, column] + across * values[row, column + 1]
        high = (1 - across) * values[row + 1, column] + across * values[row + 1, column + 1]
        return low + down * (high - low)

    @cached_property
    def _edge(self) -> float:
        """The mass at the last point of the grid."""
        return float(self._mass(np.array([self.size - 1.0]))[0])

    def _mass(self, position: Floats) -> Floats:
        return self._unit * np.expm1(self._step * position)

    def _position(self, mass: Floats) -> Floats:
        """The inverse of `_mass`, up to the edge."""
        return np.minimum(np.log1p(mass / self._unit) / self._step, self.size - 1)

    def _cell(self, mass: Floats) -> tuple[Rows, Floats]:
        """The grid point below a mass, and how far the mass is toward the next one."""
        position = self._position(mass)
        below = np.minimum(position.astype(np.intp), self.size - 2)
        return below, position - below
