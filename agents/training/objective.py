"""The training reward: a cost for each query, and a penalty for each family steered to delta."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from noisy_env import NoisyVectorEnv
from noisy_env.envs.observations import TALLIES
from noisy_env.envs.settings import Settings

from ..sb3.vec_env import SB3VecEnv
from . import recipe
from .risk import RISKS

# Episodes are cut short, so that dithering wastes few steps. Such an episode pays a mild fixed
# price: the full penalty, unforeseeable from the tallies, would drown every other signal.
_BUDGET_IN_BOUNDS = 4
_OVERRUN_PENALTY = 2.0
# The controller's gains per rollout.
_INTEGRAL_GAIN, _PROPORTIONAL_GAIN = 0.03, 0.5
# The range of its correction. The floor is high because caution against OR's false alarms is
# nearly free, and an agent that has unlearned it is slow to learn it again.
_CORRECTION_RANGE = (0.4, 4.0)
_INPUTS_AT_ONCE = 4096


def training_settings(settings: Settings) -> Settings:
    """The env that agents train in: the lower bound costs 1, and the budget is short."""
    bound = settings.lower_bound
    budget = int(_BUDGET_IN_BOUNDS * bound) + 50
    return dataclasses.replace(settings, max_queries=budget, query_cost=1 / max(1, bound))


class SteeredEnv(SB3VecEnv):
    """Trains on every family of inputs, and charges each answer its risks times the penalties."""

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        settings = training_settings(settings)
        super().__init__(NoisyVectorEnv(num_envs=recipe.NUM_ENVS, **settings.arguments()))
        self._risk = RISKS[settings.problem.task](settings)
        self._rng = rng
        self._inputs = settings.problem.draw_inputs(rng, self.num_envs)
        self._spare_inputs = self._inputs[:0]
        self.corrections = np.ones_like(self._risk.prior)
        self.penalties = np.zeros_like(self._risk.prior)
        self._risk_sums = np.zeros_like(self._risk.prior)
        self._answers = 0
        self._target = settings.delta

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, dones, infos = super().step_wait()
        answers = self._actions - self.envs.problem.num_queries
        rewards[dones] = -_OVERRUN_PENALTY
        rows = np.flatnonzero(answers >= 0)
        if rows.size:
            tallies = np.array([infos[row]["terminal_observation"][TALLIES:] for row in rows])
            risks = self._risk(tallies, answers[rows], np.array([infos[row]["x"] for row in rows]))
            rewards[rows] = -self._risk.loss(risks, self._target) @ self.penalties
            self._risk_sums += risks.sum(axis=0)
            self._answers += rows.size
        return obs, rewards, dones, infos

    def steer(self, target: float, learn: bool) -> None:
        """Set the penalties from each family's error since the last call.

        Each starts from the slope of the asymptotic trade-off at the target. If `learn`, it is
        raised where the error was above the target and lowered where it was below.
        """
        excess = np.zeros_like(self.corrections)
        if learn and self._answers:
            errors = self._risk_sums / self._answers / self._risk.prior
            excess = np.clip(errors / target - 1, -1, 1)
        corrections = self.corrections * np.exp(_INTEGRAL_GAIN * excess)
        self.corrections = np.clip(corrections, *_CORRECTION_RANGE)
        self._target = target
        slope = 1 / (target * -math.log(target))
        self.penalties = slope * self.corrections * np.exp(_PROPORTIONAL_GAIN * excess)
        self._risk_sums[:] = 0
        self._answers = 0

    def _restart(self, mask: NDArray[np.bool_], seed: int | None = None) -> NDArray[Any]:
        count = np.count_nonzero(mask)
        if len(self._spare_inputs) < count:
            self._spare_inputs, _ = self._risk.draw_inputs(self._rng, _INPUTS_AT_ONCE)
        self._inputs[mask], self._spare_inputs = np.split(self._spare_inputs, [count])
        return self.envs.reset(seed=seed, options={"reset_mask": mask, "x": self._inputs})[0]
