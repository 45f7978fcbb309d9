"""The tasks that agents can learn: the built-in ones, and those that users register."""

from noisy_env.envs.settings import Settings
from noisy_env.problems import BitsProblem
from noisy_env.problems.base import same_class

from .base import Task
from .bits import BitsTask
from .noisy_max.task import MaxTask
from .noisy_or import OrTask
from .noisy_search import SearchTask

TASKS: dict[str, type[Task]] = {task.name: task for task in (OrTask, MaxTask, SearchTask)}


def register(task: type[Task]) -> None:
    """Tell `train` and `load` how agents learn a problem of your own.

    Args:
        task: A subclass of `Task`, whose `name` is the problem's `task`.

    Raises:
        TypeError: It is no such subclass, or it lacks `name` or `forward`.
        ValueError: Another class has its name.
    """
    is_task = isinstance(task, type) and issubclass(task, Task)
    if not (is_task and hasattr(task, "name") and hasattr(task, "forward")):
        raise TypeError(f"task must be an agents.Task with a `name` and a `forward`, got {task!r}")
    if task.name in TASKS and not same_class(TASKS[task.name], task):
        raise ValueError(f"the name {task.name!r} is taken; give {task.__name__} one of its own")
    TASKS[task.name] = task


def task_of(settings: Settings) -> Task:
    """The registered task for these settings, or the default one for a `BitsProblem`."""
    problem = settings.problem
    if problem.task in TASKS:
        return TASKS[problem.task](settings)
    if isinstance(problem, BitsProblem):
        return BitsTask(settings)
    raise ValueError(
        f"agents do not know {problem.env_id}; define an agents.Task with "
        f"name = {problem.task!r} and a `forward`, and pass it to agents.register"
    )
