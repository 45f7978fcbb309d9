"""Train an agent: learn in stages, validate and checkpoint after each, and keep the best."""

import math
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
from torch.utils.tensorboard import SummaryWriter

from noisy_env import __version__
from noisy_env._internal import checks
from noisy_env._internal.generators import global_generators
from noisy_env.envs.settings import AnyEnv, Settings, settings_of

from ...files import storage
from ...files.loading import Name, open_agent
from ...threads import one_thread
from ..forward import Weights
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
_TRAINING, _VALIDATION, _FINISHING = 0, 1, 2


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
    task, folder = _task_to_train(settings_of(env), force), Path(out)
    settings, arguments = task.settings, storage.own_arguments(task.problem)
    if (general := checks.flag("general", general)) and not settings.referee:
        raise ValueError("general is for an agent that only asks; add referee=True (--referee)")
    asked = settings.case._asdict()
    asked |= {"referee": settings.referee, "general": general, "arguments": arguments}
    for name, value, least in (("steps", steps, 1), ("seed", seed, 0)):
        if value is not None:
            asked[name] = checks.whole_number(name, value, least)
    stored_format = task.asking_format if settings.referee else task.format
    # An older release would ignore the arguments, and play the agent on another problem.
    origin = Checkpoint({}, {}, storage.PLUG_IN_FORMAT if arguments else stored_format)
    if start is not None:
        asked["started_from"], origin = _starting_point(start, settings)
    opening = open_run(folder, asked, default_steps(task, general), resume, overwrite)
    with global_generators(), one_thread(), opening as (run, stored):
        origin, rng = stored or origin, _rng(run, _TRAINING, run.steps_done)
        trainer_class = RefereedTrainer if settings.referee else AnsweringTrainer
        trainer = trainer_class(task, run, origin.format, rng)
        if origin.arrays:
            trainer.restore(origin.arrays)
        if stored is None:
            Checkpoint(vars(run), trainer.state(), trainer.format).save(folder)
        kept = _learn(trainer, origin.arrays.get("chosen", {}), folder, progress)
        episodes = _capped(CANDIDATE_EPISODES, run)
        final = trainer.finish(kept, episodes, _rng(run, _FINISHING, 0))
        made = {"command": run.command, "method": "PPO on reward", "version": __version__}
        storage.save_agent(folder, {"format": trainer.format, **made, **vars(run)}, final)
    return run


def _task_to_train(given: Settings, force: bool) -> Task:
    """The task at the given problem, p and delta, with the default rewards and budget."""
    task, problem = task_of(given), given.problem
    most = MAX_ASKER_ITEMS if given.referee else task.max_items
    if not force and (problem.n > most or task.typical_queries > MAX_TYPICAL_QUERIES):
        raise ValueError(
            f"training takes up to {most:,} items and {MAX_TYPICAL_QUERIES:,} queries an "
            f"episode, but {problem}, p={given.p}, delta={given.delta} takes about "
            f"{task.typical_queries:,.0f}; an agent trained with --referee on a smaller case plays "
            "at any size, and --force tries anyway"
        )
    if given.referee:
        task.make_shortlist()
    return task_of(Settings.create(*given.case, referee=given.referee, **problem.arguments))


def _starting_point(name: Name, settings: Settings) -> tuple[list[str], Checkpoint]:
    """The commands that made an agent, oldest first, and its weights in their own format."""
    refusal = "start must be an agent that answers for itself, with no referee"
    if settings.referee:
        raise ValueError(f"{refusal}; got {str(name)!r} with one")
    description, weights, _ = open_agent(name, settings)
    if description.get("referee"):
        raise ValueError(f"{refusal}, and {name} only asks")
    commands = [*(description.get("started_from") or []), description.get("command", "")]
    return commands, Checkpoint({}, {"network": weights}, description["format"])


def _learn(trainer: Trainer, kept: Weights, folder: Path, progress: Progress | None) -> Weights:
    """Play the rollouts that are left, and return the weights of the best checkpoint."""
    run, rollouts = trainer.run, math.ceil(trainer.run.steps / ROLLOUT_STEPS)
    with closing(SummaryWriter(folder / TENSORBOARD, filename_suffix=EVENTS_SUFFIX)) as board:
        for index in range(run.steps_done // ROLLOUT_STEPS, rollouts):
            trainer.advance(index / rollouts)
            steps_done = (index + 1) * ROLLOUT_STEPS
            if (index + 1) * STAGES // rollouts > index * STAGES // rollouts:
                state = trainer.state()
                if _validate(trainer, state["network"], steps_done):
                    kept = state["network"]
                _log(trainer, board)
                Checkpoint(vars(run), {**state, "chosen": kept}, trainer.format).save(folder)
            if progress is not None:
                progress(run, steps_done)
    return kept


def _validate(trainer: Trainer, weights: Weights, steps_done: int) -> bool:
    """Add a validation to the run's history, and say whether it is the best candidate so far."""
    run = trainer.run
    candidate = steps_done >= CANDIDATES_FROM * run.steps
    episodes = _capped(CANDIDATE_EPISODES if candidate else CURVE_EPISODES, run)
    rng = _rng(run, _VALIDATION, steps_done)
    latest = Validation(steps_done, *trainer.validate(weights, episodes, rng))
    run.history.append(latest)
    if candidate and (run.chosen is None or trainer.rank(latest) < trainer.rank(run.chosen)):
        run.chosen = latest
    return run.chosen is latest


def _capped(episodes: int, run: TrainingRun) -> int:
    """A short run should not spend most of its time on validation."""
    return min(episodes, max(256, run.steps // 500))


def _log(trainer: Trainer, board: SummaryWriter) -> None:
    steps, error, queries = trainer.run.history[-1]
    values = dict(trainer.model.logger.name_to_value)
    values |= {"validation/error": error, "validation/queries": queries}
    if bound := trainer.settings.lower_bound:
        values["validation/ratio"] = queries / bound
    for name, value in values.items():
        board.add_scalar(name, value, steps)
    board.flush()


def _rng(run: TrainingRun, purpose: int, steps_done: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(run.seed, spawn_key=(purpose, steps_done)))
