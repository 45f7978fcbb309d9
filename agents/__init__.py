"""Learned agents, on Stable-Baselines3. They play on NumPy; the rest needs the `train` extra."""

from importlib import import_module
from typing import TYPE_CHECKING

from noisy_env._internal import aliases, extras

if __name__ == "agents":  # In a checkout.
    aliases.give_short_name(__name__)

if TYPE_CHECKING:
    from .agent import Agent
    from .askers import Shortlist
    from .files.loading import load
    from .forward import Forward
    from .sb3.vec_env import SB3VecEnv
    from .tasks import Task, register
    from .training.loop import train

__all__ = ["Agent", "Forward", "SB3VecEnv", "Shortlist", "Task", "load", "register", "train"]

_MODULES = {
    "Agent": "agent",
    "Forward": "forward",
    "SB3VecEnv": "sb3.vec_env",
    "Shortlist": "askers",
    "Task": "tasks",
    "load": "files.loading",
    "register": "tasks",
    "train": "training.loop",
}


def __getattr__(name: str) -> object:
    # Importing torch takes seconds, so it waits until something needs it.
    if name not in _MODULES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    if name in ("SB3VecEnv", "train"):
        extras.require("train")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
