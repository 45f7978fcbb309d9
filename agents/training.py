"""Train an agent: learn in stages, validate and checkpoint after each, and keep the best."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import TensorBoardOutputFormat

import noisy_env
from agents import recipe, storage
from agents.checkpoints import Checkpoint
from agents.learner import Learner
from agents.networks import NETWORKS
from agents.runs import TENSORBOARD, Run, Validation, open_run
from agents.threads import one_thread
from agents.validation import validate
from noisy_env import checks
from noisy_env.generators import global_generators
from noisy_env.settings import Settings, settings_of

# The scorer's streams have keys of length one, so no score ever reuses these.
_TRAINING, _VALIDATION = 0, 1


def train(
    env: Any,
    out: str | os.PathLike[str],
    *,
    steps: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[Run, int], None] | None = None,
) -> Run:
    """Train PPO for the env's task, n, p and delta, and save the agent for `load(out, env)`.

    Args:
        env: One of our envs. Its rewards and budget are not used: delta sets the objective.
        out: A new or empty folder.
        steps: Env steps, rounded up to whole rollouts. The default grows with the lower bound.
        seed: 0 by default.
        resume: Go on from the checkpoint in `out`, with its steps and seed.
        overwrite: Replace the run in `out`.
        progress: Called after each rollout with the run and the steps done.
    """
    given = settings_of(env)
    settings = _check_trainable(given.problem.task, given.problem.n, given.p, given.delta)
    folder = Path(out)
    run, checkpoint = open_run(folder, settings, steps, seed, resume, overwrite)
    with global_generators(), one_thread(), ExitStack() as cleanup:
        rng = _stream(run, _TRAINING, run.steps_done)
        learner = Learner(recipe.schedule(settings, 0).settings, rng)
        if checkpoint is None:
            checkpoint = Checkpoint(vars(run), learner.tensors())
            checkpoint.save(folder)
        learner.restore(checkpoint.tensors)
        board = TensorBoardOutputFormat(str(folder / TENSORBOARD))
        cleanup.callback(board.close)

        kept = checkpoint.tensors.get("chosen", {})
        rollouts = math.ceil(run.steps / recipe.ROLLOUT_STEPS)
        for index in range(run.steps_done // recipe.ROLLOUT_STEPS, rollouts):
            schedule = recipe.schedule(settings, index / rollouts)
            if schedule.settings != learner.settings:
                learned, learner = learner.tensors(), Learner(schedule.settings, rng)
                learner.restore(learned)
            learner.advance(schedule)
            steps_done = (index + 1) * recipe.ROLLOUT_STEPS
            if (index + 1) * recipe.STAGES // rollouts > index * recipe.STAGES // rollouts:
                weights = learner.weights()
                if _validate(weights, settings, run, steps_done):
                    kept = weights
                _log(learner, settings, run, board)
                Checkpoint(vars(run), {**learner.tensors(), "chosen": kept}).save(folder)
            if progress is not None:
                progress(run, steps_done)
    origin = {"command": run.command, "method": "PPO on reward", "version": noisy_env.__version__}
    storage.save_agent(folder, origin | vars(run), kept)
    return run


def _check_trainable(task: str, n: int, p: float, delta: float) -> Settings:
    checks.one_of("task to train", task, NETWORKS)
    settings = Settings.create(task, n, p, delta, obs_type="response")
    actions, bound = settings.problem.num_queries, settings.lower_bound
    if actions > recipe.MAX_QUERY_ACTIONS or bound > recipe.MAX_LOWER_BOUND:
        raise ValueError(
            f"training takes up to {recipe.MAX_QUERY_ACTIONS:,} query actions and a lower bound "
            f"of {recipe.MAX_LOWER_BOUND:,} queries, but {settings.problem}, p={p}, delta={delta} "
            f"has {actions:,} and {bound:,.0f}"
        )
    return Settings.create(task, n, p, delta)


def _validate(
    weights: dict[str, torch.Tensor], settings: Settings, run: Run, steps_done: int
) -> bool:
    """Add a validation to the run's history, and say whether it is the best candidate so far."""
    candidate = steps_done >= recipe.CANDIDATES_FROM * run.steps
    episodes = recipe.CANDIDATE_EPISODES if candidate else recipe.CURVE_EPISODES
    # A short run should not spend most of its time here.
    episodes = min(episodes, max(256, run.steps // 500))
    rng = _stream(run, _VALIDATION, steps_done)
    latest = Validation(steps_done, *validate(weights, settings, episodes, rng))
    run.history.append(latest)
    target = recipe.final_target(settings)

    def rank(entry: Validation) -> tuple[float, float]:
        return max(entry.error, target), entry.queries

    if candidate and (run.chosen is None or rank(latest) < rank(run.chosen)):
        run.chosen = latest
    return run.chosen is latest


def _log(learner: Learner, settings: Settings, run: Run, board: TensorBoardOutputFormat) -> None:
    latest = run.history[-1]
    families = settings.problem.families
    values = {
        **learner.model.logger.name_to_value,
        "validation/error": latest.error,
        "validation/queries": latest.queries,
        "validation/ratio": latest.queries / settings.lower_bound,
        **{f"penalty/{families[i]}": value for i, value in enumerate(learner.env.penalties)},
    }
    board.write(values, dict.fromkeys(values, ()), latest.steps)


def _stream(run: Run, purpose: int, steps_done: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(run.seed, spawn_key=(purpose, steps_done)))
