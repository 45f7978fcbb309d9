"""How agents learn MAX."""

from typing import ClassVar

import numpy as np

from noisy_env._internal.arrays import Counts, Floats, Inputs, Rows
from noisy_env.envs.settings import Settings
from noisy_env.problems.noisy_max.posterior import on_top_given_the_rest
from noisy_env.problems.noisy_max.problem import EXACT_POSTERIOR_UP_TO, MaxProblem
from noisy_env.scoring.transcripts import findings_of_tallies
from noisy_env.theory.one_bit import one_bit_cost

from ...askers import Shortlist
from ..base import Task
from .forward import MaxForward
from .legacy import Format1Forward

# Episodes are short enough to learn from up to this n and this p.
_PRACTICE_N = 8
_PRACTICE_P = 0.1


class MaxTask(Task):
    name = MaxProblem.task
    forward = MaxForward
    shortlist = Shortlist
    format = 3
    asking_format = 2
    old_forwards: ClassVar = {1: Format1Forward}
    general_listed_up_to = 100
    rates = (6e-3, 4e-3)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.scatter = 0.015 if self.problem.n <= EXACT_POSTERIOR_UP_TO else 0.045
        # A warm run on short episodes gains from a higher learning rate. On long ones it does not.
        if self.problem.n <= _PRACTICE_N and settings.p <= _PRACTICE_P:
            self.warm_rates = (1.5e-3, 1e-3)

    @property
    def typical_queries(self) -> float:
        """A one-bit test for each loser. The recipe was tuned on this part of the bound."""
        return self.problem.num_bit_tests * one_bit_cost(self.settings.p, self.settings.delta)

    def practice(self) -> Settings:
        """Start with short episodes: in long ones, noise hides the value of a single query."""
        n = min(self.problem.n, _PRACTICE_N)
        p = min(self.settings.p, _PRACTICE_P)
        return Settings.create(self.name, n, p, self.settings.delta, **self.problem.arguments)

    def risks(self, tallies: Floats, answers: Counts, inputs: Inputs, families: Rows) -> Floats:
        """For each item not named, its chance of being largest given the others' true order.

        The full posterior is a sum over n! orders. This has the same mean and is quick.
        """
        findings = findings_of_tallies(self.settings, tallies)
        on_top = on_top_given_the_rest(findings, inputs)  # (episodes, n)
        on_top[np.arange(len(inputs)), answers] = 0
        return on_top.sum(axis=1, keepdims=True)
