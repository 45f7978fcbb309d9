"""The problems, and their registration with Gymnasium."""

from typing import Any

import gymnasium as gym

from noisy_env._internal import checks
from noisy_env.problems.base import Answer, Problem, Query, own_arguments
from noisy_env.problems.noisy_max import MaxProblem
from noisy_env.problems.noisy_or import OrProblem

__all__ = [
    "PROBLEMS",
    "Answer",
    "MaxProblem",
    "OrProblem",
    "Problem",
    "Query",
    "make_problem",
    "own_arguments",
    "register",
]

PROBLEMS: dict[str, type[Problem]] = {}


def register(problem: type[Problem]) -> None:
    """Give a problem its single env, its vector env, its bounds and its scorer."""
    PROBLEMS[problem.task] = problem
    gym.register(
        problem.env_id,
        entry_point="noisy_env.envs.single:NoisyEnv",
        vector_entry_point="noisy_env.envs.vector:NoisyVectorEnv",
        kwargs={"task": problem.task},
    )


def make_problem(task: str, n: int, **arguments: Any) -> Problem:
    return PROBLEMS[checks.one_of("task", task, PROBLEMS)](n, **arguments)


register(OrProblem)
register(MaxProblem)
