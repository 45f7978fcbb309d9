"""The suite's tasks: three problems in four tiers, at the default p and delta."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from noisy_env._internal import checks
from noisy_env.envs.settings import settings_of
from noisy_env.problems import PROBLEMS, Problem, register
from noisy_env.problems.registry import register_env

TIERS = ("Easy", "Medium", "Hard", "Memory")


class SuiteTask(NamedTuple):
    """`task` is the problem's short name, such as "or"."""

    task: str
    tier: str
    n: int

    @property
    def obs_type(self) -> str:
        return "query_response" if self.tier == "Memory" else "tally"


_SIZES = {
    ("NoisyOR", "or"): (4, 8, 32, 4),
    ("NoisyMax", "max"): (4, 8, 16, 4),
    ("NoisySearch", "search"): (8, 16, 64, 8),
}
TASKS = {
    f"{name}-{tier}-v0": SuiteTask(task, tier, n)
    for (name, task), sizes in _SIZES.items()
    for tier, n in zip(TIERS, sizes, strict=True)
}
for _id, _one in TASKS.items():
    register_env(_id, {"task": _one.task, "n": _one.n, "obs_type": _one.obs_type})
# The leaderboard's refereed boards. Like any other env, they are outside the headline.
register_env("NoisyMax-Refereed-v0", {"task": "max", "n": 8, "referee": True})
register_env("NoisySearch-Refereed-v0", {"task": "search", "n": 16, "referee": True})

# By id, what a worker needs to register an env.
Known = dict[str, tuple[EnvSpec, type[Problem]]]


def tasks_named(names: str | Iterable[str] | None, others: Iterable[str] = ()) -> list[str]:
    """The ids that these ids, tiers or problems stand for, in any letter case. None is the suite.

    An id may also be that of any env of ours, or among `others`.
    """
    groups: dict[str, list[str]] = {}
    for env_id, one in TASKS.items():
        for name in (one.tier, one.task):
            groups.setdefault(name, []).append(env_id)
    ours = (key for key, spec in gym.registry.items() if spec.entry_point == "noisy_env:NoisyEnv")
    ids = dict.fromkeys([*TASKS, *sorted({*others, *ours})])
    groups |= {env_id: [env_id] for env_id in ids}
    spelt = {name.lower(): name for name in groups}
    typed = TASKS if names is None else [names] if isinstance(names, str) else names
    known = [checks.one_of("task", spelt.get(str(name).lower(), name), groups) for name in typed]
    if not known:
        raise ValueError(f"tasks must name at least one of {', '.join(groups)}, got {names!r}")
    return [env_id for env_id in ids if any(env_id in groups[name] for name in known)]


def restore(spec: EnvSpec, problem: type[Problem]) -> None:
    """A worker has not run the script that registered a user's own problem or id."""
    if problem.task not in PROBLEMS:
        register(problem)
    gym.registry[spec.id] = replace(spec, vector_entry_point="noisy_env:NoisyVectorEnv")


def least_cost(task: str) -> float | None:
    """The numerator of the efficiency on this env today."""
    settings = settings_of(gym.make(task))
    noise = settings.fixed_noise
    return None if noise is None else settings.problem.least_cost(noise, settings.price)
