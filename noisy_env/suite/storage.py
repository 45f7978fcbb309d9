"""A run as a line of JSON: its format, and the checks on reading one."""

import json
import math
from dataclasses import replace
from typing import Any

import gymnasium as gym

from noisy_env._internal import checks
from noisy_env.diagnosis.result import Diagnosis, FamilyErrors
from noisy_env.suite import legacy
from noisy_env.suite.learners import as_json
from noisy_env.suite.run import Run
from noisy_env.suite.tasks import TASKS, least_cost

FORMAT = 2
USE_PLOT = "use noisy-env plot to draw the results of sweep or evaluate"
LINE_STARTS = [f'{{"format": {number}, "learner": "' for number in (1, FORMAT)]


def read_run(stored: object) -> Run:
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
