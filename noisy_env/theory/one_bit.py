"""W(p, delta), the least cost of testing one bit. docs/bounds.md derives the linear program."""

import math
from functools import lru_cache

import numpy as np

from noisy_env._internal import checks
from noisy_env.theory.channel import decisive_lead
from noisy_env.theory.stopping_rules import walk_error, walk_length

# The best walks have barriers next to the symmetric test's; this many on each side are tried.
_BARRIER_WINDOW = 3
# A test that errs this many times delta could get a weight of at most the inverse, and would
# ruin the solver's scaling.
_USELESS_ERROR = 1e12


def one_bit_cost(p: float, delta: float) -> float:
    """Work out W(p, delta), the least cost of finding out one bit from noisy readings.

    Args:
        p: The chance that a reading is flipped, strictly between 0 and 0.5.
        delta: The chance of error allowed, on a 0 and on a 1, strictly between 0 and 0.5.

    Returns:
        The least mean number of readings that such a test takes when the bit is 0.

    Raises:
        ValueError: An argument is out of range.

    Examples:
        >>> from noisy_env.bounds import one_bit_cost
        >>> round(one_bit_cost(p=0.1, delta=0.01), 2)
        2.7
    """
    return _cheapest_mixture(checks.probability("p", p), checks.probability("delta", delta))


@lru_cache(maxsize=1024)
def _cheapest_mixture(p: float, delta: float) -> float:
    """Solve the linear program over walks and the two answers given without reading."""
    from scipy.optimize import linprog

    lead = decisive_lead(p, math.log(delta))
    barriers = np.arange(max(1, lead - _BARRIER_WINDOW), lead + _BARRIER_WINDOW + 1.0)
    down, up = (grid.ravel() for grid in np.meshgrid(barriers, barriers))
    readings = np.append(walk_length(p, down, up), [0, 0])
    false_yes = np.append(walk_error(p, down, up), [0, 1])
    false_no = np.append(walk_error(p, up, down), [1, 0])

    errors = np.array([false_yes, false_no]) / delta
    useful = errors.max(axis=0) < _USELESS_ERROR
    errors, readings = errors[:, useful], readings[useful]
    solution = linprog(
        readings / readings.max(),
        A_ub=errors,
        b_ub=[1, 1],
        A_eq=np.ones((1, len(readings))),
        b_eq=[1],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not solution.success:
        raise ArithmeticError(f"no bound found for p={p}, delta={delta}: {solution.message}")
    return float(solution.fun * readings.max())
