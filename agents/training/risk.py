"""The chance that an answer was wrong, as a training signal with less noise than right or wrong.

At delta = 0.01 only one episode in a hundred ends in error. These estimates have the same mean
as that rare event, and every episode contributes. They feed the reward, never the agent.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from noisy_env.envs.settings import Settings
from noisy_env.problems.bits import log_likelihoods_of_counts
from noisy_env.problems.noisy_max.posterior import on_top_given_the_rest
from noisy_env.scoring.transcripts import findings_of_tallies
from noisy_env.theory.channel import log_odds


class Risk(ABC):
    """`prior` is the share of training episodes that each family of inputs gets."""

    prior: NDArray[np.float64]

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.problem: Any = settings.problem
        self.nats_per_response = log_odds(settings.p)

    def draw_inputs(
        self, rng: np.random.Generator, count: int
    ) -> tuple[NDArray[Any], NDArray[np.intp]]:
        """Inputs drawn from the prior, and the family of each."""
        sizes = rng.multinomial(count, self.prior)
        drawn = [self.problem.draw_family(family, rng, size) for family, size in enumerate(sizes)]
        order = rng.permutation(count)
        return np.concatenate(drawn)[order], np.repeat(np.arange(len(sizes)), sizes)[order]

    def loss(self, risks: NDArray[np.float64], target: float) -> NDArray[np.float64]:
        """What the penalties multiply. Its slope at the target is 1."""
        return risks

    @abstractmethod
    def __call__(
        self, tallies: NDArray[Any], answers: NDArray[Any], inputs: NDArray[Any]
    ) -> NDArray[np.float64]:
        """Unbiased estimates of P(this family, and a wrong answer), shape (episodes, families)."""


class OrRisk(Risk):
    """The exact posterior of each count of ones."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._counts = np.array(self.problem.counts_of_ones)
        # No ones and a single one are the hard cases; the rest only need to be seen.
        prior = np.where(self._counts < 2, 1.0, 0.2 / max(1, len(self._counts) - 2))
        self.prior = prior / prior.sum()

    def __call__(
        self, tallies: NDArray[Any], answers: NDArray[Any], inputs: NDArray[Any]
    ) -> NDArray[np.float64]:
        nats = tallies.T.astype(np.float64) * self.nats_per_response
        logs = log_likelihoods_of_counts(nats, self.problem.n)[self._counts].T
        posterior = softmax(logs + np.log(self.prior), axis=1)
        return posterior * ((self._counts > 0) != answers[:, None])

    def loss(self, risks: NDArray[np.float64], target: float) -> NDArray[np.float64]:
        """Quadratic up to twice the target, then linear.

        Each further bit read costs the same and removes the same risk. Under a linear loss the
        best policy would therefore jump from rereading no bit to rereading all, past the target.
        """
        return risks * np.minimum(risks / (2 * target), 1)


class MaxRisk(Risk):
    """For each item not named, its chance of being largest given the true order of the others.

    The full posterior is a sum over n! orders. This has the same mean and is quick.
    """

    prior = np.ones(1)

    def __call__(
        self, tallies: NDArray[Any], answers: NDArray[Any], inputs: NDArray[Any]
    ) -> NDArray[np.float64]:
        findings = findings_of_tallies(self.settings, tallies)
        on_top = on_top_given_the_rest(findings, inputs)
        on_top[np.arange(len(inputs)), answers] = 0
        return on_top.sum(axis=1, keepdims=True)


RISKS: dict[str, type[Risk]] = {"or": OrRisk, "max": MaxRisk}
