"""Gymnasium environments for deciding under noise. Importing this registers them."""

from noisy_env import problems
from noisy_env._internal import aliases as _aliases
from noisy_env.envs.single import NoisyEnv
from noisy_env.envs.vector import NoisyVectorEnv
from noisy_env.policies.base import Policy
from noisy_env.policies.recording import record
from noisy_env.policies.shuffling import shuffled
from noisy_env.scoring import FamilyScore, Score, evaluate
from noisy_env.theory import bounds

__version__ = "0.1.0"
__all__ = [
    "FamilyScore",
    "NoisyEnv",
    "NoisyVectorEnv",
    "Policy",
    "Score",
    "bounds",
    "evaluate",
    "problems",
    "record",
    "shuffled",
]

_aliases.install()
