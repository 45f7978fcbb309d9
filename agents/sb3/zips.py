"""Open a model that Stable-Baselines3 saved. Its zips hold pickles, which can run any code."""

import pickle
import re
from pathlib import Path
from typing import Any

from sb3_contrib import ARS, QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from noisy_env.policies.models import lacks_its_statistics

from ..learners.belief_ppo import BeliefPPO

# A zip names its policy class and not its algorithm. PPO also opens A2C's and TRPO's policies,
# and comes last because the recurrent policy is a subclass of its own.
_ALGORITHMS: Any = (BeliefPPO, DQN, QRDQN, ARS, MaskablePPO, RecurrentPPO, PPO)


def load_trusted_zip(path: Path, statistics: Path | None = None) -> BaseAlgorithm:
    """Load a model with its `VecNormalize` statistics, by default from beside the zip."""
    model = _algorithm_of(path).load(path, device="cpu")
    if statistics is None and lacks_its_statistics(model):
        statistics = _statistics_beside(path)
    if statistics is not None:
        model._vec_normalize_env = _load_statistics(statistics, model)
    return model


def _algorithm_of(path: Path) -> type[BaseAlgorithm]:
    try:
        data: Any
        data, _, _ = load_from_zip_file(path, device="cpu")
        policy = data["policy_class"]
    except (KeyError, TypeError, ValueError, ImportError) as error:
        raise ValueError(
            f"{path} is not a Stable-Baselines3 model that opens here: {error}"
        ) from error
    for algorithm in _ALGORITHMS:
        if issubclass(policy, tuple(algorithm.policy_aliases.values())):
            return algorithm
    known = ", ".join(algorithm.__name__ for algorithm in _ALGORITHMS)
    raise ValueError(
        f"{path} holds a {policy.__name__}, and only the policies of {known}, A2C and TRPO are "
        "opened; load it yourself and name it as module:object"
    )


def _statistics_beside(path: Path) -> Path:
    """Look where CheckpointCallback, rl_zoo3 and the SB3 docs put them."""
    checkpoint = re.fullmatch(r"(.*)_(\d+_steps)", path.stem)
    if checkpoint:
        prefix, steps = checkpoint.groups()
        candidates = [path.with_name(f"{prefix}_vecnormalize_{steps}.pkl")]
    else:
        names = ("vecnormalize.pkl", "vec_normalize.pkl")
        folders = (path.with_suffix(""), path.parent)
        candidates = [folder / name for folder in folders for name in names]

    for candidate in candidates:
        if candidate.is_file():
            return candidate
    raise ValueError(
        f"{path} was trained under VecNormalize, and {candidates[0]} is not there; name the file "
        "of its statistics with --vec-normalize"
    )


def _load_statistics(path: Path, model: BaseAlgorithm) -> VecNormalize:
    try:
        statistics = pickle.loads(path.read_bytes())
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(f"{path} does not hold VecNormalize statistics: {error}") from error
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} holds a {type(statistics).__name__}, not VecNormalize statistics")
    if statistics.observation_space.shape != model.observation_space.shape:
        raise ValueError(
            f"{path} is for observations of shape {statistics.observation_space.shape}, and the "
            f"model's have {model.observation_space.shape}"
        )
    return statistics
