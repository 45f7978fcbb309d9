"""A learner's runs: the file that holds them, and their means with intervals."""

import math
import os
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from noisy_env._internal.arrays import Floats
from noisy_env._internal.files.lines import JsonLines
from noisy_env.suite import legacy, marks, storage
from noisy_env.suite.run import Run
from noisy_env.suite.tasks import TASKS, tasks_named

FILE = "runs.jsonl"


class Interval(NamedTuple):
    """A mean efficiency with its 95% interval.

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
        ValueError: Its file has a line that is no run, or of a newer format, or of another learner.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        path = self.folder / FILE
        self._lines = (
            JsonLines.read(path, storage.LINE_STARTS) if path.exists() else JsonLines(path)
        )
        self._runs: dict[tuple[str, int], Run] = {}
        for number, value in self._lines.values("a run"):
            try:
                run = storage.read_run(value)
            except (TypeError, ValueError, KeyError) as error:
                raise ValueError(f"{path}, line {number}: not a run: {error}") from None
            self.check_belongs(run)
            self._keep(run)

    @property
    def runs(self) -> list[Run]:
        """The latest try at each task and seed, in the suite's order."""
        order = {task: place for place, task in enumerate(TASKS)}
        keys = sorted(self._runs, key=lambda key: (order.get(key[0], len(order)), key))
        return [self._runs[key] for key in keys]

    @property
    def tasks(self) -> list[str]:
        """The ids of the tasks that have a run."""
        return list(dict.fromkeys(run.task for run in self.runs))

    @property
    def headline_tasks(self) -> list[str]:
        """The suite's tasks that have a run, or the other envs if there are only those."""
        return [task for task in self.tasks if task in TASKS] or self.tasks

    def efficiency(self, tasks: str | Iterable[str] | None = None) -> Interval | None:
        """Sum up the runs as one figure: the mean over tasks of the mean efficiency over seeds.

        The interval is Student's t over the seeds, with Welch's degrees of freedom across tasks.

        Args:
            tasks: Ids, tiers such as "Easy", or problems such as "max". By default, the headline's.

        Returns:
            The mean and its interval, or None if one of those tasks has no run.

        Raises:
            ValueError: A name is no id, tier or problem.
        """
        by_task = [[run.efficiency for run in runs] for runs in self._by_task(tasks)]
        return interval(by_task) if by_task and all(by_task) else None

    def matrix(self, tasks: str | Iterable[str] | None = None) -> Floats:
        """Lay out the efficiencies as rliable takes them.

        Args:
            tasks: As for `efficiency`.

        Returns:
            Shape (seeds, tasks), with the seeds rising and the tasks in the suite's order.

        Raises:
            ValueError: The tasks were not all run with the same seeds.
        """
        by_task = self._by_task(tasks)
        if len(seeds := {tuple(run.seed for run in runs) for runs in by_task}) != 1:
            raise ValueError(f"the tasks need the same seeds, but {self.folder} has {seeds or 0}")
        return np.array([[run.efficiency for run in runs] for runs in by_task]).T

    @property
    def marks(self) -> list[str]:
        """What the learner declared, and all that the harness cannot vouch for, each in words."""
        runs = self.runs
        declared = ", ".join(dict.fromkeys(extra for run in runs for extra in run.uses))
        found = {
            f"uses {declared}": bool(declared),
            marks.CRASH: any(run.failure for run in runs),
            marks.CHANGED_CODE: len({run.checksum for run in runs if run.curve}) > 1,
        } | {mark: True for run in runs for mark in run.marks}
        return [mark for mark, holds in found.items() if holds]

    def check_belongs(self, new: Run) -> None:
        """Make sure that a run would not be averaged with those of another learner.

        Args:
            new: The run.

        Raises:
            ValueError: The folder has runs of another learner, options, steps or env of that id.
        """
        has_scores = any(run.curve for run in self._runs.values())
        for old in self._runs.values():
            same = old.options == new.options or legacy.may_share_options(old, new)
            if (old.learner, old.steps) != (new.learner, new.steps) or (has_scores and not same):
                both = ", not of ".join(
                    f"{r.learner!r} for {r.steps[-1]:,} steps, options {r.options}"
                    for r in (old, new)
                )
                raise ValueError(f"{self.folder} has runs of {both}; give each its own folder")
            both_known = None not in (old.arguments, new.arguments)
            if old.task == new.task and both_known and old.arguments != new.arguments:
                raise ValueError(f"{self.folder} has runs of {old.task} with {old.arguments}")

    def _by_task(self, tasks: str | Iterable[str] | None) -> list[list[Run]]:
        ids = self.headline_tasks if tasks is None else tasks_named(tasks, self.tasks)
        return [[run for run in self.runs if run.task == task] for task in ids]

    def add(self, run: Run) -> None:
        """Save a run at the end of the folder's file.

        Args:
            run: It takes the place of any earlier run of the same task and seed.
        """
        with self._lines.open() as file:
            self._lines.write(file, {"format": storage.FORMAT, **asdict(run)})
            os.fsync(file.fileno())
        self._keep(run)

    def _keep(self, run: Run) -> None:
        """Crashes under other options, such as a misspelt one, say nothing of this learner."""
        for key, old in list(self._runs.items()):
            if old.failure and old.options not in (None, run.options):
                del self._runs[key]
        self._runs[run.task, run.seed] = run


def interval(by_task: list[list[float]]) -> Interval:
    from scipy.special import stdtrit

    mean, counts = float(np.mean([*map(np.mean, by_task)])), np.array([*map(len, by_task)])
    if counts.min() < 2:
        return Interval(mean, None, None)
    variances = np.array([np.var(seeds, ddof=1) for seeds in by_task]) / counts
    if not (total := variances.sum()):
        return Interval(mean, mean, mean)
    freedom = 1 / ((variances / total) ** 2 / (counts - 1)).sum()
    margin = float(stdtrit(freedom, 0.975)) * math.sqrt(total) / len(by_task)
    # A true efficiency lies between 0 and 1, though a noisy mean can pass 1.
    return Interval(mean, max(0.0, mean - margin), min(max(1.0, mean), mean + margin))
