"""A learner's runs: the file that holds them, and their means with intervals."""

import math
import os
from collections.abc import Iterable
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
        if path.exists():
            self._lines = JsonLines.read(path, storage.LINE_STARTS)
        else:
            self._lines = JsonLines(path)

        # The latest run, by task and seed.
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
        places = {task: place for place, task in enumerate(TASKS)}

        def sort_key(run: Run) -> tuple[int, str, int]:
            # Envs that are not in the suite come last.
            return places.get(run.task, len(places)), run.task, run.seed

        return sorted(self._runs.values(), key=sort_key)

    @property
    def tasks(self) -> list[str]:
        """The ids of the tasks that have a run."""
        return list(dict.fromkeys(run.task for run in self.runs))

    @property
    def headline_tasks(self) -> list[str]:
        """The suite's tasks that have a run, or the other envs if there are only those."""
        in_the_suite = [task for task in self.tasks if task in TASKS]
        return in_the_suite if in_the_suite else self.tasks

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
        if not by_task or not all(by_task):
            return None
        return interval(by_task)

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
        seeds = {tuple(run.seed for run in runs) for runs in by_task}
        if len(seeds) != 1:
            raise ValueError(f"the tasks need the same seeds, but {self.folder} has {seeds or 0}")
        return np.array([[run.efficiency for run in runs] for runs in by_task]).T

    @property
    def marks(self) -> list[str]:
        """What the learner declared, and all that the harness cannot vouch for, each in words."""
        runs = self.runs
        found = []

        declared = ", ".join(dict.fromkeys(extra for run in runs for extra in run.uses))
        if declared:
            found.append(f"uses {declared}")
        if any(run.failure for run in runs):
            found.append(marks.CRASH)
        checksums = {run.checksum for run in runs if run.curve}
        if len(checksums) > 1:
            found.append(marks.CHANGED_CODE)

        for run in runs:
            found += run.marks
        return list(dict.fromkeys(found))

    def check_belongs(self, new: Run) -> None:
        """Make sure that a run would not be averaged with those of another learner.

        Args:
            new: The run.

        Raises:
            ValueError: The folder has runs of another learner, options, steps or env of that id.
        """
        has_scores = any(run.curve for run in self._runs.values())
        for old in self._runs.values():
            same_learner = old.learner == new.learner and old.steps == new.steps
            same_options = old.options == new.options or legacy.may_share_options(old, new)
            # While every run has crashed, the options may still be corrected.
            if not same_learner or (has_scores and not same_options):
                raise ValueError(
                    f"{self.folder} has runs of {_describe(old)}, not of {_describe(new)}; "
                    "give each its own folder"
                )

            knows_both_envs = old.arguments is not None and new.arguments is not None
            if old.task == new.task and knows_both_envs and old.arguments != new.arguments:
                raise ValueError(f"{self.folder} has runs of {old.task} with {old.arguments}")

    def add(self, run: Run) -> None:
        """Save a run at the end of the folder's file.

        Args:
            run: It takes the place of any earlier run of the same task and seed.
        """
        with self._lines.open() as file:
            self._lines.write(file, storage.as_stored(run))
            os.fsync(file.fileno())
        self._keep(run)

    def _by_task(self, tasks: str | Iterable[str] | None) -> list[list[Run]]:
        ids = self.headline_tasks if tasks is None else tasks_named(tasks, self.tasks)
        return [[run for run in self.runs if run.task == task] for task in ids]

    def _keep(self, run: Run) -> None:
        # Crashes under other options, such as a misspelt one, say nothing of this learner.
        for key, old in list(self._runs.items()):
            if old.failure and old.options not in (None, run.options):
                del self._runs[key]
        self._runs[run.task, run.seed] = run


def interval(by_task: list[list[float]]) -> Interval:
    """Average each task's efficiencies, one a seed, and then the tasks, with Welch's interval."""
    mean = float(np.mean([np.mean(efficiencies) for efficiencies in by_task]))
    margin = margin_of_error(by_task)
    if margin is None:
        return Interval(mean, None, None)

    # A true efficiency lies between 0 and 1, though a noisy mean can pass 1.
    ceiling = max(1.0, mean)
    return Interval(mean, low=max(0.0, mean - margin), high=min(ceiling, mean + margin))


def margin_of_error(by_task: list[list[float]]) -> float | None:
    """Half the width of the 95% interval of the mean over tasks, or None if one has one seed."""
    from scipy.special import stdtrit

    num_seeds = np.array([len(values) for values in by_task])
    if num_seeds.min() < 2:
        return None

    # These are the variances of each task's mean.
    variances = np.array([np.var(values, ddof=1) for values in by_task]) / num_seeds
    total_variance = variances.sum()
    if total_variance == 0:
        return 0.0

    degrees_of_freedom = 1 / ((variances / total_variance) ** 2 / (num_seeds - 1)).sum()
    t_quantile = float(stdtrit(degrees_of_freedom, 0.975))
    return t_quantile * math.sqrt(total_variance) / len(by_task)


def _describe(run: Run) -> str:
    return f"{run.learner!r} for {run.steps[-1]:,} steps, options {run.options}"
