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
from contextlib import ExitStack, closing, contextmanager, redirect_stdout
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym

from noisy_env._internal.generators import global_generators
from noisy_env.envs.vector import ALL_ENVS, NoisyVectorEnv
from noisy_env.policies.players import PolicyLike
from noisy_env.scoring import Score
from noisy_env.suite import marks, scoring, tasks
from noisy_env.suite.learners import Learner, checksum
from noisy_env.suite.run import Run

# A learner is given a vector env with this many copies.
COPIES = 256
# Learners are scored only after whole rollouts of this many steps.
ROLLOUT = 32 * COPIES
# They are scored at about these shares of the run.
_SHARES = (0.04, 0.08, 0.16, 0.29, 0.41, 0.57, 0.78, 1)

# Runs on two threads would share stdout, the working folder and the global generators.
_ONE_AT_A_TIME = threading.RLock()
# Stands for the end of a learner's policies.
_END: Any = object()

# The contents of a saved policy's files, by their paths in the folder of results.
Files = dict[str, bytes]


class _Point(NamedTuple):
    """One point of a learning curve.

    Attributes:
        score: The score of the policy that the learner yielded.
        sampled: Whether the policy was scored sampling, and not greedy.
        steps_taken: The steps so far in the vector env that the learner was given.
        steps_in_any_env: Its steps so far in any of our envs.
    """

    score: Score
    sampled: bool
    steps_taken: int
    steps_in_any_env: int


def stages(steps: int) -> tuple[int, ...]:
    """The counts of steps at which a learner is scored. The last is the most that fits."""
    num_rollouts = steps // ROLLOUT
    counts = {ROLLOUT * math.ceil(share * num_rollouts) for share in _SHARES}
    return tuple(sorted(counts))


def attempt(
    learner: Learner, registrations: tasks.Registrations, is_remote: bool, run: Run
) -> tuple[Run, Files]:
    """Do one run, in this process. A crash of the learner is recorded, and not raised.

    Args:
        learner: The learner to train.
        registrations: What it takes to register the run's env.
        is_remote: Whether this is a cluster's worker, which may have other versions of files.
        run: The run to do, with no scores yet.

    Returns:
        The run with its scores or its failure, and the files of its last policy.
    """
    start = time.perf_counter()
    files: Files = {}
    with _isolated():
        try:
            # This imports the learner, and so perhaps torch, whose generator is seeded next.
            local_checksum = checksum(learner)
            if is_remote and local_checksum and run.checksum not in (None, local_checksum):
                raise ValueError("the worker has another version of the learner's file")

            spec, problem = registrations[run.task]
            tasks.restore(spec, problem)
            with global_generators(run.seed), closing(gym.make_vec(run.task, COPIES)) as envs:
                assert isinstance(envs, NoisyVectorEnv)
                run, files = _train(learner, envs, run)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            run = replace(run, failure="".join(traceback.format_exception(error)))

    seconds = round(time.perf_counter() - start, 1)
    return replace(run, seconds=seconds), files


@contextmanager
def _isolated() -> Iterator[None]:
    """Keep a learner from writing to stdout, changing the working folder or leaving logs."""
    with _ONE_AT_A_TIME, redirect_stdout(sys.stderr), ExitStack() as cleanup:
        cleanup.callback(os.chdir, os.getcwd())
        # Without this, each call of Stable-Baselines3's `learn` leaves an empty folder behind.
        if "SB3_LOGDIR" not in os.environ:
            os.environ["SB3_LOGDIR"] = cleanup.enter_context(tempfile.TemporaryDirectory())
            cleanup.callback(os.environ.pop, "SB3_LOGDIR", None)
        yield


