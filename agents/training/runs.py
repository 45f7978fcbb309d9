"""A training run's folder: starting, refusing to overwrite, and resuming."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from noisy_env._internal import checks
from noisy_env._internal.files.atomic import PARTIAL_SUFFIX
from noisy_env._internal.files.locks import FOLDER_LOCK, locked
from noisy_env.envs.settings import Case, Settings
from noisy_env.problems import make_problem

from ..files import storage
from ..files.storage import CHECKPOINT
from . import recipe
from .checkpoints import Checkpoint

TENSORBOARD = "tensorboard"
LEARNING_CURVE = "learning_curve.png"
# Marks our own event files, since other experiments may log to the same folder.
EVENTS_SUFFIX = ".noisy-env"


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
        run = cls(*Case.of(state), state["steps"], state["seed"])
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


@contextmanager
def open_run(
    folder: Path,
    settings: Settings,
    steps: int | None,
    seed: int | None,
    resume: bool,
    overwrite: bool,
    started_from: list[str] | None = None,
    general: bool = False,
) -> Iterator[tuple[Run, Checkpoint | None]]:
    """A new run in a folder made ready for it, or the stored run with its checkpoint.

    The folder is locked until the block ends.
    """
    asked: Any = settings.case._asdict() | {"referee": settings.referee, "general": general}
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
    if resume and not (folder / CHECKPOINT).exists():
        remedy = (
            "pass --overwrite in its place" if _has_content(folder) else "start without --resume"
        )
        raise ValueError(f"{folder} has no {CHECKPOINT} to resume; {remedy}")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder, "training"):
        if resume:
            yield _stored_run(folder, asked)
        else:
            _make_room(folder, overwrite)
            yield (
                Run(**{"steps": recipe.default_steps(settings, general), "seed": 0, **asked}),
                None,
            )


def _stored_run(folder: Path, asked: dict[str, Any]) -> tuple[Run, Checkpoint]:
    checkpoint = Checkpoint.read(folder)
    with storage.reading(folder / CHECKPOINT):
        run = Run.from_state(checkpoint.state)
    run.steps = max(run.steps, asked.get("steps", 0))
    for key, value in asked.items():
        if getattr(run, key) != value:
            raise ValueError(
                f"the run in {folder} has {key}={getattr(run, key)}, not {value}; "
                f"it was started as: {run.command}"
            )
    return run, checkpoint


def _has_content(folder: Path) -> bool:
    """What a failed first write leaves behind does not count."""
    names = (entry.name for entry in folder.glob("*"))
    return any(name != FOLDER_LOCK and not name.endswith(PARTIAL_SUFFIX) for name in names)


def _make_room(folder: Path, overwrite: bool) -> None:
    if overwrite:
        ours = [storage.DESCRIPTION, storage.WEIGHTS, CHECKPOINT, LEARNING_CURVE]
        for path in (*map(folder.joinpath, ours), *folder.glob(f"{TENSORBOARD}/*{EVENTS_SUFFIX}")):
            path.unlink(missing_ok=True)
    elif _has_content(folder):
        resuming = "--resume to go on with its run, " * (folder / CHECKPOINT).exists()
        raise ValueError(
            f"{folder} is not empty; pass {resuming}--overwrite to train there afresh, or choose "
            "another folder"
        )
