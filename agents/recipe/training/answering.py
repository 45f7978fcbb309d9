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

from ...files.storage import Weights
from ..agent import Agent, StoredNetwork
from ..networks import SetNetwork
from ..tasks import task_of
from .hyperparameters import (
    CALIBRATION_EPISODE_FACTOR,
    CALIBRATION_ROUNDS,
    MAX_CALIBRATION_SHIFT,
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
    action_net = nn.Identity()
    value_net = nn.Identity()  # type: ignore[assignment]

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
        advantage_lambda = self.gae_lambda

        self.gae_lambda = VALUE_LAMBDA
        super().compute_returns_and_advantage(last_values, dones)
        value_targets = self.returns

        self.gae_lambda = advantage_lambda
        super().compute_returns_and_advantage(last_values, dones)
        self.returns = value_targets


class AnsweringTrainer(Trainer):
    """Trains an agent that asks and answers, in an env whose penalties steer its error."""

    def _schedule(self, progress: float) -> Schedule:
        return schedule(self.task, progress, warm=self.run.started_from is not None)

    def _start(self, progress: float = 0) -> None:
        # These are the settings of the practice problem or of the real one.
        self._trained_settings = self._schedule(progress).settings
        self.env = SteeredEnv(task_of(self._trained_settings), self.rng)

        forward = self.task.forward_of(self.format)
        make_network = partial(SetNetwork, self._trained_settings, forward)
        arguments = PPO_ARGUMENTS | {
            "policy_kwargs": {"make_network": make_network},
            "rollout_buffer_class": _TwoLambdaBuffer,
        }
        self._build(_SetPolicy, self.env, arguments)
        self.network = self.model.policy.mlp_extractor

    def advance(self, progress: float) -> None:
        now = self._schedule(progress)
        if now.settings != self._trained_settings:
            # Practice is over, so carry what was learned into a model for the real problem.
            learned = self.state()
            self._start(progress)
            self.restore(learned)

        self.network.get_submodule("stop_head").requires_grad_(now.may_learn_to_stop)
        self.env.steer(now.target, learn=now.may_learn_to_stop)
        families = self._trained_settings.problem.families
        for family, penalty in zip(families, self.env.penalties, strict=False):
            self.model.logger.record(f"penalty/{family}", penalty)
        self._learn(now.learning_rate, now.entropy_weight)

    def validate(self, weights: Weights, episodes: int, rng: np.random.Generator) -> Metrics:
        """Score the weights on about `episodes` in all, with the scorer's estimate of the error."""
        settings = training_settings(self.task)
        network = StoredNetwork(settings, self.task.forward_of(self.format), weights)

        num_families = len(self.task.problem.families)
        wanted_per_family = max(FEWEST_FOR_TILTING, episodes // num_families)
        work = num_families * self.task.typical_queries * settings.problem.num_actions
        affordable_per_family = max(2, int(episodes * _MAX_WORK_PER_EPISODE / work))

        score = evaluate(
            Agent(settings, network),
            NoisyEnv(**settings.arguments()),
            episodes=min(wanted_per_family, affordable_per_family),
            seed=_FIRST_SEED + int(rng.integers(2**63)),
            force=True,
            progress=lambda done, total: None,
        )
        error = score.error if score.estimate is None else score.estimate
        return Metrics(error, score.queries)

    def finish(self, weights: Weights, episodes: int, rng: np.random.Generator) -> Weights:
        """Shift the logit of stopping until the error is just under the target, if a shift can.

        The penalties oscillate, so no checkpoint lands on the target.
        """
        chosen = self.run.chosen
        is_near = chosen is not None and chosen.error <= 2 * self.settings.delta
        if not is_near:
            return weights

        best = weights
        low, high = -MAX_CALIBRATION_SHIFT, MAX_CALIBRATION_SHIFT
        for _ in range(CALIBRATION_ROUNDS):
            shift = (low + high) / 2
            shifted = {**weights, "first_stop_logit": weights["first_stop_logit"] + shift}
            error, queries = self.validate(shifted, CALIBRATION_EPISODE_FACTOR * episodes, rng)
            if error <= final_target(self.task):
                low = shift
                best = shifted
                self.run.calibrated = (error, queries)
            else:
                high = shift
        return best

    def rank(self, entry: Validation) -> tuple[float, ...]:
        """Prefer an error near the target, then the fewest queries relative to that error."""
        target = final_target(self.task)
        # All errors that are near the target or under it tie, and the queries decide.
        error_rank = max(entry.error, target * _NEAR_TARGET)
        # An error far under the target earns no further credit, and a delta must be under 0.5.
        credited_error = min(max(entry.error, target / _NEAR_TARGET), 0.49)
        typical_queries = task_of(replace(self.settings, delta=credited_error)).typical_queries
        return error_rank, entry.queries / typical_queries

    def state(self) -> dict[str, Weights]:
        return {**super().state(), "steering": {"corrections": self.env.corrections}}

    def restore(self, groups: Mapping[str, Weights]) -> None:
        super().restore(groups)
        if "steering" in groups:
            self.env.corrections = groups["steering"]["corrections"]
