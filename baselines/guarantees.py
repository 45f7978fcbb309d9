"""What is proven about the baselines, by calculation and at any delta."""

from collections.abc import Callable
from dataclasses import dataclass

from noisy_env._internal import checks
from noisy_env.problems import Problem, make_problem
from noisy_env.theory.stopping_rules import Rule

from . import analysis, thresholds
from .tolerance import Tolerance, decisive_vote, decisive_walk

# The tasks for which a baseline has calculated figures.
TASKS = ("or", "max")


@dataclass(frozen=True)
class Guarantee:
    """A policy's worst-case error and mean queries. Unless `exact`, `queries` is an upper bound."""

    policy: str
    error: float
    queries: float
    exact: bool


def guarantee(task: str, n: int, p: float, delta: float) -> Guarantee:
    """The figures of `sequential-or` or `champion-max`, which bound the optimum from above."""
    problem = make_problem(checks.one_of("task", task, TASKS), n)
    n, p = problem.n, checks.probability("p", p)
    tolerance = Tolerance.of(p, checks.probability("delta", delta))
    if task == "or":
        mixture = thresholds.for_or(n, tolerance)
        none, one, several = mixture.mean(lambda walk: analysis.or_queries(n, p, walk)).tolist()
        error = sequential_or_error(problem, tolerance)
        return Guarantee("sequential-or", error, max(none, one, several), several <= max(none, one))
    queries = thresholds.for_max(n, tolerance).mean(lambda walk: analysis.max_queries(n, p, walk))
    error = champion_max_error(problem, tolerance)
    return Guarantee("champion-max", error, float(queries), n <= analysis.EXACT_CHAMPION_UP_TO)


def sequential_or_error(problem: Problem, tolerance: Tolerance) -> float:
    n = problem.n

    def on_none_and_on_one(walk: Rule) -> tuple[float, float]:
        alarm, miss = walk.error_rates(tolerance.p)
        # A false alarm on another bit saves the answer.
        return analysis.any_of(alarm, n), miss * (1 - analysis.any_of(alarm, n - 1))

    return float(thresholds.for_or(n, tolerance).mean(on_none_and_on_one).max())


def champion_max_error(problem: Problem, tolerance: Tolerance) -> float:
    mixture = thresholds.for_max(problem.n, tolerance)
    return float(mixture.mean(lambda walk: analysis.max_error(problem.n, tolerance.p, *walk)))


def union_error(problem: Problem, tolerance: Tolerance) -> float:
    return _any_wrong(decisive_walk, problem.num_bit_tests, tolerance)


def majority_error(problem: Problem, tolerance: Tolerance) -> float:
    return _any_wrong(decisive_vote, problem.num_bit_tests, tolerance)


def _any_wrong(rule: Callable[[Tolerance], Rule], questions: int, tolerance: Tolerance) -> float:
    error, _ = rule(tolerance.split(questions)).error_rates(tolerance.p)
    return float(analysis.any_of(error, questions))
