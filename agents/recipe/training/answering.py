"""Train an agent that answers for itself, and bring its error to the target."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn, optim

from noisy_env import NoisyEnv, evaluate
from noisy_env._internal.arrays import Flags
from noisy_env.scoring.workload import FEWEST_FOR_TILTING

from ..agent import Agent, StoredNetwork
from ..forward import Weights
from ..networks import SetNetwork
from ..tasks import task_of
from .hyperparameters import (
    CALIBRATION_EPISODES,
    CALIBRATION_RANGE,
    CALIBRATION_ROUNDS,
    PPO_ARGUMENTS,
    VALUE_LAMBDA,
    Schedule,
    final_target,
    schedule,
)
from .objective import SteeredEnv, training_settings
from .runs import Validation
from .trainer import Metrics, Trainer

# Calibration cheaply corrects an error that is within this factor of the target.
_NEAR_TARGET = 1.07
# Scores use small seeds, so validation never shares one with them.
_FIRST_SEED = 2**64
# Caps queries times actions per requested episode, so that large problems get fewer episodes.
_MAX_WORK_PER_EPISODE = 20_000


class _SetPolicy(ActorCriticPolicy):
    """The network gives logits and values itself: a last dense layer would tell items apart."""

    mlp_extractor: Any
    action_net = value_net = nn.Identity()  # type: ignore[assignment]

    def __init__(self, *args: Any, make_network: Callable[[], SetNetwork], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.mlp_extractor = make_network()
        # PPO sets the learning rate before each update.
        self.optimizer = optim.Adam(self.mlp_extractor.parameters(), eps=1e-5, fused=True)

    def _build(self, lr_schedule: object) -> None:
        """Leave out the default layers."""


class _TwoLambdaBuffer(RolloutBuffer):
    """Computes the value targets with a larger lambda than the advantages."""

    def compute_returns_and_advantage(self, last_values: Tensor, dones: Flags) -> None:
        advantage_lambda, self.gae_lambda = self.gae_lambda, VALUE_LAMBDA
        super().compute_returns_and_advantage(last_values, dones)
        value_targets, self.gae_lambda = self.returns, advantage_lambda
        super().compute_returns_and_advantage(last_values, dones)
        self.returns = value_targets


class AnsweringTrainer(Trainer):
    def _schedule(self, done: float) -> Schedule:
        return schedule(self.task, done, warm=self.run.started_from is not None)

    def _start(self, done: float = 0) -> None:
        self._stage = self._schedule(done).settings
        self.env = SteeredEnv(task_of(self._stage), self.rng)
        network = partial(SetNetwork, self._stage, self.task.forward_of(self.format))
        own = {"policy_kwargs": {"make_network": network}, "rollout_buffer_class": _TwoLambdaBuffer}
        self._build(_SetPolicy, self.env, PPO_ARGUMENTS | own)
        self.network = self.model.policy.mlp_extractor

    def advance(self, done: float) -> None:
        schedule = self._schedule(done)
        if schedule.settings != self._stage:
            learned = self.state()
            self._start(done)
            self.restore(learned)
        self.network.get_submodule("stop_head").requires_grad_(schedule.may_learn_to_stop)
        self.env.steer(schedule.target, schedule.may_learn_to_stop)
        for family, penalty in zip(self._stage.problem.families, self.env.penalties, strict=False):
            self.model.logger.record(f"penalty/{family}", penalty)
        self._learn(schedule.learning_rate, schedule.entropy_weight)

    def validate(self, weights: Weights, episodes: int, rng: np.random.Generator) -> Metrics:
        """With the scorer's estimate of the error, from `episodes` in all."""
        settings, families = training_settings(self.task), len(self.task.problem.families)
        network = StoredNetwork(settings, self.task.forward_of(self.format), weights)
        work = families * self.task.typical_queries * settings.problem.num_actions
        each = max(FEWEST_FOR_TILTING, episodes // families)
        each = min(each, max(2, int(episodes * _MAX_WORK_PER_EPISODE / work)))
        seed = _FIRST_SEED + int(rng.integers(2**63))
        agent, env = Agent(settings, network), NoisyEnv(**settings.arguments())
        score = evaluate(agent, env, each, seed, force=True, progress=lambda done, total: None)
        return score.error if score.estimate is None else score.estimate, score.queries

    def finish(self, weights: Weights, episodes: int, rng: np.random.Generator) -> Weights:
        """Shift the logit of stopping until the error is just under the target, if a shift can.

        The penalties oscillate, so no checkpoint lands on the target.
        """
        low, high, best = (
            -CALIBRATION_RANGE,
            CALIBRATION_RANGE,
            weights,
        )
        is_near = self.run.chosen is not None and self.run.chosen.error <= 2 * self.settings.delta
        for _ in range(CALIBRATION_ROUNDS if is_near else 0):
            shift = (low + high) / 2
            shifted = {**weights, "first_stop_logit": weights["first_stop_logit"] + shift}
            error, queries = self.validate(shifted, CALIBRATION_EPISODES * episodes, rng)
            if error <= final_target(self.task):
                low, best, self.run.calibrated = shift, shifted, (error, queries)
            else:
                high = shift
        return best

    def rank(self, entry: Validation) -> tuple[float, ...]:
        """Prefer an error near the target, then the fewest queries relative to that error."""
        target = final_target(self.task)
        error = min(max(entry.error, target / _NEAR_TARGET), 0.49)
        typical = task_of(replace(self.settings, delta=error)).typical_queries
        return max(entry.error, target * _NEAR_TARGET), entry.queries / typical

    def state(self) -> dict[str, Weights]:
        return {**super().state(), "steering": {"corrections": self.env.corrections}}

    def restore(self, groups: Mapping[str, Weights]) -> None:
        super().restore(groups)
        if "steering" in groups:
            self.env.corrections = groups["steering"]["corrections"]
