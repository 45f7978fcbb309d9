"""Gymnasium environments for deciding under noise. Importing this registers them."""

from noisy_env import bounds, problems
from noisy_env.env import NoisyEnv
from noisy_env.policies import Policy
from noisy_env.recording import record
from noisy_env.scoring import FamilyScore, Score, evaluate
from noisy_env.shuffling import shuffled
from noisy_env.vector import NoisyVectorEnv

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
