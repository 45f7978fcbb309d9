"""Load a shipped agent, or one that `train` saved."""

import os
import warnings
from pathlib import Path
from typing import Any

from noisy_env.envs.settings import Case, Settings, settings_of
from noisy_env.policies.base import BasePolicy
from noisy_env.policies.refereed import refereed

from ..agent import Agent, StoredNetwork
from ..askers import NetworkAsker
from . import catalogue, storage

Name = str | os.PathLike[str]


def load(name: Name, env: Any) -> BasePolicy:
    """A shipped agent, "ppo" or "ppo-any", or the one in a folder. None needs torch.

    "ppo-any", like any agent trained under a referee, plays at every n, p and delta, with or
    without a referee in the env.

    "ppo" must ship for the env's n, p and delta. A folder with an agent of that kind is refused
    for another task or n. For another p or delta it warns, and the agent goes on acting for the
    values that it was trained on.
    """
    settings = settings_of(env)
    folder, _, weights, trained = _open(name, settings)
    with storage.reading(folder / storage.WEIGHTS):
        if trained.referee:
            return refereed(settings, NetworkAsker(settings, weights))
        return Agent(settings, StoredNetwork(trained, weights))


def only_asks(name: Name, settings: Settings) -> bool:
    """Whether this agent leaves the answer to a referee, and so needs no tally."""
    return _describe(name, settings)[1]["format"] == storage.ASKING_FORMAT


def weights_checksum(name: Name, settings: Settings) -> str:
    return _describe(name, settings)[1]["sha256"]


def stored_agent(name: Name, settings: Settings) -> tuple[list[str], storage.Weights]:
    """The commands that made an agent that answers for itself, oldest first, and its weights."""
    _, description, weights, trained = _open(name, settings)
    if trained.referee:
        raise ValueError(f"start must be an agent that answers for itself, and {name} only asks")
    commands = [*(description.get("started_from") or []), description.get("command", "")]
    return commands, weights


def _describe(name: Name, settings: Settings) -> tuple[Path, dict[str, Any]]:
    folder = Path(name)
    if name == catalogue.SHIPPED_NAME:
        folder = _shipped_folder(settings)
    elif name == catalogue.GENERAL_NAME:
        folder = catalogue.general_folder(settings.problem.task)
    if not folder.is_dir():
        raise ValueError(
            f"name must be 'ppo', 'ppo-any' or the folder of an agent, got {str(name)!r}"
        )
    if (folder / storage.CHECKPOINT).exists() and not (folder / storage.DESCRIPTION).exists():
        raise ValueError(f"the training in {folder} has not finished; go on with train --resume")
    return folder, storage.read_description(folder)


def _open(name: Name, settings: Settings) -> tuple[Path, dict[str, Any], storage.Weights, Settings]:
    folder, _ = _describe(name, settings)
    description, weights = storage.read_agent(folder)
    with storage.reading(folder / storage.DESCRIPTION):
        case = Case.of(description)._asdict()
        trained = Settings.create(**case, referee=description["format"] == storage.ASKING_FORMAT)
    _check_fit(folder, trained, settings)
    return folder, description, weights, trained


def _shipped_folder(settings: Settings) -> Path:
    if settings.referee:
        raise ValueError("'ppo' gives its own answer; under a referee, use 'ppo-any'")
    folder = catalogue.shipped_folder(settings)
    if folder is None:
        known = [str(key[1:]) for key in catalogue.shipped() if key[0] == settings.problem.task]
        raise ValueError(
            f"no 'ppo' agent ships for {settings.problem}, p={settings.p}, delta={settings.delta}; "
            f"there is one for (n, p, delta) = {', '.join(known)}; use 'ppo-any', or train one"
        )
    return folder


def _check_fit(folder: Path, trained: Settings, settings: Settings) -> None:
    if trained.referee and trained.problem.task == settings.problem.task:
        return
    if settings.referee and not trained.referee:
        raise ValueError(
            f"the agent in {folder} gives its own answer, which a referee does not take"
        )
    if trained.problem != settings.problem:
        raise ValueError(
            f"the agent in {folder} is for {trained.problem}, but the env is {settings.problem}"
        )
    if settings.obs_type != "tally":
        raise ValueError(f"an agent needs obs_type='tally', got {settings.obs_type!r}")
    if (trained.p, trained.delta) != (settings.p, settings.delta):
        warnings.warn(
            f"the agent in {folder} was trained for p={trained.p}, delta={trained.delta}, "
            f"but the env has p={settings.p}, delta={settings.delta}",
            stacklevel=4,
        )
