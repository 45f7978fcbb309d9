"""What is proven about the baselines, by calculation and at any delta."""

from dataclasses import dataclass

from noisy_env._internal import checks
from noisy_env.problems import Problem, make_problem

from .registry import ALGORITHMS
from .tolerance import Tolerance


@dataclass(frozen=True)
class Guarantee:
    """What a baseline is proven to achieve in the worst case, by calculation and not by sampling.

    Attributes:
        policy: The baseline's name, for `make`.
        error: An upper bound on its chance of error, on any input.
        queries: Its mean queries on the costliest input, or an upper bound on them.
        exact: Whether `queries` is the mean itself.
    """

    policy: str
    error: float
    queries: float
    exact: bool


def guarantee(task: str, n: int, p: float, delta: float, **arguments: object) -> Guarantee:
    """Find the cheapest baseline whose error and queries can be calculated.

    The best possible policy costs between `noisy_env.bounds.lower_bound` and this. No episode is
    played, so it works at any delta.

    Args:
        task: A problem's short name, such as "or", "max" or "search".
        n: The number of items.
        p: The chance that a response is flipped, strictly between 0 and 0.5.
        delta: The chance of error allowed, strictly between 0 and 0.5.
        **arguments: The problem's own arguments. The problems that ship have none.

    Returns:
        That baseline's name and figures.

    Raises:
        ValueError: The task is unknown or has no such baseline, or an argument is out of range.

    Examples:
        >>> from noisy_env import baselines
        >>> best = baselines.guarantee("max", n=8, p=0.1, delta=0.01)
        >>> best.policy, round(best.queries, 1), best.error <= 0.01
        ('champion-max', 22.6, True)
    """
    problem = make_problem(task, n, **arguments)
    p = checks.probability("p", p)
    delta = checks.probability("delta", delta)
    best = best_guarantee(problem, p, delta)
    if best is None:
        raise ValueError(f"no baseline of the task {task!r} has a calculated `error` and `queries`")
    return best


def best_guarantee(problem: Problem, p: float, delta: float) -> Guarantee | None:
    """The guarantee with the fewest queries, or None if no baseline has calculated figures."""
    tolerance = Tolerance.of(p, delta)
    guarantees = []
    for name, algorithm in ALGORITHMS.items():
        if algorithm.task == problem.task and algorithm.error and algorithm.queries:
            error = algorithm.error(problem, tolerance)
            queries, exact = algorithm.queries(problem, tolerance)
            guarantees.append(Guarantee(policy=name, error=error, queries=queries, exact=exact))
    return min(guarantees, key=lambda candidate: candidate.queries, default=None)
