"""A training run's folder: starting, refusing to overwrite, and resuming."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

from noisy_env._internal.aliases import add_released_names
from noisy_env._internal.files.atomic import PARTIAL_SUFFIX
from noisy_env._internal.files.locks import FOLDER_LOCK, locked
from noisy_env.problems import PROBLEMS

from ...files import storage
from ...files.storage import CHECKPOINT
from .checkpoints import Checkpoint

TENSORBOARD = "tensorboard"
LEARNING_CURVE = "learning_curve.png"
# Marks our own event files, since other experiments may log to the same folder.
EVENTS_SUFFIX = ".noisy-env"


class Validation(NamedTuple):
    """How one checkpoint did on fresh episodes during training.

    Attributes:
        steps: The env steps that it had trained for.
        error: The estimated error on its worst family. Under a referee, delta, which is proven.
        queries: The mean queries on its costliest family. For a general agent, the mean ratio over
            several sizes, times the typical queries of the env's own.
    """

    steps: int
    error: float
    queries: float


@dataclass
class TrainingRun:
    """What `train` was asked to do, and how it has gone.

    Attributes:
        task: The problem's short name, such as "or".
        n: The number of items.
        p: The chance that a response is flipped.
        delta: The chance of error aimed at.
        steps: The env steps asked for.
        seed: The seed of the run.
        history: The validation of each checkpoint so far.
        chosen: That of the checkpoint which is kept, or None early in the run.
        started_from: The commands that made the agent which this run went on from, oldest first.
        referee: Whether the agent only asks.
        general: Whether it trains over many n, p and delta.
        calibrated: The error and the queries on validation, once the kept agent's readiness to stop
            has been tuned. None if it has not been.
        arguments: The problem's own arguments.
    """

    task: str
    n: int
    p: float
    delta: float
    steps: int
    seed: int
    history: list[Validation] = field(default_factory=list)
    chosen: Validation | None = None
    started_from: list[str] | None = None
    referee: bool = False
    general: bool = False
    calibrated: tuple[float, float] | None = None
    arguments: dict[str, object] = field(default_factory=dict)

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "TrainingRun":
        """Rebuild a run from a checkpoint.

        Args:
            state: The run's fields, as they read back from JSON. Unknown ones are ignored.

        Returns:
            The run.
        """
        names = [known.name for known in fields(cls)]
        run = cls(**{name: state[name] for name in names if name in state})
        run.history = [Validation(*entry) for entry in state["history"]]
        run.chosen = Validation(*state["chosen"]) if state["chosen"] else None
        return run

    @property
    def steps_done(self) -> int:
        """The env steps up to the latest checkpoint."""
        return self.history[-1].steps if self.history else 0

    @property
    def command(self) -> str:
        """The command that repeats this run, less `--out`."""
        env_id = PROBLEMS[self.task].env_id if self.task in PROBLEMS else self.task
        words = ["noisy-env train", env_id]
        words.append(f"--n {self.n} --p {self.p} --delta {self.delta} --steps {self.steps}")
        if self.arguments:
            words.append("--argument")
            words += [shlex.quote(f"{name}={value!r}") for name, value in self.arguments.items()]
        if self.started_from:
            words.append("--start AGENT")
        if self.referee:
            words.append("--referee")
        if self.general:
            words.append("--general")
        words.append(f"--seed {self.seed}")
        return " ".join(words)


@contextmanager
def open_run(
    folder: Path, asked: dict[str, Any], default_steps: int, resume: bool, overwrite: bool
) -> Iterator[tuple[TrainingRun, Checkpoint | None]]:
    """A new run in a folder made ready for it, or the stored run with its checkpoint.

    `asked` has the fields of the run that the user gave. The folder is locked until the block ends.
    """
    check_folder(folder, resume, overwrite)
    if resume and not (folder / CHECKPOINT).exists():
        remedy = "pass --overwrite instead" if _has_content(folder) else "start without --resume"
        raise ValueError(f"{folder} has no {CHECKPOINT} to resume; {remedy}")

    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder, "training"):
        if resume:
            yield _stored_run(folder, asked)
        else:
            prepare_folder(folder, overwrite)
            defaults: dict[str, Any] = {"steps": default_steps, "seed": 0}
            yield TrainingRun(**(defaults | asked)), None


def _stored_run(folder: Path, asked: dict[str, Any]) -> tuple[TrainingRun, Checkpoint]:
    checkpoint = Checkpoint.read(folder)
    with storage.reading(folder / CHECKPOINT):
        run = TrainingRun.from_state(checkpoint.state)

    # A resumed run may be made longer. All else that was asked for must be as it was.
    run.steps = max(run.steps, asked.get("steps", 0))
    for key, value in asked.items():
        if getattr(run, key) != value:
            raise ValueError(
                f"the run in {folder} has {key}={getattr(run, key)}, not {value}; "
                f"it was started as: {run.command}"
            )
    return run, checkpoint


def _has_content(folder: Path) -> bool:
    """Whether the folder holds more than what a failed first write leaves behind."""
    names = (entry.name for entry in folder.glob("*"))
    return any(name != FOLDER_LOCK and not name.endswith(PARTIAL_SUFFIX) for name in names)


def check_folder(folder: Path, resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise ValueError("resume and overwrite exclude each other; choose one")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"out must be a folder, but {folder} is a file")


def prepare_folder(folder: Path, overwrite: bool) -> None:
    """Remove an earlier run's files if asked to, and else refuse a folder that is not empty."""
    if overwrite:
        names = [storage.DESCRIPTION, storage.WEIGHTS, CHECKPOINT, LEARNING_CURVE]
        our_files = [folder / name for name in names]
        our_files += folder.glob(f"{TENSORBOARD}/*{EVENTS_SUFFIX}")
        for path in our_files:
            path.unlink(missing_ok=True)
    elif _has_content(folder):
        has_run = (folder / CHECKPOINT).exists() or storage.holds_an_export(folder)
        resuming = "--resume to go on with its run, " if has_run else ""
        raise ValueError(
            f"{folder} is not empty; pass {resuming}--overwrite to train there afresh, or choose "
            "another folder"
        )


add_released_names(__name__)
