"""What is proven about the baselines, by calculation and at any delta."""

from dataclasses import dataclass

from noisy_env._internal import checks
from noisy_env.problems import Problem, make_problem

from .registry import ALGORITHMS
from .tolerance import Tolerance


@dataclass(frozen=True)
class Guarantee:
    """A policy's worst-case error and mean queries. Unless `exact`, `queries` is an upper bound."""

    policy: str
    error: float
    queries: float
    exact: bool


def guarantee(task: str, n: int, p: float, delta: float, **arguments: object) -> Guarantee:
    """The cheapest baseline whose error and cost can be calculated. The optimum is no dearer.

    `arguments` are the problem's own. A task with no such baseline is a ValueError.
    """
    problem = make_problem(task, n, **arguments)
    best = best_guarantee(problem, checks.probability("p", p), checks.probability("delta", delta))
    if best is None:
        raise ValueError(f"no baseline of the task {task!r} has a calculated `error` and `queries`")
    return best


def best_guarantee(problem: Problem, p: float, delta: float) -> Guarantee | None:
    tolerance = Tolerance.of(p, delta)
    found = [
        Guarantee(name, one.error(problem, tolerance), *one.queries(problem, tolerance))
        for name, one in ALGORITHMS.items()
        if one.task == problem.task and one.error and one.queries
    ]
    return min(found, key=lambda one: one.queries, default=None)
