"""What a baseline says about itself."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from noisy_env.policies.base import PlanMaker
from noisy_env.policies.plans import Deterministic, Plan
from noisy_env.policies.refereed import betting_plan
from noisy_env.problems import Problem

from .tolerance import Tolerance

Cost = Callable[[Problem, Tolerance], tuple[float, bool]]


@dataclass(frozen=True)
class Algorithm:
    """A baseline, for `register`.

    Attributes:
        task: The task of the problem that it solves.
        plan: `plan(items, tolerance)`, a generator function. It also gets those of the problem's
            own arguments that it names. None stands for the referee's own way of asking.
        randomised: Whether `plan` takes a NumPy generator as its third argument.
        error: `error(problem, tolerance)`, a proven upper bound on its worst-case error. A score
            shows it as "proven".
        slack: How many times delta its analysis allows it, which `strict` divides out.
        listed: Whether default tables show it.
        deterministic: Declares that its questions and its answer follow from the outcomes alone,
            so that the scorer may run it once for many episodes.
        queries: `queries(problem, tolerance)`, a proven upper bound on its worst-case mean
            queries, and whether that is exact. `guarantee` uses it with `error`.
    """

    task: str
    plan: Callable[..., Plan[Any]] | None
    randomised: bool = False
    error: Callable[[Problem, Tolerance], float] | None = None
    slack: int = 1
    listed: bool = True
    deterministic: bool = False
    queries: Cost | None = None

    def plans(self, problem: Problem, tolerance: Tolerance) -> PlanMaker:
        """What makes its plan for each episode."""
        if self.plan is None:
            return partial(betting_plan, problem.make_referee(tolerance.p, tolerance.delta))
        named = inspect.signature(self.plan).parameters
        own = {name: value for name, value in problem.arguments.items() if name in named}
        start = partial(self.plan, np.arange(problem.n), tolerance, **own)
        if self.randomised:
            return start
        return Deterministic(start) if self.deterministic else partial(_without_generator, start)


def _without_generator(start: Callable[[], Plan[Any]], rng: np.random.Generator) -> Plan[Any]:
    return start()
