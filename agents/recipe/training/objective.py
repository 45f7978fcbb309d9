"""The training reward: a cost for each query, and a penalty for each family steered to delta."""

import dataclasses

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from noisy_env import NoisyVectorEnv
from noisy_env._internal.arrays import Flags, Observations
from noisy_env.envs.observations import TALLIES
from noisy_env.envs.settings import Settings

from ...sb3.vec_env import SB3VecEnv
from ..tasks import Task
from .hyperparameters import NUM_ENVS

# A short budget saves steps on episodes that never answer. Their penalty is small and fixed: the
# full one cannot be predicted from the tallies, and its variance would swamp the other rewards.
_BUDGET_IN_TYPICAL_EPISODES = 4
_OVERRUN_PENALTY = 2.0
# The controller's gains per rollout.
_INTEGRAL_GAIN = 0.03
_PROPORTIONAL_GAIN = 0.5
# The range of its correction. The floor is high because caution on some families is
# nearly free, and an agent that has unlearned it is slow to learn it again.
_CORRECTION_RANGE = (0.4, 4.0)


def training_settings(task: Task) -> Settings:
    """The env that agents train in: a typical episode costs 1, and the budget is short."""
    queries = task.typical_queries
    budget = int(_BUDGET_IN_TYPICAL_EPISODES * queries) + 50
    return dataclasses.replace(task.settings, max_queries=budget, query_cost=1 / max(1, queries))


class SteeredEnv(SB3VecEnv):
    """Trains on every family of inputs, and charges each answer its risks times the penalties.

    The penalties are Lagrange multipliers, one a family, which a PI controller steers.
    """

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        settings = training_settings(task)
        super().__init__(NoisyVectorEnv(num_envs=NUM_ENVS, **settings.arguments()))
        self._task = task
        self._rng = rng

        # The hidden input of each copy, and the family that it was drawn from.
        self._inputs = settings.problem.draw_inputs(rng, self.num_envs)
        self._families = np.zeros(self.num_envs, np.intp)

        # The controller's state. Each array has an entry for each family.
        self._target = settings.delta
        self.corrections: NDArray[np.floating] = np.ones_like(task.prior)
        self.penalties = np.zeros(len(task.prior))
        self._risk_sums = np.zeros(len(task.prior))
        self._num_answers = 0

    def step_wait(self) -> VecEnvStepReturn:
        answers = self._actions - self.envs.problem.num_queries
        rows = np.flatnonzero(answers >= 0)
        # The step restarts the copies that answer, so first keep what they were playing.
        inputs = self._inputs[rows]
        families = self._families[rows]
        obs, rewards, dones, infos = super().step_wait()

        # The episodes that ended with an answer have this reward replaced below.
        rewards[dones] = -_OVERRUN_PENALTY
        if rows.size:
            tallies = np.array([infos[row]["terminal_observation"][TALLIES:] for row in rows])
            risks = self._task.risks(tallies, answers[rows], inputs, families)
            rewards[rows] = -self._task.loss(risks, self._target) @ self.penalties
            self._risk_sums += risks.sum(axis=0)
            self._num_answers += rows.size
        return obs, rewards, dones, infos

    def steer(self, target: float, learn: bool) -> None:
        """Set the penalties from each family's error since the last call.

        Each starts from the slope of the asymptotic trade-off at the target. If `learn`, it is
        raised where the error was above the target and lowered where it was below.
        """
        excess = np.zeros_like(self.corrections)
        if learn and self._num_answers > 0:
            errors = self._risk_sums / self._num_answers / self._task.prior
            excess = np.clip(errors / target - 1, -1, 1)

        corrections = self.corrections * np.exp(_INTEGRAL_GAIN * excess)
        self.corrections = np.clip(corrections, *_CORRECTION_RANGE)
        self._target = target
        scale = self.envs.problem.scale(self.envs.p, target)
        slope = 1 / (target * scale.nats)
        self.penalties = slope * self.corrections * np.exp(_PROPORTIONAL_GAIN * excess)

        self._risk_sums[:] = 0
        self._num_answers = 0

    def _restart(self, mask: Flags, seed: int | None = None) -> Observations:
        prior = self._task.prior
        self._families[mask] = self._rng.choice(len(prior), np.count_nonzero(mask), p=prior)
        self._inputs[mask] = self.envs.problem.draw_families(self._families[mask], self._rng)
        obs, _ = self.envs.reset(seed=seed, options={"reset_mask": mask, "x": self._inputs})
        return obs
