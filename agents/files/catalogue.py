"""Which agents ship with the package. Looking them up needs no torch."""

import json
from pathlib import Path

from noisy_env.envs.settings import Case, Settings

from ..recipe.tasks import task_of

SHIPPED_NAME = "ppo"
GENERAL_NAME = "ppo-any"
_FOLDER = Path(__file__).parents[1] / "shipped"


def shipped() -> dict[Case, Path]:
    """The folder of each shipped agent "ppo", by its task, n, p and delta."""
    folders = {}
    for path in _FOLDER.glob("*/agent.json"):
        description = json.loads(path.read_bytes())
        folders[Case.of(description)] = path.parent
    return dict(sorted(folders.items()))


def shipped_folder(settings: Settings) -> Path | None:
    """The folder of "ppo" for these settings, or None if none ships."""
    if settings.referee:
        return None
    return shipped().get(settings.case)


def general_folder(settings: Settings) -> Path | None:
    """The folder of "ppo-any" for this problem, or None if none ships."""
    folders = {path.name: path for path in _FOLDER.glob("any/*")}
    return folders.get(settings.problem.task)


def default_names(settings: Settings) -> list[str]:
    """The shipped agents that a table lists by default."""
    names = []
    if shipped_folder(settings):
        names.append(SHIPPED_NAME)
    if general_folder(settings) and settings.problem.n <= task_of(settings).general_listed_up_to:
        names.append(GENERAL_NAME)
    return names


def folder_of(name: str, settings: Settings) -> Path:
    """The folder of "ppo" or "ppo-any" for these settings, or an error that says what ships."""
    folder = general_folder(settings) if name == GENERAL_NAME else shipped_folder(settings)
    if folder is None:
        raise ValueError(_why_none_ships(name, settings))
    return folder


def _why_none_ships(name: str, settings: Settings) -> str:
    problem = settings.problem
    train_asker = f"train one with: noisy-env train {problem.env_id} --referee --out FOLDER"
    if name == GENERAL_NAME:
        return f"no 'ppo-any' agent ships for {problem.env_id}; {train_asker}"

    has_general = general_folder(settings) is not None
    if settings.referee:
        remedy = "use 'ppo-any'" if has_general else train_asker
        return f"'ppo' gives its own answer; under a referee, {remedy}"

    cases = [case for case in shipped() if case.task == problem.task]
    sizes = ", ".join(str((case.n, case.p, case.delta)) for case in cases)
    others = f"there is one for (n, p, delta) = {sizes}; " if cases else ""
    remedy = "use 'ppo-any', or train one" if has_general else "train one with noisy-env train"
    return (
        f"no 'ppo' agent ships for {problem}, p={settings.p}, delta={settings.delta}; "
        f"{others}{remedy}"
    )
