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
    paths = _FOLDER.glob("*/agent.json")
    return dict(sorted((Case.of(json.loads(path.read_bytes())), path.parent) for path in paths))


def shipped_folder(settings: Settings) -> Path | None:
    return None if settings.referee else shipped().get(settings.case)


def general_folder(settings: Settings) -> Path | None:
    return {path.name: path for path in _FOLDER.glob("any/*")}.get(settings.problem.task)


def default_names(settings: Settings) -> list[str]:
    """The shipped agents that a table lists by default."""
    names = [SHIPPED_NAME] if shipped_folder(settings) else []
    if general_folder(settings) and settings.problem.n <= task_of(settings).general_listed_up_to:
        names.append(GENERAL_NAME)
    return names


def folder_of(name: str, settings: Settings) -> Path:
    """The folder of "ppo" or "ppo-any" for these settings, or an error that says what ships."""
    problem, general = settings.problem, general_folder(settings)
    if folder := general if name == GENERAL_NAME else shipped_folder(settings):
        return folder
    train = f"train one with: noisy-env train {problem.env_id} --referee --out FOLDER"
    if name == GENERAL_NAME:
        raise ValueError(f"no 'ppo-any' agent ships for {problem.env_id}; {train}")
    if settings.referee:
        remedy = "use 'ppo-any'" if general else train
        raise ValueError(f"'ppo' gives its own answer; under a referee, {remedy}")
    known = ", ".join(str(case[1:]) for case in shipped() if case.task == problem.task)
    others = f"there is one for (n, p, delta) = {known}; " if known else ""
    remedy = "use 'ppo-any', or train one" if general else "train one with noisy-env train"
    raise ValueError(
        f"no 'ppo' agent ships for {problem}, p={settings.p}, delta={settings.delta}; "
        f"{others}{remedy}"
    )
