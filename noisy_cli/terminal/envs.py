"""From the env that a user typed, and its flags, to settings."""

import importlib
import sys
from collections.abc import Container
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from noisy_cli.terminal.blame import module_of
from noisy_cli.terminal.numbers import literal_or_text
from noisy_env.envs.settings import Settings
from noisy_env.problems import PROBLEMS, own_arguments, task_named
from noisy_env.suite import TASKS


def import_from(folder: Path, module: str) -> ModuleType:
    """A user's module: by its path from this folder, or by its name on the Python path."""
    path = folder / module
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    return importlib.import_module(path.name.removesuffix(".py"))


def object_named(folder: Path, typed: str, kind: str) -> Any:
    """Import "module:object". `kind` names it in the error message."""
    _, _, attribute = typed.rpartition(":")
    try:
        module = import_from(folder, module_of(typed))
        return attrgetter(attribute)(module)
    except Exception as error:
        raise ValueError(
            f"cannot load {kind} {typed!r} as module:object: {type(error).__name__}: {error}"
        ) from error


def resolve_task(typed: str) -> str:
    """The task that was typed, by name or by env id. Letter case and the version do not matter.

    As in Gymnasium, "module:id" first imports the module that registers it.
    """
    module, _, name = typed.rpartition(":")
    if module and module.lower().replace("-", "_") != "noisy_env":
        try:
            import_from(Path.cwd(), module)
        except ImportError as error:
            raise ValueError(f"cannot load the env {typed!r} as module:id: {error}") from error
    try:
        return task_named(name)
    except ValueError as error:
        if module:
            raise
        raise ValueError(f"{error} (for a problem of your own, type file.py:ID)") from error


def expand_suite_task(words: list[str], parameters: Container[str]) -> list[str]:
    """Replace a suite task's id on the command line with the equivalent flags."""
    if "env" not in parameters or not words:
        return words
    first, *typed_flags = words
    suite_tasks = {env_id.lower(): task for env_id, task in TASKS.items()}
    suite_task = suite_tasks.get(first.lower())
    if suite_task is None:
        return words

    flags = [suite_task.task, f"--n={suite_task.n}"]
    if suite_task.obs_type != "tally" and "obs_type" in parameters:
        flags.append(f"--obs-type={suite_task.obs_type}")
    # A flag that was typed comes later, and so wins.
    return flags + typed_flags


def make_settings(
    env: str,
    n: int,
    p: float,
    delta: float,
    argument: tuple[str, ...] = (),
    *,
    max_queries: int | None = None,
    referee: bool = False,
    true_p: float | None = None,
) -> Settings:
    """Checked settings that suit any n. Each policy then picks its own observation type."""
    task = resolve_task(env)
    problem_arguments = dict(_parse_argument(task, text) for text in argument)
    return Settings.create(
        task,
        n=n,
        p=p,
        delta=delta,
        obs_type=None if referee else "response",
        max_queries=max_queries,
        referee=referee,
        true_p=true_p,
        **problem_arguments,
    )


def _parse_argument(task: str, text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    known = own_arguments(PROBLEMS[task])
    if not equals or name not in known:
        allowed = f"NAME=VALUE, with a name among {', '.join(known)}" if known else "left out here"
        raise ValueError(f"--argument must be {allowed}, got {text!r}")
    return name, literal_or_text(value)
