"""A training run's folder: starting, refusing to overwrite, and resuming."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from agents import recipe, storage
from agents.checkpoints import Checkpoint
from agents.storage import CHECKPOINT
from noisy_env import checks
from noisy_env.problems import make_problem
from noisy_env.settings import Settings

TENSORBOARD = "tensorboard"
LEARNING_CURVE = "learning_curve.png"


class Validation(NamedTuple):
    """A checkpoint's worst error and costliest mean queries on the validation episodes."""

    steps: int
    error: float
    queries: float


@dataclass
class Run:
    """What a run was asked to do, and how it has gone. `chosen` is the checkpoint kept."""

    task: str
    n: int
    p: float
    delta: float
    steps: int
    seed: int
    history: list[Validation] = field(default_factory=list)
    chosen: Validation | None = None
    # The commands that made the agent which this run went on from.
    started_from: list[str] | None = None
    referee: bool = False
    general: bool = False

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Run":
        run = cls(*(state[key] for key in ("task", "n", "p", "delta", "steps", "seed")))
        run.history = [Validation(*entry) for entry in state["history"]]
        run.chosen = state["chosen"] and Validation(*state["chosen"])
        run.started_from = state.get("started_from")
        run.referee, run.general = state.get("referee", False), state.get("general", False)
        return run

    @property
    def steps_done(self) -> int:
        return self.history[-1].steps if self.history else 0

    @property
    def command(self) -> str:
        """The command that repeats this run, less `--out`."""
        flags = {
            "--start AGENT": self.started_from,
            "--referee": self.referee,
            "--general": self.general,
        }
        more = "".join(f"{flag} " for flag, is_set in flags.items() if is_set)
        return (
            f"noisy-env train {make_problem(self.task, self.n).env_id} --n {self.n} --p {self.p} "
            f"--delta {self.delta} --steps {self.steps} {more}--seed {self.seed}"
        )


def open_run(
    folder: Path,
    settings: Settings,
    steps: int | None,
    seed: int | None,
    resume: bool,
    overwrite: bool,
    started_from: list[str] | None = None,
    general: bool = False,
) -> tuple[Run, Checkpoint | None]:
    """A new run in a folder made ready for it, or the stored run with its checkpoint."""
    asked: dict[str, Any] = {
        key: settings.arguments()[key] for key in ("task", "n", "p", "delta", "referee")
    }
    asked["general"] = general
    if steps is not None:
        asked["steps"] = checks.whole_number("steps", steps, 1)
    if seed is not None:
        asked["seed"] = checks.whole_number("seed", seed, 0)
    if started_from is not None:
        asked["started_from"] = started_from
    if resume and overwrite:
        raise ValueError("resume and overwrite exclude each other; choose one")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"out must be a folder, but {folder} is a file")
    if resume:
        return _stored_run(folder, asked)
    _make_room(folder, overwrite)
    return Run(**{"steps": recipe.default_steps(settings, general), "seed": 0, **asked}), None


def _stored_run(folder: Path, asked: dict[str, Any]) -> tuple[Run, Checkpoint]:
    if not (folder / CHECKPOINT).exists():
        raise ValueError(f"{folder} has no {CHECKPOINT} to resume; start without --resume")
    checkpoint = Checkpoint.read(folder)
    with storage.reading(folder / CHECKPOINT):
        run = Run.from_state(checkpoint.state)
    for key, value in asked.items():
        if getattr(run, key) != value:
            raise ValueError(
                f"the run in {folder} has {key}={getattr(run, key)}, not {value}; "
                f"it was started as: {run.command}"
            )
    return run, checkpoint


def _make_room(folder: Path, overwrite: bool) -> None:
    ours = [storage.DESCRIPTION, storage.WEIGHTS, CHECKPOINT, LEARNING_CURVE]
    if overwrite:
        for name in ours:
            (folder / name).unlink(missing_ok=True)
        if (folder / TENSORBOARD).exists():
            shutil.rmtree(folder / TENSORBOARD)
    elif folder.exists() and any(folder.iterdir()):
        raise ValueError(
            f"{folder} is not empty; pass --resume to go on with its run, --overwrite to replace "
            "it, or choose another folder"
        )
    folder.mkdir(parents=True, exist_ok=True)
