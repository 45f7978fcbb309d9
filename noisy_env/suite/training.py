"""One run: train a learner on one task with one seed, and score it along the way."""

import io
import math
import os
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, redirect_stdout
from dataclasses import replace
from typing import Any

import gymnasium as gym

from noisy_env._internal.generators import global_generators
from noisy_env.envs.vector import ALL_ENVS, NoisyVectorEnv
from noisy_env.suite import marks, scoring, tasks
from noisy_env.suite.learners import Learner, checksum
from noisy_env.suite.run import Run

COPIES = 256
# Learners are scored after whole rollouts of this many steps, at about these shares of the run.
ROLLOUT = 32 * COPIES
_SHARES = (0.04, 0.08, 0.16, 0.29, 0.41, 0.57, 0.78, 1)
# Runs on two threads would share stdout, the working folder and the global generators.
_ONE_AT_A_TIME = threading.RLock()
_END: Any = object()

# The contents of a saved policy's files, by their paths in the folder of results.
Files = dict[str, bytes]


def stages(steps: int) -> tuple[int, ...]:
    """The counts of steps at which a learner is scored. The last is the most that fits."""
    return tuple(sorted({ROLLOUT * math.ceil(share * (steps // ROLLOUT)) for share in _SHARES}))


def attempt(learner: Learner, known: tasks.Known, is_remote: bool, run: Run) -> tuple[Run, Files]:
    """The run with its scores and its last policy, or with why it failed."""
    start = time.perf_counter()
    files: Files = {}
    with _ONE_AT_A_TIME, redirect_stdout(sys.stderr), ExitStack() as stack:
        stack.callback(os.chdir, os.getcwd())
        # Without this, each call of Stable-Baselines3's `learn` leaves an empty folder behind.
        if "SB3_LOGDIR" not in os.environ:
            os.environ["SB3_LOGDIR"] = stack.enter_context(tempfile.TemporaryDirectory())
            stack.callback(os.environ.pop, "SB3_LOGDIR", None)
        try:
            # This imports the learner, and so perhaps torch, whose generator is seeded next.
            if (found := checksum(learner)) and is_remote and run.checksum not in (None, found):
                raise ValueError("the worker has another version of the learner's file")
            tasks.restore(*known[run.task])
            with global_generators(run.seed), closing(gym.make_vec(run.task, COPIES)) as envs:
                assert isinstance(envs, NoisyVectorEnv)
                run, files = _train(learner, envs, run)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            run = replace(run, failure="".join(traceback.format_exception(error)))
    return replace(run, seconds=round(time.perf_counter() - start, 1)), files


def _train(learner: Learner, envs: NoisyVectorEnv, run: Run) -> tuple[Run, Files]:
    # A learner that never seeds the env still repeats.
    envs.reset(seed=run.seed)
    not_learning, points = ALL_ENVS.steps, []
    policies = learner(envs, run.seed, list(run.steps))
    if not isinstance(policies, Iterable):
        raise TypeError(f"a learner must yield its policies, but it returned {policies!r}")
    policies = iter(policies)
    for steps, policy in zip(run.steps, policies, strict=False):
        taken, learned = envs.total_steps, ALL_ENVS.steps - not_learning
        score, samples = scoring.score(policy, run.task, run.seed, steps == run.steps[-1])
        not_learning = ALL_ENVS.steps - learned
        points.append((score.efficiency or 0.0, taken, score.queries, score.best_error, samples))
    if len(points) < len(run.steps):
        raise ValueError(
            f"a learner must yield a policy for each of its {len(run.steps)} counts of steps, but "
            f"it yielded {len(points)}"
        )
    curve, steps_curve, queries_curve, error_curve, sampled = zip(*points, strict=True)
    diagnosis = scoring.diagnosis(policy, run.task, run.seed, score.queries, samples)
    files = _saved(policy, f"policies/{run.task}-seed{run.seed}")
    seen = {
        marks.OWN_ENV: learned > taken > 0,
        marks.CHANGED_ENV: envs.was_changed,
        marks.NO_BOUND: score.efficiency is None,
    }
    found = [*marks.about_steps(run.steps, steps_curve), *filter(seen.get, seen)]
    return replace(
        run,
        curve=curve,
        steps_used=taken,
        efficiency_se=score.efficiency_se,
        queries=score.queries,
        error=score.best_error,
        standing=score.standing,
        least_cost=tasks.least_cost(run.task),
        steps_curve=steps_curve,
        queries_curve=queries_curve,
        error_curve=error_curve,
        sampled=sampled,
        diagnosis=diagnosis,
        marks=(*found, *_finish(policies)),
        policy_file=next(iter(files), None),
    ), files


def _finish(policies: Iterator[object]) -> list[str]:
    """Run the learner's code after its last yield. A crash there does not cost the score."""
    try:
        return [] if next(policies, _END) is _END else [marks.EXTRA_YIELDS]
    except (Exception, SystemExit):
        traceback.print_exc()
        return [marks.LATE_CRASH]


def _saved(policy: Any, stem: str) -> Files:
    """A Stable-Baselines3 model's own zip, or a pickle, or nothing if that fails."""
    import cloudpickle

    sb3 = sys.modules.get("stable_baselines3.common.base_class")
    try:
        if sb3 is None or not isinstance(policy, sb3.BaseAlgorithm):
            return {f"{stem}.pkl": cloudpickle.dumps(policy)}
        policy.save(buffer := io.BytesIO())
        files = {f"{stem}.zip": buffer.getvalue()}
        if (statistics := policy.get_vec_normalize_env()) is not None:
            files[f"{stem}/vecnormalize.pkl"] = cloudpickle.dumps(statistics)
        return files
    except Exception as error:
        print(f"noisy-env: {stem} is not saved: {error}", file=sys.stderr)
        return {}
