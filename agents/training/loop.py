"""Train an agent: learn in stages, validate and checkpoint after each, and keep the best."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.tensorboard import SummaryWriter

import noisy_env
from noisy_env._internal import checks
from noisy_env._internal.generators import global_generators
from noisy_env.envs.settings import Settings, settings_of

from ..files import storage
from ..files.loading import stored_agent
from ..forward import kind_of
from ..threads import one_thread
from . import recipe
from .checkpoints import Checkpoint
from .courses import AnsweringCourse, AskingCourse, Course, Weights
from .runs import EVENTS_SUFFIX, TENSORBOARD, Run, Validation, open_run
from .trainer import as_tensors

# The scorer's streams have keys of length one, so no score ever reuses these.
_TRAINING, _VALIDATION, _FINISHING = 0, 1, 2


def train(
    env: Any,
    out: str | os.PathLike[str],
    *,
    steps: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    start: str | os.PathLike[str] | None = None,
    general: bool = False,
    force: bool = False,
    progress: Callable[[Run, int], None] | None = None,
) -> Run:
    """Train PPO for the env's task, n, p and delta, and save the agent for `load(out, env)`.

    Args:
        env: One of our envs. Its rewards and budget are not used: delta sets the objective.
            If it has a referee, the agent learns only to ask.
        out: A new or empty folder.
        steps: Env steps, rounded up to whole rollouts. The default grows with the lower bound.
        seed: 0 by default.
        resume: Go on from the checkpoint in `out`, with its seed and at least its steps.
        overwrite: Replace the run in `out`.
        start: An agent for the same task and n to train on from, as `load` names it.
        general: Under a referee, train over many n, p and delta, and not the env's.
        force: Train past the size limits, which are those of a machine with 4 GB.
        progress: Called after each rollout with the run and the steps done.
    """
    if not force:
        _check_size(settings_of(env))
    settings = _check_trainable(settings_of(env), start, checks.flag("general", general))
    folder = Path(out)
    commands, first_weights = (None, None) if start is None else stored_agent(start, settings)
    with global_generators(), one_thread(), ExitStack() as cleanup:
        opening = open_run(folder, settings, steps, seed, resume, overwrite, commands, general)
        run, checkpoint = cleanup.enter_context(opening)
        course = _course(
            settings, run, checkpoint.arrays["network"] if checkpoint else first_weights
        )
        if checkpoint is None:
            if first_weights is not None:
                course.learner.network.load_state_dict(as_tensors(first_weights))
            checkpoint = Checkpoint(vars(run), course.learner.tensors(), course.format)
            checkpoint.save(folder)
        course.learner.restore(checkpoint.arrays)
        board = SummaryWriter(folder / TENSORBOARD, filename_suffix=EVENTS_SUFFIX)
        cleanup.callback(board.close)

        kept = checkpoint.arrays.get("chosen", {})
        rollouts = math.ceil(run.steps / recipe.ROLLOUT_STEPS)
        for index in range(run.steps_done // recipe.ROLLOUT_STEPS, rollouts):
            course.advance(index / rollouts)
            steps_done = (index + 1) * recipe.ROLLOUT_STEPS
            if (index + 1) * recipe.STAGES // rollouts > index * recipe.STAGES // rollouts:
                weights = course.learner.weights()
                if _validate(course, weights, steps_done):
                    kept = weights
                _log(course, board)
                groups = {**course.learner.tensors(), "chosen": kept}
                Checkpoint(vars(run), groups, course.format).save(folder)
            if progress is not None:
                progress(run, steps_done)
        episodes = _affordable(recipe.CANDIDATE_EPISODES, run)
        final, more = course.finish(kept, episodes, _stream(run, _FINISHING, 0))
        origin = {
            "command": run.command,
            "method": "PPO on reward",
            "version": noisy_env.__version__,
        }
        storage.save_agent(folder, {"format": course.format} | origin | vars(run) | more, final)
    return run


def _course(settings: Settings, run: Run, weights: Any) -> Course:
    """A run that goes on from `weights` keeps their kind of network."""
    rng = _stream(run, _TRAINING, run.steps_done)
    if settings.referee:
        return AskingCourse(settings, run, rng)
    return AnsweringCourse(settings, run, rng, kind_of(run.task, weights))


def _check_trainable(given: Settings, start: Any, general: bool) -> Settings:
    """The settings to train for: those given, with the default observations, rewards and budget."""
    problem = given.problem
    checks.one_of("task to train", problem.task, recipe.MAX_ITEMS)
    if general and not given.referee:
        raise ValueError("general is for an agent that only asks; add referee=True (--referee)")
    if start is not None and given.referee:
        raise ValueError(
            f"start is for an agent that answers for itself, got {str(start)!r} with a referee"
        )
    return Settings.create(problem.task, problem.n, given.p, given.delta, referee=given.referee)


def _check_size(settings: Settings) -> None:
    problem, bound = settings.problem, settings.lower_bound
    most = recipe.MAX_ITEMS[checks.one_of("task to train", problem.task, recipe.MAX_ITEMS)]
    if settings.referee:
        most = recipe.MAX_ITEMS_FOR_AN_ASKER
    if problem.n > most or bound > recipe.MAX_LOWER_BOUND:
        raise ValueError(
            f"training takes up to {most:,} items and a lower bound of {recipe.MAX_LOWER_BOUND:,} "
            f"queries, but {problem}, p={settings.p}, delta={settings.delta} has a bound of "
            f"{bound:,.0f}; ppo-any plays at any size, and --force tries anyway"
        )


def _validate(course: Course, weights: Weights, steps_done: int) -> bool:
    """Add a validation to the run's history, and say whether it is the best candidate so far."""
    run = course.run
    candidate = steps_done >= recipe.CANDIDATES_FROM * run.steps
    episodes = _affordable(recipe.CANDIDATE_EPISODES if candidate else recipe.CURVE_EPISODES, run)
    rng = _stream(run, _VALIDATION, steps_done)
    latest = Validation(steps_done, *course.validate(weights, episodes, rng))
    run.history.append(latest)
    if candidate and (run.chosen is None or course.rank(latest) < course.rank(run.chosen)):
        run.chosen = latest
    return run.chosen is latest


def _affordable(episodes: int, run: Run) -> int:
    """A short run should not spend most of its time on validation."""
    return min(episodes, max(256, run.steps // 500))


def _log(course: Course, board: SummaryWriter) -> None:
    latest = course.run.history[-1]
    values = {
        **course.logs(),
        "validation/error": latest.error,
        "validation/queries": latest.queries,
        "validation/ratio": latest.queries / course.settings.lower_bound,
    }
    for name, value in values.items():
        board.add_scalar(name, value, latest.steps)
    board.flush()


def _stream(run: Run, purpose: int, steps_done: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(run.seed, spawn_key=(purpose, steps_done)))
