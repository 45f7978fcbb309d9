"""Algorithms that split delta evenly among their tests, by the union bound."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from noisy_env._internal.arrays import Floats, Rows
from noisy_env.policies.plans import Plan
from noisy_env.problems import Problem
from noisy_env.theory.stopping_rules import Rule

from .algorithm import Algorithm, Cost
from .tolerance import Tolerance

RuleFor = Callable[[Tolerance], Rule]


def at_least_one(chance: float | Floats, trials: int | Rows) -> Any:
    """1 - (1 - chance)**trials, accurate for tiny chances."""
    return -np.expm1(trials * np.log1p(-chance))


def by_union_bound(
    task: str, plan: Callable[..., Plan[int]], rule: RuleFor, queries: Cost | None = None
) -> Algorithm:
    """Make an algorithm of a `plan(rule, items, tolerance)`, and give it its proven error.

    The plan must err only if one of its one-bit tests does.
    """
    error = partial(_any_test_wrong, rule)
    return Algorithm(task, partial(plan, rule), error=error, deterministic=True, queries=queries)


def _any_test_wrong(rule: RuleFor, problem: Problem, tolerance: Tolerance) -> float:
    num_tests = problem.num_bit_tests
    error_per_test, _ = rule(tolerance.split(num_tests)).error_rates(tolerance.p)
    return float(at_least_one(error_per_test, num_tests))
