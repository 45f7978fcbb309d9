"""Learned agents: `load` one that ships, or `train` your own.

Two kinds ship, both trained with PPO on networks made for these tasks. "ppo" asks and answers, and
each is for one n, p and delta. "ppo-any" only asks, leaves the answer to a referee, and plays at
any size. The "ppo" of the suite and `noisy-env benchmark` is something else: the stock learner of
Stable-Baselines3, trained from scratch.

Agents play on NumPy alone. `BeliefPPO`, `train` and `SB3VecEnv` need the `train` extra. Without
it, `hasattr` is False for them, and using or importing one says what to install.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from noisy_env._internal import aliases, extras

if __name__ == "agents":  # In a checkout.
    aliases.give_short_name(__name__)

from .files.loading import load
from .recipe.agent import Agent
from .recipe.askers import Shortlist
from .recipe.forward import Forward
from .recipe.tasks import Task, register

if TYPE_CHECKING:
    from .learners.belief_ppo import BeliefPPO
    from .recipe.training.loop import train
    from .sb3.vec_env import SB3VecEnv

__all__ = [
    "Agent",
    "BeliefPPO",
    "Forward",
    "SB3VecEnv",
    "Shortlist",
    "Task",
    "load",
    "register",
    "train",
]

# Importing torch takes seconds, so these wait until they are asked for.
_NEED_TORCH = {
    "BeliefPPO": ".learners.belief_ppo",
    "SB3VecEnv": ".sb3.vec_env",
    "train": ".recipe.training.loop",
}
extras.require_for_imports("train", __name__, _NEED_TORCH)


def __getattr__(name: str) -> object:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    extras.require_for_attribute("train")
    return getattr(import_module(_NEED_TORCH[name], __name__), name)
