"""A learner's runs: the file that holds them, and their means with intervals."""

import json
import math
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from noisy_env._internal import checks
from noisy_env._internal.arrays import Floats
from noisy_env._internal.files.lines import JsonLines
from noisy_env.diagnosis.result import Diagnosis, FamilyErrors
from noisy_env.suite import legacy, marks
from noisy_env.suite.learners import as_json
from noisy_env.suite.tasks import TASKS, least_cost, tasks_named

FORMAT = 2
FILE = "runs.jsonl"
USE_PLOT = "use noisy-env plot to draw the results of sweep or evaluate"
_LINE_STARTS = [f'{{"format": {number}, "learner": "' for number in (1, FORMAT)]


@dataclass(frozen=True)
class Run:
    """One learner, trained and scored on one task with one seed.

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
        options: The keywords that the learner was given. None in a run of format 1.
        version: The version of noisy-env that made the run.
        arguments: Those that the task's id was registered with.
        least_cost: The numerator of `curve`. Reading a run puts both on today's scale.
        steps_curve: The env steps that it had really taken at each of `steps`.
        queries_curve: `queries` at each of `steps`.
        error_curve: `error` at each of `steps`.
        sampled: At each of `steps`, whether the model was scored sampling, and not greedy.
        diagnosis: That of the last policy.
        uses: What the learner declared that it uses beyond the rules.
        marks: What the harness saw and cannot vouch for.
        policy_file: Where in the folder the last policy is, if it could be saved.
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
    options: dict[str, Any] | None = field(default=None, hash=False)
    version: str | None = None
    arguments: dict[str, Any] | None = field(default=None, hash=False)
    least_cost: float | None = None
    steps_curve: tuple[int, ...] = ()
    queries_curve: tuple[float, ...] = ()
    error_curve: tuple[float, ...] = ()
    sampled: tuple[bool, ...] = ()
    diagnosis: Diagnosis | None = field(default=None, hash=False)
    uses: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()
    policy_file: str | None = None

    @property
    def efficiency(self) -> float:
        """The efficiency at the end of training, from 0 to 1. A crash counts as 0."""
        return self.curve[-1] if self.curve else 0.0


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
        self._lines = JsonLines.read(path, _LINE_STARTS) if path.exists() else JsonLines(path)
        self._runs: dict[tuple[str, int], Run] = {}
        for number, value in self._lines.values("a run"):
            try:
                run = _read(value)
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
            self._lines.write(file, {"format": FORMAT, **asdict(run)})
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


def _read(stored: object) -> Run:
    if not isinstance(stored, dict):
        raise TypeError("it is no JSON object")
    if "policy" in stored and "learner" not in stored:
        raise ValueError(f"it is a policy's score; {USE_PLOT}")
    if (found := stored.pop("format", None)) not in (1, FORMAT):
        advice = "; upgrade noisy-env" if type(found) is int and found > FORMAT else ""
        raise ValueError(f"its format is {json.dumps(found)}{advice}")
    steps = tuple(checks.whole_number("steps", count, 1) for count in stored["steps"])
    curve = tuple(checks.non_negative("curve", value) for value in stored["curve"])
    known: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in stored.items()
        if name in Run.__dataclass_fields__
    }
    if told := known.get("diagnosis"):
        families = tuple(FamilyErrors(*family) for family in told["families"])
        known["diagnosis"] = Diagnosis(**told | {"families": families})
    run = replace(Run(**known), steps=steps, curve=curve)
    checks.one_of("task", run.task, TASKS if found == 1 else [str(run.task)])
    checks.whole_number("seed", run.seed, 0)
    checks.whole_number("steps_used", run.steps_used, 0)
    if not steps or len(curve) != len(steps) * (run.failure is None):
        raise ValueError("curve must have an entry for each of steps, unless there is a failure")
    return _on_todays_scale(legacy.upgraded(run) if found == 1 else run)


def _on_todays_scale(run: Run) -> Run:
    """A better bound raises every efficiency alike. An id that means another env now is left."""
    spec = gym.registry.get(run.task)
    if not (run.least_cost and spec and run.arguments in (None, as_json(spec.kwargs))):
        return run
    today = least_cost(run.task) or run.least_cost
    if math.isclose(factor := today / run.least_cost, 1, rel_tol=1e-6):
        return run
    curve, se = tuple(factor * value for value in run.curve), run.efficiency_se
    return replace(run, curve=curve, efficiency_se=se and factor * se, least_cost=today)
