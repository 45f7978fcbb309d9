"""From what a user typed to an env's task or a policy's exact name."""

from pathlib import Path

import baselines
from agents import catalogue
from baselines.registry import check_name
from noisy_env import checks, extras
from noisy_env.problems import PROBLEMS
from noisy_env.settings import Settings


def task_of(typed: str) -> str:
    """Takes an env's id with or without its version, or its task, in any letter case."""

    def fold(name: str) -> str:
        return name.lower().removeprefix("noisy_env:").replace("-", "").replace("_", "")

    for task, problem in PROBLEMS.items():
        if fold(typed) in map(fold, (task, problem.env_id, problem.env_id.rpartition("-")[0])):
            return task
    ids = {problem.env_id: task for task, problem in PROBLEMS.items()}
    return ids[checks.one_of("environment", typed, ids)]


def built_in_policies(task: str | None) -> list[str]:
    return [*baselines.names(task, strict=True), catalogue.SHIPPED_NAME, catalogue.GENERAL_NAME]


def policy_name(typed: str, task: str) -> str:
    """A built-in policy's exact name, or else a path or module:object as it was typed."""
    folded = typed.lower().replace("_", "-")
    if folded in built_in_policies(task):
        return folded
    if typed and (Path(typed).exists() or ":" in typed):
        return typed
    if len(Path(typed).parts) > 1 or folded.endswith(".zip"):
        raise ValueError(f"policy {typed!r} looks like a path, but nothing is there")
    known_elsewhere = folded in built_in_policies(None)
    return check_name(folded if known_elsewhere else typed, task, built_in_policies(task))


def policy_names(typed: tuple[list[str], ...], settings: Settings) -> list[str]:
    """The policies named by `--policy`, each once; with none named, all that apply."""
    task = settings.problem.task
    named = [policy_name(name, task) for group in typed for name in group]
    if named:
        return list(dict.fromkeys(named))
    if typed:
        raise ValueError(f"--policy needs a name; choose from {', '.join(built_in_policies(task))}")
    has_agent = catalogue.shipped_folder(settings) is not None and extras.installed("train")
    agents = {
        catalogue.SHIPPED_NAME: has_agent,
        catalogue.GENERAL_NAME: catalogue.lists_general(settings),
    }
    listed = [name for name, applies in agents.items() if applies]
    return baselines.names(task, referee=settings.referee) + listed
