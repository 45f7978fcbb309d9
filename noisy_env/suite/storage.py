"""A run as a line of JSON: its format, and the checks on reading one."""

import json
import math
from dataclasses import asdict, replace
from typing import Any

from noisy_env._internal import checks
from noisy_env.diagnosis.result import Diagnosis, FamilyErrors
from noisy_env.suite import legacy
from noisy_env.suite.run import Run
from noisy_env.suite.tasks import TASKS, least_cost, settings_today

FORMAT = 2
USE_PLOT = "use noisy-env plot to draw the results of sweep or evaluate"
# How a line of each format begins, by which one that was cut short is recognised.
LINE_STARTS = [f'{{"format": {number}, "learner": "' for number in (1, FORMAT)]


def as_stored(run: Run) -> dict[str, Any]:
    """The JSON object that stands for a run in the file."""
    return {"format": FORMAT, **asdict(run)}


def read_run(stored: object) -> Run:
    """Check a JSON object of any format, and make it a run of today's.

    Raises:
        TypeError, ValueError, KeyError: It is not a run.
    """
    if not isinstance(stored, dict):
        raise TypeError("it is no JSON object")
    if "policy" in stored and "learner" not in stored:
        raise ValueError(f"it is a policy's score; {USE_PLOT}")

    stored_format = stored.get("format")
    if stored_format not in (1, FORMAT):
        is_newer = type(stored_format) is int and stored_format > FORMAT
        advice = "; upgrade noisy-env" if is_newer else ""
        raise ValueError(f"its format is {json.dumps(stored_format)}{advice}")

    run = _from_fields(stored)
    # Format 1 could only hold the suite's own tasks. Now any string will do.
    allowed_tasks = TASKS if stored_format == 1 else [str(run.task)]
    checks.one_of("task", run.task, allowed_tasks)
    checks.whole_number("seed", run.seed, 0)
    checks.whole_number("steps_used", run.steps_used, 0)
    curve_length = len(run.steps) if run.failure is None else 0
    if not run.steps or len(run.curve) != curve_length:
        raise ValueError("curve must have an entry for each of steps, unless there is a failure")

    if stored_format == 1:
        run = legacy.upgraded(run)
    return _on_todays_scale(run)


def _from_fields(stored: dict[str, Any]) -> Run:
    """Give each field its type back. Fields that a run does not have are ignored."""
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in stored.items()
        if name in Run.__dataclass_fields__
    }
    fields["steps"] = tuple(checks.whole_number("steps", count, 1) for count in stored["steps"])
    fields["curve"] = tuple(checks.non_negative("curve", value) for value in stored["curve"])

    diagnosis = fields.get("diagnosis")
    if diagnosis:
        families = tuple(FamilyErrors(*family) for family in diagnosis["families"])
        fields["diagnosis"] = Diagnosis(**(diagnosis | {"families": families}))
    return Run(**fields)


def _on_todays_scale(run: Run) -> Run:
    """Rescale a run's efficiencies to today's least cost. A better bound raises them all alike."""
    if not run.least_cost or settings_today(run.task, run.arguments) is None:
        return run

    todays_least_cost = least_cost(run.task) or run.least_cost
    factor = todays_least_cost / run.least_cost
    if math.isclose(factor, 1, rel_tol=1e-6):
        return run
    return replace(
        run,
        curve=tuple(factor * efficiency for efficiency in run.curve),
        efficiency_se=factor * run.efficiency_se if run.efficiency_se else run.efficiency_se,
        least_cost=todays_least_cost,
    )
