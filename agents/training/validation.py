"""Measure a checkpoint on validation episodes, with the scorer's estimate of its error."""

import numpy as np

from noisy_env import NoisyEnv, evaluate
from noisy_env.envs.settings import Settings
from noisy_env.scoring.workload import FEWEST_FOR_TILTING

from ..agent import Agent, StoredNetwork
from ..files.storage import Weights
from . import recipe
from .objective import training_settings

# Scores use small seeds, so these never meet them.
_FIRST_SEED = 2**64
# Large problems get fewer episodes, so that their queries times actions come to no more than this.
_WORK_AN_EPISODE = 20_000


def validate(
    weights: Weights, settings: Settings, episodes: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The worst family's error and the costliest family's mean queries, from `episodes` in all."""
    settings = training_settings(settings)
    agent = Agent(settings, StoredNetwork(settings, weights))
    each = max(FEWEST_FOR_TILTING, episodes // len(settings.problem.families))
    work = len(settings.problem.families) * settings.lower_bound * settings.problem.num_actions
    each = min(each, max(2, int(episodes * _WORK_AN_EPISODE / work)))
    seed = _FIRST_SEED + int(rng.integers(2**63))
    env = NoisyEnv(**settings.arguments())
    score = evaluate(agent, env, each, seed, force=True, progress=lambda done, total: None)
    return score.error if score.estimate is None else score.estimate, score.queries


def calibrate(
    weights: Weights, settings: Settings, episodes: int, rng: np.random.Generator
) -> tuple[Weights, float, float] | None:
    """Shift the logit of stopping until the error is just under the target, if a shift does that.

    Steering oscillates, so no checkpoint lands on the target. Gives the weights and their figures.
    """
    low, high = -recipe.CALIBRATION_RANGE, recipe.CALIBRATION_RANGE
    best = None
    for _ in range(recipe.CALIBRATION_ROUNDS):
        shift = (low + high) / 2
        shifted = weights | {"first_stop_logit": weights["first_stop_logit"] + shift}
        error, queries = validate(shifted, settings, episodes, rng)
        if error <= recipe.final_target(settings):
            low, best = shift, (shifted, error, queries)
        else:
            high = shift
    return best
