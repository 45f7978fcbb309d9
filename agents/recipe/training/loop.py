"""Train an agent: learn in stages, validate and checkpoint after each, and keep the best."""

import math
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.tensorboard import SummaryWriter

from noisy_env import __version__
from noisy_env._internal import checks
from noisy_env._internal.generators import global_generators
from noisy_env.envs.settings import AnyEnv, Settings, settings_of

from ...files import storage
from ...files.loading import Name, open_agent
from ...files.storage import Weights
from ...threads import one_thread
from ..tasks import Task, task_of
from .answering import AnsweringTrainer
from .asking import RefereedTrainer
from .checkpoints import Checkpoint
from .hyperparameters import (
    CANDIDATE_EPISODES,
    CANDIDATES_FROM,
    CURVE_EPISODES,
    MAX_ASKER_ITEMS,
    MAX_TYPICAL_QUERIES,
    ROLLOUT_STEPS,
    STAGES,
    default_steps,
)
from .runs import EVENTS_SUFFIX, TENSORBOARD, TrainingRun, Validation, open_run
from .trainer import Trainer

Progress = Callable[[TrainingRun, int], None]

# Spawn keys of the random streams. The scorer's keys have length one, so they never collide.
_TRAINING = 0
_VALIDATION = 1
_FINISHING = 2


