"""Learned agents, on Stable-Baselines3. They play on NumPy; the rest needs the `train` extra."""

from importlib import import_module
from typing import TYPE_CHECKING

from noisy_env._internal import aliases, extras

if __name__ == "agents":  # In a checkout.
    aliases.give_short_name(__name__)

from .agent import Agent
from .askers import Shortlist
from .files.loading import load
from .forward import Forward
from .tasks import Task, register

if TYPE_CHECKING:
    from .sb3.vec_env import SB3VecEnv
    from .training.loop import train

__all__ = ["Agent", "Forward", "SB3VecEnv", "Shortlist", "Task", "load", "register", "train"]

# Importing torch takes seconds, so these wait until they are asked for.
_NEED_TORCH = {"SB3VecEnv": ".sb3.vec_env", "train": ".training.loop"}


def __getattr__(name: str) -> object:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    extras.require("train")
    return getattr(import_module(_NEED_TORCH[name], __name__), name)
