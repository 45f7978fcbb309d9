"""What a baseline says about itself."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from noisy_env.policies.base import PlanMaker
from noisy_env.policies.plans import Deterministic, Plan
from noisy_env.policies.refereed import betting_plan
from noisy_env.problems import Problem

from .tolerance import Tolerance

# Gives a bound on an algorithm's worst-case mean queries, and whether that is exact.
Cost = Callable[[Problem, Tolerance], tuple[float, bool]]


@dataclass(frozen=True)
class Algorithm:
    """A scripted algorithm and what is known about it, for `register`.

    Attributes:
        task: The short name of the problem that it solves, such as "or".
        plan: `plan(items, tolerance)`, a generator function that yields `Each` or `First` and
            returns the answer. It also gets those of the problem's own arguments that it names.
            None stands for the referee's own way of asking.
        randomised: Whether `plan` takes a NumPy generator as its third argument.
        error: `error(problem, tolerance)`, a proven upper bound on its worst-case error. It is
            taken on trust, and a score says "proven" if it is within delta.
        slack: How many times delta its analysis allows it, which `strict` divides out.
        listed: Whether default tables show it.
        deterministic: Declares that its questions and its answer follow from the outcomes alone, so
            that the scorer may run it once for many episodes.
        queries: `queries(problem, tolerance)`, a proven upper bound on its worst-case mean queries,
            and whether that is exact. `guarantee` uses it with `error`.
    """

    task: str
    plan: Callable[..., Plan[int]] | None
    randomised: bool = False
    error: Callable[[Problem, Tolerance], float] | None = None
    slack: int = 1
    listed: bool = True
    deterministic: bool = False
    queries: Cost | None = None

    def plans(self, problem: Problem, tolerance: Tolerance) -> PlanMaker:
        """Fit the algorithm to a problem and a tolerance, as `make` does.

        Args:
            problem: It gives the items, and its own arguments.
            tolerance: The noise, and the error allowed.

        Returns:
            A function from a NumPy generator to the plan of one episode, as `PlanPolicy` takes it.
        """
        if self.plan is None:
            referee = problem.make_referee(tolerance.p, tolerance.delta)
            return partial(betting_plan, problem, referee)

        parameters = inspect.signature(self.plan).parameters
        arguments = {name: value for name, value in problem.arguments.items() if name in parameters}
        start = partial(self.plan, np.arange(problem.n), tolerance, **arguments)
        if self.randomised:
            return start
        if self.deterministic:
            return Deterministic(start)
        return partial(_without_generator, start)


def _without_generator(start: Callable[[], Plan[int]], rng: np.random.Generator) -> Plan[int]:
    return start()
