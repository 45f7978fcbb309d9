"""Load a shipped agent, or one that `train` saved."""

import os
import warnings
from pathlib import Path
from typing import Any

from agents import catalogue, checkpoints, storage
from agents.agent import Agent
from agents.networks import network_with
from noisy_env.settings import Settings, settings_of


def load(name: str | os.PathLike[str], env: Any) -> Agent:
    """The shipped agent for the env's n, p and delta if `name` is "ppo", else the one in a folder.

    An agent for another task or n is refused. One for another p or delta warns, and goes on
    acting for the values that it was trained on.
    """
    settings = settings_of(env)
    folder = _shipped_folder(settings) if name == catalogue.SHIPPED_NAME else Path(name)
    if not folder.is_dir():
        raise ValueError(f"name must be 'ppo' or the folder of an agent, got {str(name)!r}")
    if (folder / checkpoints.CHECKPOINT).exists() and not (folder / storage.DESCRIPTION).exists():
        raise ValueError(f"the training in {folder} has not finished; go on with train --resume")
    description = storage.read_description(folder)
    with storage.reading(folder / storage.DESCRIPTION):
        trained = Settings.create(*(description[key] for key in ("task", "n", "p", "delta")))
    _check_fit(folder, trained, settings)
    weights = storage.read_weights(folder, description)
    with storage.reading(folder / storage.WEIGHTS):
        return Agent(settings, network_with(weights, trained))


def _shipped_folder(settings: Settings) -> Path:
    folder = catalogue.shipped_folder(settings)
    if folder is None:
        known = [str(key[1:]) for key in catalogue.shipped() if key[0] == settings.problem.task]
        raise ValueError(
            f"no 'ppo' agent ships for {settings.problem}, p={settings.p}, delta={settings.delta}; "
            f"there is one for (n, p, delta) = {', '.join(known)}, and noisy-env train makes others"
        )
    return folder


def _check_fit(folder: Path, trained: Settings, settings: Settings) -> None:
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
            stacklevel=3,
        )