def _train(learner: Learner, envs: NoisyVectorEnv, run: Run) -> tuple[Run, Files]:
    # A learner that never seeds the env still repeats.
    envs.reset(seed=run.seed)

    steps_before = ALL_ENVS.steps
    policies = learner(envs, run.seed, list(run.steps))
    if not isinstance(policies, Iterable):
        raise TypeError(f"a learner must yield its policies, but it returned {policies!r}")
    policies = iter(policies)
    points, last_policy = _score_each(policies, envs, run, steps_before)

    last = points[-1]
    diagnosis = scoring.diagnosis(
        last_policy, run.task, run.seed, queries=last.score.queries, samples=last.sampled
    )
    files = _saved(last_policy, f"policies/{run.task}-seed{run.seed}")
    run_marks = _marks(run, points, envs)
    least_cost = tasks.least_cost(run.task)
    # The learner goes on only now, since it may change its last policy.
    run_marks += _finish(policies)

    scored = replace(
        run,
        curve=tuple(point.score.efficiency or 0.0 for point in points),
        steps_used=last.steps_taken,
        efficiency_se=last.score.efficiency_se,
        queries=last.score.queries,
        error=last.score.best_error,
        standing=last.score.standing,
        least_cost=least_cost,
        steps_curve=tuple(point.steps_taken for point in points),
        queries_curve=tuple(point.score.queries for point in points),
        error_curve=tuple(point.score.best_error for point in points),
        sampled=tuple(point.sampled for point in points),
        diagnosis=diagnosis,
        marks=tuple(run_marks),
        policy_file=next(iter(files), None),
    )
    return scored, files


def _score_each(
    policies: Iterator[PolicyLike], envs: NoisyVectorEnv, run: Run, steps_before: int
) -> tuple[list[_Point], PolicyLike]:
    """Let the learner train up to each count of steps, and score the policy that it yields.

    `steps_before` is what `ALL_ENVS` had counted before the learner began. Returns the points of
    the curve, and the last policy.
    """
    points = []
    steps_of_others = steps_before
    for count, policy in zip(run.steps, policies, strict=False):
        steps_taken = envs.total_steps
        steps_in_any_env = ALL_ENVS.steps - steps_of_others
        is_last = count == run.steps[-1]
        score, sampled = scoring.score(policy, run.task, run.seed, is_last)
        # The steps that scoring has just taken are not the learner's.
        steps_of_others = ALL_ENVS.steps - steps_in_any_env
        points.append(_Point(score, sampled, steps_taken, steps_in_any_env))

    if len(points) < len(run.steps):
        raise ValueError(
            f"a learner must yield a policy for each of its {len(run.steps)} counts of steps, but "
            f"it yielded {len(points)}"
        )
    return points, policy


def _marks(run: Run, points: list[_Point], envs: NoisyVectorEnv) -> list[str]:
    """What the harness cannot vouch for in the training up to the last yield."""
    last = points[-1]
    found = marks.about_steps(run.steps, [point.steps_taken for point in points])
    if last.steps_in_any_env > last.steps_taken > 0:
        found.append(marks.OWN_ENV)
    if envs.was_changed:
        found.append(marks.CHANGED_ENV)
    if last.score.efficiency is None:
        found.append(marks.NO_BOUND)
    return found


def _finish(policies: Iterator[object]) -> list[str]:
    """Run the learner's code after its last yield. A crash there does not cost the score."""
    try:
        extra_policy = next(policies, _END)
    except (Exception, SystemExit):
        traceback.print_exc()
        return [marks.LATE_CRASH]
    return [] if extra_policy is _END else [marks.EXTRA_YIELDS]


def _saved(policy: Any, stem: str) -> Files:
    """Save a Stable-Baselines3 model as its own zip, and any other policy as a pickle.

    A policy that cannot be saved has no files.
    """
    import cloudpickle

    # If Stable-Baselines3 has not been imported, the policy cannot be one of its models.
    sb3 = sys.modules.get("stable_baselines3.common.base_class")
    try:
        if sb3 is None or not isinstance(policy, sb3.BaseAlgorithm):
            return {f"{stem}.pkl": cloudpickle.dumps(policy)}

        buffer = io.BytesIO()
        policy.save(buffer)
        files = {f"{stem}.zip": buffer.getvalue()}
        vec_normalize = policy.get_vec_normalize_env()
        if vec_normalize is not None:
            files[f"{stem}/vecnormalize.pkl"] = cloudpickle.dumps(vec_normalize)
        return files
    except Exception as error:
        print(f"noisy-env: {stem} is not saved: {error}", file=sys.stderr)
        return {}
