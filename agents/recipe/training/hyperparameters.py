"""The numbers and schedules that all tasks share.

`progress` is the share of a run that has passed, from 0 to 1.
"""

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
# An asker's first learning rate and entropy weight.
ASKING_RATES = (2e-3, 0.01)
# The default length of a run, for an asker at one setting and for a general one.
_ASKING_STEPS = 3_000_000
_GENERAL_STEPS = 8_000_000

# The n, p and delta that a general asker trains on. The grid is dense where delta is near p, since
# there one response nearly rules an item out, and the best policy is different.
_GRID_N = (3, 5, 6, 8, 12, 20, 32, 64)
_GRID_P = (0.02, 0.03, 0.07, 0.1, 0.2, 0.3)
_GRID_DELTA = (0.2, 0.1, 0.07, 0.03, 0.02, 0.01, 1e-3, 1e-6)
_MAX_QUERIES_IN_GRID = 60
VALIDATE_EVERY_NTH_SETTING = 29
# Long episodes vary less, so an asker is validated on a fixed number of queries.
QUERIES_PER_VALIDATION_EPISODE = 25

# A run is validated and checkpointed this many times.
STAGES = 40
# The agent is picked among the checkpoints from this point on, which get more validation.
CANDIDATES_FROM = 0.6
# The episodes that validate a candidate.
CANDIDATE_EPISODES = 8192
# The episodes that validate an earlier checkpoint, which is only a point on the learning curve.
CURVE_EPISODES = 1024

# Calibration then shifts the kept checkpoint's stop logit, by this many rounds of bisection.
CALIBRATION_ROUNDS = 8
# The largest shift. A larger one makes the agent stop too early.
MAX_CALIBRATION_SHIFT = 4.0
# Each round plays this many times the episodes of a candidate's validation.
CALIBRATION_EPISODE_FACTOR = 4

# Up to these, a run fits in 4 GB and makes steady progress.
MAX_TYPICAL_QUERIES = 20_000
MAX_ASKER_ITEMS = 1000

# The share of a run that is spent on the practice problem, if the task has one.
_PRACTICE_SHARE = 0.6
# The first learning rate on the real problem, after practice.
_FINE_TUNING_RATE = 3e-4
# The share of learning from scratch in which the agent stops at random.
_WARM_UP_SHARE = 0.1
# The error that learning from scratch first aims at.
_FIRST_TARGET = 0.2
# The share of learning from scratch over which that target falls to the final one.
_RAMP_SHARE = 0.4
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
    millions = round(2 * math.sqrt(task.typical_queries))
    return min(14, max(2, millions)) * 1_000_000


def schedule(task: Task, progress: float, warm: bool) -> Schedule:
    """Learn from scratch on the practice problem. If that is not the real one, then fine-tune.

    A `warm` run starts from a trained agent, at the final target.
    """
    if warm:
        learning_rate, entropy_weight = task.warm_rates
        return Schedule(
            settings=task.settings,
            learning_rate=learning_rate * (1 - progress),
            entropy_weight=entropy_weight * (1 - progress),
            target=final_target(task),
            may_learn_to_stop=True,
        )

    practice = task.practice()
    if practice == task.settings:
        return _from_scratch(task, practice, progress)
    if progress < _PRACTICE_SHARE:
        return _from_scratch(task, practice, progress / _PRACTICE_SHARE)

    fine_tuning_left = (1 - progress) / (1 - _PRACTICE_SHARE)
    return Schedule(
        settings=task.settings,
        learning_rate=_FINE_TUNING_RATE * fine_tuning_left,
        entropy_weight=0.0,
        target=final_target(task),
        may_learn_to_stop=True,
    )


def _from_scratch(task: Task, settings: Settings, progress: float) -> Schedule:
    """The schedule for learning `settings` from scratch, where `progress` is of that part alone."""
    learning_rate, entropy_weight = decayed(task.rates, progress)
    # The error aimed at falls geometrically, so the penalties rise slowly.
    final = final_target(task)
    first_to_final = max(1, _FIRST_TARGET / final)
    ramp_left = max(0, 1 - progress / _RAMP_SHARE)
    return Schedule(
        settings=settings,
        learning_rate=learning_rate,
        entropy_weight=entropy_weight,
        target=final * first_to_final**ramp_left,
        # At first the agent stops at random. Left to choose, it would learn never to answer.
        may_learn_to_stop=progress >= _WARM_UP_SHARE,
    )


def decayed(rates: tuple[float, float], progress: float) -> tuple[float, float]:
    """The learning rate and the entropy weight, decayed linearly from their initial `rates`."""
    learning_rate, entropy_weight = rates
    return learning_rate * max(1 - progress, 0.02), entropy_weight * (1 - progress)


def task_grid(task: Task) -> list[Task]:
    """The task at each point of the grid that the problem's own arguments allow.

    Points with long episodes are left out. If none is left, the task itself is the only one.
    """
    problem = task.problem
    grid = []
    for n, p, delta in product(_GRID_N, _GRID_P, _GRID_DELTA):
        with suppress(ValueError):
            settings = Settings.create(problem.task, n, p, delta, referee=True, **problem.arguments)
            grid.append(task_of(settings))
    short = [point for point in grid if point.typical_queries <= _MAX_QUERIES_IN_GRID]
    return short if short else [task]


def final_target(task: Task) -> float:
    """The error aimed at: far enough under delta for the default episodes to show "meets"."""
    tail = certificate_tail(len(task.problem.families))
    certificate_width = (_SPLIT_CAPITAL - math.log(tail)) / ERRORS_AT_DELTA
    return task.settings.delta * (1 - certificate_width - task.scatter)
