"""From the env that a user typed, and its flags, to settings."""

import ast
import importlib
import sys
from collections.abc import Container
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from noisy_cli.terminal.blame import module_of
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
    try:
        return attrgetter(typed.rpartition(":")[2])(import_from(folder, module_of(typed)))
    except Exception as error:
        raise ValueError(
            f"cannot load {kind} {typed!r} as module:object: {type(error).__name__}: {error}"
        ) from error


def resolve_task(typed: str) -> str:
    """Takes an env's id with or without its version, or its task, in any letter case.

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
    tasks = {env_id.lower(): one for env_id, one in TASKS.items()}
    if "env" not in parameters or not words or (one := tasks.get(words[0].lower())) is None:
        return words
    flags = [one.task, f"--n={one.n}"]
    if one.obs_type != "tally" and "obs_type" in parameters:
        flags.append(f"--obs-type={one.obs_type}")
    # A flag that was typed comes later, and so wins.
    return flags + words[1:]


def make_settings(
    env: str, n: int, p: float, delta: float, argument: tuple[str, ...] = (), **more: Any
) -> Settings:
    """Checked settings that suit any n. Each policy then picks its own observation type."""
    task = resolve_task(env)
    own = dict(_parse_argument(task, text) for text in argument)
    obs_type = None if more.get("referee") else "response"
    return Settings.create(task, n, p, delta, obs_type, **more, **own)


def _parse_argument(task: str, text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    known = own_arguments(PROBLEMS[task])
    if not equals or name not in known:
        allowed = f"NAME=VALUE, with a name among {', '.join(known)}" if known else "left out here"
        raise ValueError(f"--argument must be {allowed}, got {text!r}")
    with suppress(ValueError, SyntaxError):
        return name, ast.literal_eval(value)
    return name, value
