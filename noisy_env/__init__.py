"""Gymnasium environments for deciding under noise. Importing this registers them.

An agent asks questions about a hidden input, and each response is flipped with probability p. It
then gives an answer. The aim is the fewest queries at a chance of error of at most delta.

Make an env with `gym.make`, which gives a `NoisyEnv`. `evaluate` scores a policy on it, `diagnose`
says where it loses, and `benchmark` trains and scores a learner on the whole suite. Scripted
policies are in `noisy_env.baselines`, and learned ones in `noisy_env.agents`.

Examples:
    >>> import gymnasium as gym
    >>> import noisy_env
    >>> from noisy_env import baselines
    >>> env = gym.make("NoisyOR-v0", n=4)
    >>> policy = baselines.make("sequential-or", env)
    >>> noisy_env.evaluate(policy, env, episodes=50).standing
    'proven'
"""

import importlib as _importlib
import typing as _typing

from noisy_env import problems, suite
from noisy_env._internal import aliases as _aliases
from noisy_env.diagnosis import Diagnosis, diagnose
from noisy_env.envs.single import NoisyEnv
from noisy_env.envs.vector import NoisyVectorEnv
from noisy_env.policies.base import Policy
from noisy_env.policies.recording import record
from noisy_env.policies.shuffling import shuffled
from noisy_env.problems.checker import check_problem
from noisy_env.scoring import FamilyScore, Score, evaluate
from noisy_env.suite import benchmark
from noisy_env.text.env import TextEnv
from noisy_env.text.policy import ChatPolicy
from noisy_env.theory import bounds

__version__ = "0.3.0"
__all__ = [
    "ChatPolicy",
    "Diagnosis",
    "FamilyScore",
    "NoisyEnv",
    "NoisyVectorEnv",
    "Policy",
    "Score",
    "TextEnv",
    "benchmark",
    "bounds",
    "check_problem",
    "diagnose",
    "evaluate",
    "problems",
    "record",
    "shuffled",
    "suite",
]

# The module paths of earlier releases keep working.
_aliases.install()

# `agents` and `baselines` import this package, so they are themselves imported on first use.
if _typing.TYPE_CHECKING:
    from noisy_env import agents as agents
    from noisy_env import baselines as baselines
else:

    def __getattr__(name: str) -> object:
        if name not in _aliases.SHORT_NAMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return _importlib.import_module(f"{__name__}.{name}")
