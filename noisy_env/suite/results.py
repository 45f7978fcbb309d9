"""A learner's runs: the file that holds them, and their means with bootstrap intervals."""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from noisy_env._internal import checks
from noisy_env._internal.files.lines import JsonLines
from noisy_env.suite.tasks import TASKS, tasks_named

FORMAT = 1
FILE = "runs.jsonl"
_LINE_START = f'{{"format": {FORMAT}, "learner": "'
_RESAMPLES = 10_000


@dataclass(frozen=True)
class Run:
    """One learner, trained and scored on one of the suite's tasks with one seed.

    Attributes:
        learner: Its name. Here "ppo" is the stock PPO of Stable-Baselines3, trained from scratch,
            and not the shipped agent that `agents.load("ppo", env)` gives.
        task: The task's env id, such as "NoisyOR-Easy-v0".
        seed: The seed that it trained with.
        steps: The counts of env steps at which it was scored.
        checksum: The SHA-256 of the learner's source file, if it has one.
        curve: Its efficiency at each of `steps`. It is empty after a crash.
        efficiency_se: The standard error of the last efficiency.
        queries: The last score's mean queries on the costliest family.
        error: The last score's `estimate` if that is reliable, and otherwise its counted `error`.
        standing: The last score's `standing`, which tables call the verdict.
        steps_used: The env steps that it really took.
        seconds: The time that training and scoring took together.
        failure: What went wrong, usually as a traceback, if it crashed.
    """

    learner: str
    task: str
    seed: int
    steps: tuple[int, ...]
    checksum: str | None = None
    curve: tuple[float, ...] = ()
    efficiency_se: float | None = None
    queries: float | None = None
    error: float | None = None
    standing: str | None = None
    steps_used: int = 0
    seconds: float = 0.0
    failure: str | None = None

    @property
    def efficiency(self) -> float:
        """The efficiency at the end of training, from 0 to 1. A crash counts as 0."""
        return self.curve[-1] if self.curve else 0.0


class Interval(NamedTuple):
    """A mean efficiency with its 95% bootstrap interval.

    Attributes:
        mean: The mean over tasks of the mean over seeds.
        low: The interval's lower end, or None if some task has only one seed.
        high: Its upper end, or None likewise.
    """

    mean: float
    low: float | None
    high: float | None


class Results:
    """The runs in a folder that `benchmark` wrote.

    Args:
        folder: That folder. If it has no results yet, there are no runs.

    Raises:
        ValueError: Its file has a line that is no run, or is of a newer format.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        path = self.folder / FILE
        self._lines = JsonLines.read(path, [_LINE_START]) if path.exists() else JsonLines(path)
        self._runs: dict[tuple[str, int], Run] = {}
        for number, value in self._lines.values("a run"):
            try:
                run = _read(value)
            except (TypeError, ValueError, KeyError) as error:
                raise ValueError(f"{path}, line {number}: not a run: {error}") from None
            self._runs[run.task, run.seed] = run

    @property
    def runs(self) -> list[Run]:
        """The latest try at each task and seed, in the suite's order."""
        return sorted(self._runs.values(), key=lambda run: ([*TASKS].index(run.task), run.seed))

    @property
    def tasks(self) -> list[str]:
        """The ids of the tasks that have a run."""
        return list(dict.fromkeys(run.task for run in self.runs))

    def efficiency(self, tasks: str | Iterable[str] | None = None) -> Interval | None:
        """Sum up the runs as one figure: the mean over tasks of the mean efficiency over seeds.

        The interval is a stratified bootstrap's: it resamples the seeds within each task.

        Args:
            tasks: Ids, tiers such as "Easy", or problems such as "max". By default, all with a run.

        Returns:
            The mean and its interval, or None if one of those tasks has no run.

        Raises:
            ValueError: A name is no id, tier or problem.
        """
        ids = self.tasks if tasks is None else tasks_named(tasks)
        by_task = [[run.efficiency for run in self.runs if run.task == task] for task in ids]
        if not by_task or not all(by_task):
            return None
        mean = float(np.mean([np.mean(seeds) for seeds in by_task]))
        if min(map(len, by_task)) < 2:
            return Interval(mean, None, None)
        rng = np.random.default_rng(0)
        means = [rng.choice(seeds, (_RESAMPLES, len(seeds))).mean(axis=1) for seeds in by_task]
        return Interval(mean, *np.quantile(np.mean(means, axis=0), [0.025, 0.975]).tolist())

    def add(self, run: Run) -> None:
        """Save a run at the end of the folder's file.

        Args:
            run: It takes the place of any earlier run of the same task and seed.
        """
        with self._lines.open() as file:
            self._lines.write(file, {"format": FORMAT, **asdict(run)})
            os.fsync(file.fileno())
        self._runs[run.task, run.seed] = run


def _read(stored: object) -> Run:
    if not isinstance(stored, dict):
        raise TypeError("it is no JSON object")
    if (found := stored.pop("format", None)) != FORMAT:
        advice = "; upgrade noisy-env" if type(found) is int and found > FORMAT else ""
        raise ValueError(f"its format is {json.dumps(found)}{advice}")
    steps = tuple(checks.whole_number("steps", count, 1) for count in stored["steps"])
    curve = tuple(checks.non_negative("curve", value) for value in stored["curve"])
    known = {name: value for name, value in stored.items() if name in Run.__dataclass_fields__}
    run = replace(Run(**known), steps=steps, curve=curve)
    checks.one_of("task", run.task, TASKS)
    checks.whole_number("seed", run.seed, 0)
    checks.whole_number("steps_used", run.steps_used, 0)
    if not steps or len(curve) != len(steps) * (run.failure is None):
        raise ValueError("curve must have an entry for each of steps, unless there is a failure")
    return run
