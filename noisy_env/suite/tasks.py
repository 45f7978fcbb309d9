"""The suite's tasks: each problem that ships, in four tiers, at the default p and delta."""

from collections.abc import Iterable
from typing import NamedTuple

from noisy_env._internal import checks
from noisy_env.problems import PROBLEMS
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
    problem.env_id.replace("-v", f"-{tier}-v"): SuiteTask(task, tier, n)
    for task, problem in PROBLEMS.items()
    for tier, n in zip(TIERS, (*problem.suite_sizes, problem.suite_sizes[0]), strict=True)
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
