"""How many queries a worst-case error of delta takes."""

import math

from noisy_env._internal import checks
from noisy_env.problems import make_problem
from noisy_env.theory.channel import divergence
from noisy_env.theory.one_bit import one_bit_cost
from noisy_env.theory.scale import Scale

__all__ = ["asymptotic", "le_cam", "lower_bound", "one_bit_cost"]


def asymptotic(n: int, p: float, delta: float) -> float:
    """n ln(1/delta) / D, the paper's headline. It is no bound at finite n."""
    n = checks.whole_number("n", n, 1)
    p, delta = checks.probability("p", p), checks.probability("delta", delta)
    return Scale(n, -math.log(delta)).queries(p)


def le_cam(task: str, n: int, p: float, delta: float, **arguments: object) -> float:
    """The paper's lower bound k ln(1/(4 delta)) / D, with k the problem's `num_bit_tests`."""
    tests = make_problem(task, n, **arguments).num_bit_tests
    p, delta = checks.probability("p", p), checks.probability("delta", delta)
    return max(0.0, tests * -math.log(4 * delta) / divergence(p))


def lower_bound(task: str, n: int, p: float, delta: float, **arguments: object) -> float:
    """No policy with a worst-case error of at most delta has a lower worst-case mean of queries.

    `arguments` are the problem's own. For OR and MAX it is k W(p, delta).
    """
    problem = make_problem(task, n, **arguments)
    return problem.lower_bound(checks.probability("p", p), checks.probability("delta", delta))
