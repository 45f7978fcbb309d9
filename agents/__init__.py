"""Learned agents, on Stable-Baselines3. They play on NumPy; the rest needs the `train` extra."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from noisy_env._internal import aliases, extras

if __name__ == "agents":  # In a checkout.
    aliases.give_short_name(__name__)

if TYPE_CHECKING:
    from .agent import Agent
    from .files.loading import load
    from .sb3.vec_env import SB3VecEnv
    from .training.loop import train

__all__ = ["Agent", "SB3VecEnv", "load", "train"]

_MODULES = {
    "Agent": "agent",
    "SB3VecEnv": "sb3.vec_env",
    "load": "files.loading",
    "train": "training.loop",
}


def __getattr__(name: str) -> Any:
    # Importing torch takes seconds, so it waits until something needs it.
    if name not in _MODULES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    if name not in ("Agent", "load"):
        extras.require("train")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
