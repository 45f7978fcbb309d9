"""The suite's tasks: three problems in four tiers, at the default p and delta."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from noisy_env._internal import checks
from noisy_env.envs.settings import Settings, settings_of
from noisy_env.problems import PROBLEMS, Problem, register
from noisy_env.problems.registry import register_env
from noisy_env.suite.learners import as_json

TIERS = ("Easy", "Medium", "Hard", "Memory")


class SuiteTask(NamedTuple):
    """One of the suite's twelve tasks.

    Attributes:
        task: The problem's short name, such as "or".
        tier: One of `TIERS`.
        n: The number of items.
    """

    task: str
    tier: str
    n: int

    @property
    def obs_type(self) -> str:
        """The tier Memory shows only the last query and response. The others show the tallies."""
        return "query_response" if self.tier == "Memory" else "tally"


TASKS = {
    "NoisyOR-Easy-v0": SuiteTask("or", "Easy", n=4),
    "NoisyOR-Medium-v0": SuiteTask("or", "Medium", n=8),
    "NoisyOR-Hard-v0": SuiteTask("or", "Hard", n=32),
    "NoisyOR-Memory-v0": SuiteTask("or", "Memory", n=4),
    "NoisyMax-Easy-v0": SuiteTask("max", "Easy", n=4),
    "NoisyMax-Medium-v0": SuiteTask("max", "Medium", n=8),
    "NoisyMax-Hard-v0": SuiteTask("max", "Hard", n=16),
    "NoisyMax-Memory-v0": SuiteTask("max", "Memory", n=4),
    "NoisySearch-Easy-v0": SuiteTask("search", "Easy", n=8),
    "NoisySearch-Medium-v0": SuiteTask("search", "Medium", n=16),
    "NoisySearch-Hard-v0": SuiteTask("search", "Hard", n=64),
    "NoisySearch-Memory-v0": SuiteTask("search", "Memory", n=8),
}
for _env_id, _task in TASKS.items():
    register_env(_env_id, {"task": _task.task, "n": _task.n, "obs_type": _task.obs_type})

# The leaderboard's refereed boards. Like any other env, they are outside the headline.
register_env("NoisyMax-Refereed-v0", {"task": "max", "n": 8, "referee": True})
register_env("NoisySearch-Refereed-v0", {"task": "search", "n": 16, "referee": True})

# By env id, what a worker needs to register that env.
Registrations = dict[str, tuple[EnvSpec, type[Problem]]]

_ENTRY_POINT = "noisy_env:NoisyEnv"
# Every stored run asks for its task's least cost, which takes a search to find.
_LEAST_COSTS: dict[tuple[Any, ...], float] = {}


def tasks_named(names: str | Iterable[str] | None, others: Iterable[str] = ()) -> list[str]:
    """Look up the env ids that some names stand for.

    Args:
        names: Tiers, problems, or the ids of any envs of ours, in any letter case. None stands for
            the whole suite.
        others: More ids to accept, which need not be registered.

    Returns:
        The ids, each once, with the suite's first and in its order.

    Raises:
        ValueError: A name is unknown, or there is none.
    """
    registered = [
        env_id for env_id, spec in gym.registry.items() if spec.entry_point == _ENTRY_POINT
    ]
    all_ids = list(dict.fromkeys([*TASKS, *sorted({*others, *registered})]))

    ids_by_name: dict[str, list[str]] = {}
    for env_id, task in TASKS.items():
        ids_by_name.setdefault(task.tier, []).append(env_id)
        ids_by_name.setdefault(task.task, []).append(env_id)
    for env_id in all_ids:
        ids_by_name[env_id] = [env_id]

    given: Iterable[str]
    if names is None:
        given = TASKS
    elif isinstance(names, str):
        given = [names]
    else:
        given = names

    spellings = {name.lower(): name for name in ids_by_name}
    chosen = set()
    for name in given:
        spelling = spellings.get(str(name).lower(), name)
        chosen.update(ids_by_name[checks.one_of("task", spelling, ids_by_name)])
    if not chosen:
        raise ValueError(f"tasks must name at least one of {', '.join(ids_by_name)}, got {names!r}")
    return [env_id for env_id in all_ids if env_id in chosen]


def registrations_of(env_ids: Iterable[str]) -> Registrations:
    """Collect what `restore` needs for each of these envs."""
    registrations = {}
    for env_id in env_ids:
        spec = gym.spec(env_id)
        problem = settings_of(gym.make(env_id)).problem
        registrations[env_id] = (spec, type(problem))
    return registrations


def restore(spec: EnvSpec, problem: type[Problem]) -> None:
    """Register an env on a worker, which has not run the script that first registered it."""
    if problem.task not in PROBLEMS:
        register(problem)
    gym.registry[spec.id] = replace(spec, vector_entry_point="noisy_env:NoisyVectorEnv")


def settings_today(task: str, arguments: dict[str, Any] | None) -> Settings | None:
    """The settings of a run's env, or None if its id is unknown here or now means another env."""
    spec = gym.registry.get(task)
    if spec is None or spec.entry_point != _ENTRY_POINT:
        return None
    if arguments not in (None, as_json(spec.kwargs)):
        return None
    return settings_of(gym.make(task))


def least_cost(task: str) -> float | None:
    """The numerator of the efficiency on this env today, or None if its noise is not fixed."""
    settings = settings_of(gym.make(task))
    if settings.fixed_noise is None:
        return None

    problem = settings.problem
    key = (type(problem), problem.n, repr(problem.arguments), settings.fixed_noise, settings.price)
    if key not in _LEAST_COSTS:
        _LEAST_COSTS[key] = problem.least_cost(settings.fixed_noise, settings.price)
    return _LEAST_COSTS[key]
