"""The suite's tasks: three problems in four tiers, at the default p and delta."""

from collections.abc import Iterable
from typing import NamedTuple

from noisy_env._internal import checks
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


TASKS = {
    "NoisyOR-Easy-v0": SuiteTask("or", "Easy", 4),
    "NoisyOR-Medium-v0": SuiteTask("or", "Medium", 8),
    "NoisyOR-Hard-v0": SuiteTask("or", "Hard", 32),
    "NoisyOR-Memory-v0": SuiteTask("or", "Memory", 4),
    "NoisyMax-Easy-v0": SuiteTask("max", "Easy", 4),
    "NoisyMax-Medium-v0": SuiteTask("max", "Medium", 8),
    "NoisyMax-Hard-v0": SuiteTask("max", "Hard", 16),
    "NoisyMax-Memory-v0": SuiteTask("max", "Memory", 4),
    "NoisySearch-Easy-v0": SuiteTask("search", "Easy", 8),
    "NoisySearch-Medium-v0": SuiteTask("search", "Medium", 16),
    "NoisySearch-Hard-v0": SuiteTask("search", "Hard", 64),
    "NoisySearch-Memory-v0": SuiteTask("search", "Memory", 8),
}
for _id, _one in TASKS.items():
    register_env(_id, {"task": _one.task, "n": _one.n, "obs_type": _one.obs_type})


def tasks_named(names: str | Iterable[str] | None) -> list[str]:
    """The ids that these ids, tiers or problems stand for, in any letter case. None is all."""
    groups: dict[str, list[str]] = {}
    for env_id, one in TASKS.items():
        for name in (one.tier, one.task, env_id):
            groups.setdefault(name, []).append(env_id)
    spelt = {name.lower(): name for name in groups}
    typed = TASKS if names is None else [names] if isinstance(names, str) else names
    known = [checks.one_of("task", spelt.get(str(name).lower(), name), groups) for name in typed]
    if not known:
        raise ValueError(f"tasks must name at least one of {', '.join(groups)}, got {names!r}")
    return [env_id for env_id in TASKS if any(env_id in groups[name] for name in known)]
