"""The numbers and schedules of training. `done` is the share of the run that has passed."""

import math
from statistics import NormalDist
from typing import NamedTuple

from noisy_env.scoring.score import interval_tail
from noisy_env.settings import Settings

NUM_ENVS = 512
ROLLOUT_STEPS = 32 * NUM_ENVS
PPO_ARGUMENTS = {
    "n_steps": ROLLOUT_STEPS // NUM_ENVS,
    "batch_size": 2048,
    "n_epochs": 2,
    "gamma": 1.0,
    "gae_lambda": 0.6,
    "vf_coef": 1.0,
}
# Value targets look further ahead than advantages do. With gamma = 1 and long episodes, values
# would otherwise trail the policy by dozens of updates.
VALUE_LAMBDA = 0.95

# A run is validated and checkpointed this many times.
STAGES = 40
# The agent is picked among the checkpoints from this point on, which get more validation.
CANDIDATES_FROM = 0.6
CURVE_EPISODES, CANDIDATE_EPISODES = 1024, 8192

# The margin under delta is what counting this many errors would need.
CERTIFYING_ERRORS = 1000

MAX_QUERY_ACTIONS = 5000
MAX_LOWER_BOUND = 20_000

# OR's error moves in jumps as thresholds pass whole tallies; more entropy smooths them out.
_LEARNING_RATE = {"or": 3e-3, "max": 6e-3}
_ENTROPY_WEIGHT = {"or": 2e-2, "max": 4e-3}
_FINE_TUNING_RATE = 3e-4
_PRACTICE_N, _PRACTICE_P, _PRACTICE_SHARE = 8, 0.1, 0.6
_WARM_UP = 0.1
_RAMP = 0.4
_FIRST_TARGET = 0.2
_SAFETY_SIGMAS = 2.5


class Schedule(NamedTuple):
    """What to train on at some point of a run, and how."""

    settings: Settings
    learning_rate: float
    entropy_weight: float
    target: float
    may_learn_to_stop: bool


def default_steps(settings: Settings) -> int:
    return min(14, max(2, round(2 * math.sqrt(settings.lower_bound)))) * 1_000_000


def schedule(settings: Settings, done: float) -> Schedule:
    """Learn from scratch on the practice problem. If that is not the real one, then fine-tune."""
    practice, final = _practice(settings), final_target(settings)
    if practice != settings:
        if done >= _PRACTICE_SHARE:
            left = (1 - done) / (1 - _PRACTICE_SHARE)
            return Schedule(settings, _FINE_TUNING_RATE * left, 0.0, final, True)
        done /= _PRACTICE_SHARE
    return Schedule(
        practice,
        learning_rate=_LEARNING_RATE[settings.problem.task] * max(1 - done, 0.02),
        entropy_weight=_ENTROPY_WEIGHT[settings.problem.task] * (1 - done),
        # The error aimed at falls geometrically, so the penalties rise slowly.
        target=final * max(1, _FIRST_TARGET / final) ** max(0, 1 - done / _RAMP),
        # At first the agent stops at random. Left to choose, it would learn never to answer.
        may_learn_to_stop=done >= _WARM_UP,
    )


def _practice(settings: Settings) -> Settings:
    """In long MAX episodes one query's worth is lost in noise, but short ones teach the same."""
    if settings.problem.task != "max":
        return settings
    n, p = min(settings.problem.n, _PRACTICE_N), min(settings.p, _PRACTICE_P)
    return Settings.create("max", n, p, settings.delta)


def final_target(settings: Settings) -> float:
    """The error aimed at: far enough under delta for the final score to show "meets"."""
    interval = -NormalDist().inv_cdf(interval_tail(len(settings.problem.families)))
    return settings.delta * (1 - (interval + _SAFETY_SIGMAS) / math.sqrt(CERTIFYING_ERRORS))