def train(
    env: AnyEnv,
    out: Name,
    *,
    steps: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    start: Name | None = None,
    general: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> TrainingRun:
    """Train an agent for the env's problem, p and delta, and save it for `load(out, env)`.

    This is the recipe of the shipped agents "ppo" and "ppo-any": PPO on our own networks and
    rewards. It is not the stock learner that the suite calls "ppo". It needs the `train` extra.

    Args:
        env: One of our envs. Its rewards and budget are not used: delta sets the objective. If it
            has a referee, the agent learns only to ask.
        out: A new or empty folder, for the agent, its checkpoint and TensorBoard's logs.
        steps: Env steps, rounded up to whole rollouts. The default is from 2 to 14 million, and
            without a referee grows with the length of an episode.
        seed: Decides the first weights and all episodes. By default 0, or that of a resumed run.
        resume: Go on from the checkpoint in `out`, with its seed and at least its steps.
        overwrite: Replace the run in `out`.
        start: An agent for the same problem to train on from, as `load` names it. It must answer
            for itself.
        general: Under a referee, train over many n, p and delta, and not the env's.
        force: Train past the size limits, which are those of a machine with 4 GB.
        progress: Called after each rollout with the run and the steps done.

    Returns:
        The run, with the `history` of its validations and the one `chosen` to be saved.

    Raises:
        ValueError: The problem has no registered `Task` or is too large, or `out` is in use, is not
            empty, or holds a run that differs from the one to resume.
    """
    task = _task_to_train(settings_of(env), force)
    folder = Path(out)
    asked = _asked_fields(task.settings, steps=steps, seed=seed, general=general)
    if start is None:
        origin = _empty_checkpoint(task)
    else:
        asked["started_from"], origin = _starting_point(start, task.settings)

    opening = open_run(
        folder,
        asked,
        default_steps=default_steps(task, asked["general"]),
        resume=resume,
        overwrite=overwrite,
    )
    with global_generators(), one_thread(), opening as (run, resumed):
        if resumed is not None:
            origin = resumed
        trainer = _make_trainer(task, run, origin)
        if resumed is None:
            Checkpoint(vars(run), trainer.state(), trainer.format).save(folder)

        best_weights = _learn(trainer, origin.arrays.get("chosen", {}), folder, progress)
        _save_agent(trainer, best_weights, folder)
    return run


def _task_to_train(given: Settings, force: bool) -> Task:
    """The task at the given problem, p and delta, with the default rewards and budget."""
    task = task_of(given)
    problem = given.problem
    max_items = MAX_ASKER_ITEMS if given.referee else task.max_items
    if not force and (problem.n > max_items or task.typical_queries > MAX_TYPICAL_QUERIES):
        raise ValueError(
            f"training takes up to {max_items:,} items and {MAX_TYPICAL_QUERIES:,} queries an "
            f"episode, but {problem}, p={given.p}, delta={given.delta} takes about "
            f"{task.typical_queries:,.0f}; an agent trained with --referee on a smaller case plays "
            "at any size, and --force tries anyway"
        )
    if given.referee:
        task.make_shortlist()  # A task that has none is refused here, before a folder is made.
    settings = Settings.create(*given.case, referee=given.referee, **problem.arguments)
    return task_of(settings)


def _asked_fields(
    settings: Settings, steps: int | None, seed: int | None, general: bool
) -> dict[str, Any]:
    """Check what the user asked for, and return it as fields of a `TrainingRun`."""
    arguments = storage.own_arguments(settings.problem)
    general = checks.flag("general", general)
    if general and not settings.referee:
        raise ValueError("general is for an agent that only asks; add referee=True (--referee)")

    asked = settings.case._asdict()
    asked |= {"referee": settings.referee, "general": general, "arguments": arguments}
    if steps is not None:
        asked["steps"] = checks.whole_number("steps", steps, 1)
    if seed is not None:
        asked["seed"] = checks.whole_number("seed", seed, 0)
    return asked


def _empty_checkpoint(task: Task) -> Checkpoint:
    """Where a run from scratch starts: no weights, and the format that it will be stored in."""
    if task.problem.arguments:
        # An older release would ignore the arguments, and play the agent on another problem.
        stored_format = storage.PLUG_IN_FORMAT
    elif task.settings.referee:
        stored_format = task.asking_format
    else:
        stored_format = task.format
    return Checkpoint(state={}, arrays={}, format=stored_format)


def _starting_point(name: Name, settings: Settings) -> tuple[list[str], Checkpoint]:
    """The commands that made an agent, oldest first, and its weights in their own format."""
    refusal = "start must be an agent that answers for itself, with no referee"
    if settings.referee:
        raise ValueError(f"{refusal}; got {str(name)!r} with one")
    description, weights, _ = open_agent(name, settings)
    if description.get("referee"):
        raise ValueError(f"{refusal}, and {name} only asks")
    earlier_commands = description.get("started_from") or []
    commands = [*earlier_commands, description.get("command", "")]
    return commands, Checkpoint(state={}, arrays={"network": weights}, format=description["format"])


def _make_trainer(task: Task, run: TrainingRun, origin: Checkpoint) -> Trainer:
    trainer_class = RefereedTrainer if task.settings.referee else AnsweringTrainer
    trainer = trainer_class(task, run, origin.format, _rng(run, _TRAINING, run.steps_done))
    if origin.arrays:
        trainer.restore(origin.arrays)
    return trainer


def _learn(
    trainer: Trainer, best_weights: Weights, folder: Path, progress: Progress | None
) -> Weights:
    """Play the rollouts that are left, and return the weights of the best checkpoint."""
    run = trainer.run
    num_rollouts = math.ceil(run.steps / ROLLOUT_STEPS)
    with closing(SummaryWriter(folder / TENSORBOARD, filename_suffix=EVENTS_SUFFIX)) as board:
        for rollout in range(run.steps_done // ROLLOUT_STEPS, num_rollouts):
            trainer.advance(rollout / num_rollouts)
            steps_done = (rollout + 1) * ROLLOUT_STEPS

            stage = rollout * STAGES // num_rollouts
            next_stage = (rollout + 1) * STAGES // num_rollouts
            if next_stage > stage:
                state = trainer.state()
                is_best = _validate(trainer, state["network"], steps_done)
                if is_best:
                    best_weights = state["network"]
                _log(trainer, board)
                arrays = {**state, "chosen": best_weights}
                Checkpoint(vars(run), arrays, trainer.format).save(folder)

            if progress is not None:
                progress(run, steps_done)
    return best_weights


def _validate(trainer: Trainer, weights: Weights, steps_done: int) -> bool:
    """Add a validation to the run's history, and say whether it is the best candidate so far."""
    run = trainer.run
    is_candidate = steps_done >= CANDIDATES_FROM * run.steps
    episodes = _capped(CANDIDATE_EPISODES if is_candidate else CURVE_EPISODES, run)
    metrics = trainer.validate(weights, episodes, _rng(run, _VALIDATION, steps_done))
    latest = Validation(steps_done, metrics.error, metrics.queries)
    run.history.append(latest)

    if is_candidate and (run.chosen is None or trainer.rank(latest) < trainer.rank(run.chosen)):
        run.chosen = latest
    return run.chosen is latest


def _save_agent(trainer: Trainer, best_weights: Weights, folder: Path) -> None:
    """Turn the best checkpoint's weights into the finished agent, and save it."""
    run = trainer.run
    episodes = _capped(CANDIDATE_EPISODES, run)
    weights = trainer.finish(best_weights, episodes, _rng(run, _FINISHING, 0))
    description = {
        "format": trainer.format,
        "command": run.command,
        "method": "PPO on reward",
        "version": __version__,
        **vars(run),
    }
    storage.save_agent(folder, description, weights)


def _capped(episodes: int, run: TrainingRun) -> int:
    """Limit a validation's episodes, or a short run would spend most of its time on them."""
    return min(episodes, max(256, run.steps // 500))


def _log(trainer: Trainer, board: SummaryWriter) -> None:
    latest = trainer.run.history[-1]
    values = dict(trainer.model.logger.name_to_value)
    values["validation/error"] = latest.error
    values["validation/queries"] = latest.queries
    lower_bound = trainer.settings.lower_bound
    if lower_bound:
        values["validation/ratio"] = latest.queries / lower_bound

    for name, value in values.items():
        board.add_scalar(name, value, latest.steps)
    board.flush()


def _rng(run: TrainingRun, purpose: int, steps_done: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(run.seed, spawn_key=(purpose, steps_done)))
