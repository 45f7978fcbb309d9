"""The numbers and schedules of training. `done` is the share of the run that has passed."""

import math
from itertools import product
from typing import Any, NamedTuple

from noisy_env.envs.settings import Settings
from noisy_env.problems.noisy_max.problem import EXACT_POSTERIOR_UP_TO
from noisy_env.scoring.score import certificate_tail
from noisy_env.scoring.workload import ERRORS_AT_DELTA

NUM_ENVS = 512
ROLLOUT_STEPS = 32 * NUM_ENVS
PPO_ARGUMENTS: dict[str, Any] = {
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

# Its choices differ by a few hundredths of a query, which any bias of the values would drown.
ASKING_PPO_ARGUMENTS = PPO_ARGUMENTS | {"gae_lambda": 1.0, "vf_coef": 0.5}
_ASKING_RATE, _ASKING_ENTROPY = 2e-3, 0.01
_ASKING_STEPS, _GENERAL_STEPS = 3_000_000, 8_000_000
# What a general asker trains on: these n, p and delta, where the lower bound is at most so long.
# It is dense where delta is near p, since there one loss nearly decides, and play is unusual.
_GRID = (
    (3, 5, 6, 8, 12, 20, 32, 64),
    (0.02, 0.03, 0.07, 0.1, 0.2, 0.3),
    (0.2, 0.1, 0.07, 0.03, 0.02, 0.01, 1e-3, 1e-6),
)
_LONGEST_IN_GRID = 60
VALIDATE_EVERY_NTH_SETTING = 29
# An asker's long episodes vary less, so validation takes only as many queries as short ones would.
QUERIES_A_VALIDATION_EPISODE = 25

# A run is validated and checkpointed this many times.
STAGES = 40
# The agent is picked among the checkpoints from this point on, which get more validation.
CANDIDATES_FROM = 0.6
CURVE_EPISODES, CANDIDATE_EPISODES = 1024, 8192

# The kept checkpoint's readiness to stop is then set by this many halvings of this range of
# logits, each judged on this many times a candidate's episodes. Larger shifts cause rash stops.
CALIBRATION_ROUNDS, CALIBRATION_RANGE, CALIBRATION_EPISODES = 8, 4.0, 4

# Up to these, a run fits in 4 GB and makes steady progress.
MAX_ITEMS = {"or": 1000, "max": 64}
MAX_LOWER_BOUND = 20_000
MAX_ITEMS_FOR_AN_ASKER = 1000

# OR's error moves in jumps as thresholds pass whole tallies; more entropy smooths them out.
_LEARNING_RATE = {"or": 3e-3, "max": 6e-3}
_ENTROPY_WEIGHT = {"or": 2e-2, "max": 4e-3}
_FINE_TUNING_RATE = 3e-4
# A warm run on short MAX episodes still gains from larger steps. On long ones it does not.
_SHORT_MAX_RATE_AND_ENTROPY = 1.5e-3, 1e-3
_PRACTICE_N, _PRACTICE_P, _PRACTICE_SHARE = 8, 0.1, 0.6
_WARM_UP = 0.1
_RAMP = 0.4
_FIRST_TARGET = 0.2
# What the certificate pays for splitting its capital, in errors.
_SPLIT_CAPITAL = 1.1
# How far the certificate strays upward from seed to seed, over delta.
_SCATTER = {"or": 0.018, "max": 0.045}
_SCATTER_WITH_AN_EXACT_POSTERIOR = 0.015


class Schedule(NamedTuple):
    """What to train on at some point of a run, and how."""

    settings: Settings
    learning_rate: float
    entropy_weight: float
    target: float
    may_learn_to_stop: bool


def default_steps(settings: Settings, general: bool = False) -> int:
    if settings.referee:
        return _GENERAL_STEPS if general else _ASKING_STEPS
    return min(14, max(2, round(2 * math.sqrt(settings.lower_bound)))) * 1_000_000


def schedule(settings: Settings, done: float, warm: bool = False) -> Schedule:
    """Learn from scratch on the practice problem. If that is not the real one, then fine-tune.

    A `warm` run starts from a trained agent, at the final target.
    """
    practice, final, task = _practice(settings), final_target(settings), settings.problem.task
    if warm:
        bold = task == "max" and practice == settings
        rate, entropy = _SHORT_MAX_RATE_AND_ENTROPY if bold else (_FINE_TUNING_RATE, 0.0)
        return Schedule(settings, rate * (1 - done), entropy * (1 - done), final, True)
    if practice != settings:
        if done >= _PRACTICE_SHARE:
            left = (1 - done) / (1 - _PRACTICE_SHARE)
            return Schedule(settings, _FINE_TUNING_RATE * left, 0.0, final, True)
        done /= _PRACTICE_SHARE
    return Schedule(
        practice,
        learning_rate=_LEARNING_RATE[task] * max(1 - done, 0.02),
        entropy_weight=_ENTROPY_WEIGHT[task] * (1 - done),
        # The error aimed at falls geometrically, so the penalties rise slowly.
        target=final * max(1, _FIRST_TARGET / final) ** max(0, 1 - done / _RAMP),
        # At first the agent stops at random. Left to choose, it would learn never to answer.
        may_learn_to_stop=done >= _WARM_UP,
    )


def asking_rates(done: float) -> tuple[float, float]:
    """An asker's learning rate and entropy weight."""
    return _ASKING_RATE * max(1 - done, 0.02), _ASKING_ENTROPY * (1 - done)


def many_settings(task: str) -> list[Settings]:
    grid = [Settings.create(task, *size, referee=True) for size in product(*_GRID)]
    return [settings for settings in grid if settings.lower_bound <= _LONGEST_IN_GRID]


def _practice(settings: Settings) -> Settings:
    """In long MAX episodes one query's worth is lost in noise, but short ones teach the same."""
    if settings.problem.task != "max":
        return settings
    n, p = min(settings.problem.n, _PRACTICE_N), min(settings.p, _PRACTICE_P)
    return Settings.create("max", n, p, settings.delta)


def final_target(settings: Settings) -> float:
    """The error aimed at: far enough under delta for the default episodes to show "meets"."""
    problem = settings.problem
    width = (_SPLIT_CAPITAL - math.log(certificate_tail(len(problem.families)))) / ERRORS_AT_DELTA
    scatter = _SCATTER[problem.task]
    if problem.task == "max" and problem.n <= EXACT_POSTERIOR_UP_TO:
        scatter = _SCATTER_WITH_AN_EXACT_POSTERIOR
    return settings.delta * (1 - width - scatter)
