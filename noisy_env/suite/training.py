"""One run: train a learner on one task with one seed, and score it along the way."""

import math
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, redirect_stdout
from dataclasses import replace

import gymnasium as gym

from noisy_env._internal import workers
from noisy_env._internal.generators import global_generators
from noisy_env.envs.vector import NoisyVectorEnv
from noisy_env.policies.players import PolicyLike
from noisy_env.scoring import Score, evaluate
from noisy_env.scoring.pace import quietly
from noisy_env.suite.results import Run

# Trains on the vector env with this seed, and yields a policy as it reaches each count of steps.
Learner = Callable[[NoisyVectorEnv, int, Sequence[int]], Iterable[PolicyLike]]

COPIES = 256
# Learners are scored after whole rollouts of this many steps, at about these shares of the run.
ROLLOUT = 32 * COPIES
_SHARES = (0.04, 0.08, 0.16, 0.29, 0.41, 0.57, 0.78, 1)
# The queries that a score may take in all: on the curve, and at its end.
_CURVE_QUERIES, _FINAL_QUERIES = 50_000, 1_000_000
_PILOT_EPISODES, _MOST_EPISODES = 3, 10_000
_SCORING_SEEDS = 1_000_000


def stages(steps: int) -> tuple[int, ...]:
    """The counts of steps at which a learner is scored. The last is the most that fits."""
    return tuple(sorted({ROLLOUT * math.ceil(share * (steps // ROLLOUT)) for share in _SHARES}))


def attempt(learner: Learner, run: Run) -> Run:
    """The run with its scores, or with why it failed."""
    start = time.perf_counter()
    with workers.ONE_AT_A_TIME, redirect_stdout(sys.stderr), global_generators(run.seed):
        try:
            run = _train(learner, run)
        except (Exception, SystemExit) as error:
            run = replace(run, failure="".join(traceback.format_exception(error)))
    return replace(run, seconds=round(time.perf_counter() - start, 1))


def _train(learner: Learner, run: Run) -> Run:
    envs = gym.make_vec(run.task, COPIES)
    assert isinstance(envs, NoisyVectorEnv)
    # A learner that never seeds the env still repeats.
    envs.reset(seed=run.seed)
    with closing(envs):
        policies = learner(envs, run.seed, list(run.steps))
        if not isinstance(policies, Iterable):
            raise TypeError(f"a learner must yield its policies, but it returned {policies!r}")
        curve = []
        for steps, policy in zip(run.steps, policies, strict=False):
            used, is_last = envs.total_steps, steps == run.steps[-1]
            score = _score(policy, run, _FINAL_QUERIES if is_last else _CURVE_QUERIES)
            curve.append(score.efficiency or 0.0)
    if len(curve) < len(run.steps):
        raise ValueError(
            f"a learner must yield a policy for each of its {len(run.steps)} counts of steps, but "
            f"it yielded {len(curve)}"
        )
    return replace(
        run,
        curve=tuple(curve),
        steps_used=used,
        efficiency_se=score.efficiency_se,
        queries=score.queries,
        error=score.best_error,
        standing=score.standing,
    )


def _score(policy: PolicyLike, run: Run, queries: int) -> Score:
    """A few episodes, apart from the rest, show how many the queries allow."""
    env, seed = gym.make(run.task), _SCORING_SEEDS + 2 * run.seed
    pilot = evaluate(policy, env, _PILOT_EPISODES, seed + 1, progress=quietly)
    a_round = sum(1 + family.queries for family in pilot.families)
    episodes = min(int(queries / a_round), _MOST_EPISODES)
    if episodes <= _PILOT_EPISODES and queries == _CURVE_QUERIES:
        return pilot
    episodes = max(episodes, _PILOT_EPISODES)
    return evaluate(policy, env, episodes, seed, progress=quietly)
