"""Measure a checkpoint on validation episodes, with the low-noise estimate of its error."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from agents.agent import Agent
from agents.networks import network_with
from agents.objective import training_settings
from agents.risk import RISKS
from noisy_env.observations import TALLIES
from noisy_env.scoring.batching import play_batched
from noisy_env.settings import Settings


class _RecordingAgent(Agent):
    """Keeps the last observation and action of each episode."""

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        super().reset_batch(count, seed)
        self.tallies = np.zeros((count, self.settings.problem.num_queries), np.float32)
        self.answers = np.full(count, -1)

    def act_batch(
        self,
        obs: NDArray[Any],
        episodes: NDArray[np.intp],
        masks: Callable[[], NDArray[np.bool_]] | None = None,
    ) -> NDArray[np.int64]:
        actions = super().act_batch(obs, episodes)
        answers = actions - self.settings.problem.num_queries
        final = answers >= 0
        self.tallies[episodes[final]] = obs[final, TALLIES:]
        self.answers[episodes[final]] = answers[final]
        return actions


def validate(
    weights: dict[str, Tensor], settings: Settings, episodes: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The worst family's error and the costliest family's mean queries."""
    settings = training_settings(settings)
    risk = RISKS[settings.problem.task](settings)
    inputs, families = risk.draw_inputs(rng, episodes)
    agent = _RecordingAgent(settings, network_with(weights, settings))
    _, queries = play_batched(agent, settings, inputs, rng)
    risks = risk(agent.tallies, np.maximum(agent.answers, 0), inputs)
    unanswered = agent.answers < 0
    risks[unanswered] = np.eye(len(risk.prior))[families[unanswered]]
    error = min(1.0, (risks.mean(axis=0) / risk.prior).max())
    return float(error), max(float(queries[families == family].mean()) for family in set(families))
