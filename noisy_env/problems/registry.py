"""The problems by task, and their registration with Gymnasium."""

import gymnasium as gym

from noisy_env._internal import checks
from noisy_env.problems.base import Problem, same_class

PROBLEMS: dict[str, type[Problem]] = {}


def register(problem: type[Problem]) -> None:
    """Give a problem its single env, its vector env, its bounds and its scorer.

    Raises:
        ValueError: Its `task` or its `env_id` is taken.
    """
    if not (isinstance(problem, type) and issubclass(problem, Problem)):
        raise TypeError(f"problem must be a subclass of Problem, got {problem!r}")
    task, env_id = problem.task, problem.env_id
    if not same_class(PROBLEMS.get(task, problem), problem):
        raise ValueError(f"the task {task!r} is taken; give {problem.__name__} a `task` of its own")
    if env_id in gym.registry and gym.registry[env_id].kwargs != {"task": task}:
        raise ValueError(
            f"the id {env_id!r} is taken; give {problem.__name__} an `env_id` of its own"
        )
    register_env(env_id, {"task": task})
    PROBLEMS[task] = problem


def register_env(env_id: str, arguments: dict[str, object]) -> None:
    """Give an id to our single and vector envs with these arguments."""
    gym.registry.pop(env_id, None)
    gym.register(
        env_id,
        entry_point="noisy_env:NoisyEnv",
        vector_entry_point="noisy_env:NoisyVectorEnv",
        kwargs=arguments,
    )


def make_problem(task: str, n: int, **arguments: object) -> Problem:
    """The problem of a registered task on n items. `arguments` are its own."""
    return PROBLEMS[checks.one_of("task", task, PROBLEMS)](n, **arguments)


def task_named(name: str) -> str:
    """The task of this name or env id, with or without its version, in any letter case."""

    def fold(text: str) -> str:
        return str(text).lower().replace("-", "").replace("_", "")

    ids = {problem.env_id: task for task, problem in PROBLEMS.items()}
    for env_id, task in ids.items():
        if name == task or fold(name) in map(fold, (task, env_id, env_id.rpartition("-")[0])):
            return task
    return ids[checks.one_of("environment", name, ids)]
