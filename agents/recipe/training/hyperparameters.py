"""The numbers and schedules that all tasks share. `done` is the share of a run that has passed."""

import math
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from noisy_env.envs.settings import Settings
from noisy_env.scoring.score import certificate_tail
from noisy_env.scoring.workload import ERRORS_AT_DELTA

from ..tasks import Task, task_of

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

# Use gae_lambda=1: the critic's bias would exceed the gaps between an asker's actions.
ASKING_PPO_ARGUMENTS = PPO_ARGUMENTS | {"gae_lambda": 1.0, "vf_coef": 0.5}
ASKING_RATES = 2e-3, 0.01
_ASKING_STEPS, _GENERAL_STEPS = 3_000_000, 8_000_000
# The n, p and delta that a general asker trains on. The grid is dense where delta is near p, since
# there one response nearly rules an item out, and the best policy is different.
_GRID = (
    (3, 5, 6, 8, 12, 20, 32, 64),
    (0.02, 0.03, 0.07, 0.1, 0.2, 0.3),
    (0.2, 0.1, 0.07, 0.03, 0.02, 0.01, 1e-3, 1e-6),
)
_MAX_QUERIES_IN_GRID = 60
VALIDATE_EVERY_NTH_SETTING = 29
# Long episodes vary less, so an asker is validated on a fixed number of queries.
QUERIES_PER_VALIDATION_EPISODE = 25

# A run is validated and checkpointed this many times.
STAGES = 40
# The agent is picked among the checkpoints from this point on, which get more validation.
CANDIDATES_FROM = 0.6
CURVE_EPISODES, CANDIDATE_EPISODES = 1024, 8192

# Bisection then shifts the kept checkpoint's stop logit: the rounds, the largest shift (more makes
# it stop too early), and each round's episodes as a multiple of CANDIDATE_EPISODES.
CALIBRATION_ROUNDS, CALIBRATION_RANGE, CALIBRATION_EPISODES = 8, 4.0, 4

# Up to these, a run fits in 4 GB and makes steady progress.
MAX_TYPICAL_QUERIES, MAX_ASKER_ITEMS = 20_000, 1000

_PRACTICE_SHARE, _FINE_TUNING_RATE = 0.6, 3e-4
_WARM_UP = 0.1
_RAMP, _FIRST_TARGET = 0.4, 0.2
# The certificate averages several bets, which widens it by about this many errors.
_SPLIT_CAPITAL = 1.1


class Schedule(NamedTuple):
    """What to train on at some point of a run, and how."""

    settings: Settings
    learning_rate: float
    entropy_weight: float
    target: float
    may_learn_to_stop: bool


def default_steps(task: Task, general: bool) -> int:
    if task.settings.referee:
        return _GENERAL_STEPS if general else _ASKING_STEPS
    return min(14, max(2, round(2 * math.sqrt(task.typical_queries)))) * 1_000_000


def schedule(task: Task, done: float, warm: bool) -> Schedule:
    """Learn from scratch on the practice problem. If that is not the real one, then fine-tune.

    A `warm` run starts from a trained agent, at the final target.
    """
    settings, practice, final = task.settings, task.practice(), final_target(task)
    if warm:
        rate, entropy = task.warm_rates
        return Schedule(settings, rate * (1 - done), entropy * (1 - done), final, True)
    if practice != settings:
        if done >= _PRACTICE_SHARE:
            left = (1 - done) / (1 - _PRACTICE_SHARE)
            return Schedule(settings, _FINE_TUNING_RATE * left, 0.0, final, True)
        done /= _PRACTICE_SHARE
    # The error aimed at falls geometrically, so the penalties rise slowly.
    target = final * max(1, _FIRST_TARGET / final) ** max(0, 1 - done / _RAMP)
    # At first the agent stops at random. Left to choose, it would learn never to answer.
    return Schedule(practice, *decayed(task.rates, done), target, done >= _WARM_UP)


def decayed(rates: tuple[float, float], done: float) -> tuple[float, float]:
    """The learning rate and the entropy weight, decayed linearly from their initial `rates`."""
    return rates[0] * max(1 - done, 0.02), rates[1] * (1 - done)


def task_grid(task: Task) -> list[Task]:
    """The task at each point of the grid that the problem's own arguments allow."""
    grid, own = [], task.problem.arguments
    for size in product(*_GRID):
        with suppress(ValueError):
            grid.append(task_of(Settings.create(task.problem.task, *size, referee=True, **own)))
    return [one for one in grid if one.typical_queries <= _MAX_QUERIES_IN_GRID] or [task]


def final_target(task: Task) -> float:
    """The error aimed at: far enough under delta for the default episodes to show "meets"."""
    tail = certificate_tail(len(task.problem.families))
    width = (_SPLIT_CAPITAL - math.log(tail)) / ERRORS_AT_DELTA
    return task.settings.delta * (1 - width - task.scatter)
