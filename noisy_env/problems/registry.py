"""The problems by task, and their registration with Gymnasium."""

import gymnasium as gym

from noisy_env._internal import checks
from noisy_env.problems.base import Problem, same_class

PROBLEMS: dict[str, type[Problem]] = {}


def register(problem: type[Problem]) -> None:
    """Give a problem its single env, its vector env, its bounds and its scorer.

    After this, `gym.make` and `gym.make_vec` know its `env_id`. The same class may be registered
    again, as when a notebook's cell is run twice.

    Args:
        problem: A subclass of `Problem`, with a `task` and an `env_id`.

    Raises:
        TypeError: It is no such subclass.
        ValueError: Its `task` or its `env_id` is taken.
    """
    if not (isinstance(problem, type) and issubclass(problem, Problem)):
        raise TypeError(f"problem must be a subclass of Problem, got {problem!r}")

    task = problem.task
    env_id = problem.env_id
    if task in PROBLEMS and not same_class(PROBLEMS[task], problem):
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
    """Make the problem of a registered task, without an env.

    Args:
        task: Its short name, such as "or", "max" or "search".
        n: The number of items.
        **arguments: The problem's own arguments. The problems that ship have none.

    Returns:
        An instance of the class that was registered for the task.

    Raises:
        ValueError: The task is unknown, or n is out of range.

    Examples:
        >>> from noisy_env.problems import make_problem
        >>> problem = make_problem("max", 4)
        >>> problem.num_queries, problem.num_answers
        (6, 4)
    """
    problem_class = PROBLEMS[checks.one_of("task", task, PROBLEMS)]
    return problem_class(n, **arguments)


def task_named(name: str) -> str:
    """Find the task that a user means by a name.

    Args:
        name: A task, or an env id with or without its version, in any letter case.

    Returns:
        The task's short name.

    Raises:
        ValueError: No registered problem has that name.

    Examples:
        >>> from noisy_env.problems import task_named
        >>> task_named("NoisyMax-v0"), task_named("noisy-or")
        ('max', 'or')
    """
    tasks_by_id = {problem.env_id: task for task, problem in PROBLEMS.items()}
    for env_id, task in tasks_by_id.items():
        without_version, _, _ = env_id.rpartition("-")
        spellings = [_normalised(known) for known in (task, env_id, without_version)]
        if name == task or _normalised(name) in spellings:
            return task
    # Nothing matched, so this raises an error that lists the ids.
    return tasks_by_id[checks.one_of("environment", name, tasks_by_id)]


def _normalised(name: str) -> str:
    return str(name).lower().replace("-", "").replace("_", "")
