"""What agents need to know of OR."""

from functools import cached_property

import numpy as np

from noisy_env._internal.arrays import Counts, Floats, Inputs, Rows, Views
from noisy_env.problems import OrProblem
from noisy_env.problems.bits import log_likelihoods_of_counts
from noisy_env.theory.channel import log_odds

from ..askers import Shortlist
from ..forward import Array, Forward
from .base import Task


class OrForward(Forward):
    """Ranks the items by their tallies."""

    item_features, shared_features, item_outputs, shared_outputs = 3, 2, 1, 2

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        top = nats.max(0)
        odds = self.odds(nats - top)
        share = odds / odds.sum(0)
        items = np.concatenate([self.scaled(nats, nats - top), share[None]])
        return items, 2 * self.scaled(top, top + np.log(odds.mean(0))), share

    def logits(self, nats: Array, items: Array, shared: Array) -> tuple[Array, Array]:
        return items[0], shared


class OrShortlist(Shortlist):
    """Trains on a single 1, since on all zeros every order of reading costs the same."""

    leaders = 2

    def draw_inputs(self, rng: np.random.Generator, count: int) -> Inputs:
        return self.problem.draw_family(1, rng, count)

    def evidence_lacking(self, views: Views) -> Array:
        return 1 - views[:, -1]


class OrTask(Task):
    problem: OrProblem
    name, forward, shortlist = OrProblem.task, OrForward, OrShortlist
    format, asking_format = 1, 2
    max_items = general_listed_up_to = 1000
    # The error moves in jumps as thresholds cross whole tallies. High entropy smooths them.
    rates, scatter = (3e-3, 2e-2), 0.018

    @cached_property
    def prior(self) -> Floats:
        """No ones and a single one are the hard cases; the rest only need to be seen."""
        counts = np.array(self.problem.counts_of_ones)
        weights = np.where(counts < 2, 1.0, 0.2 / max(1, len(counts) - 2))
        return weights / weights.sum()

    def risks(self, tallies: Floats, answers: Counts, inputs: Inputs, families: Rows) -> Floats:
        """From the exact posterior of each count of ones."""
        counts = np.array(self.problem.counts_of_ones)
        nats = tallies.T.astype(np.float64) * log_odds(self.settings.p)
        logs = log_likelihoods_of_counts(nats, self.problem.n)[counts].T + np.log(self.prior)
        posterior = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
        return posterior * ((counts > 0) != answers[:, None])

    def loss(self, risks: Floats, target: float) -> Floats:
        """Quadratic up to twice the target, then linear.

        Each further bit read costs the same and removes the same risk. Under a linear loss the
        best policy would therefore jump from rereading no bit to rereading all, past the target.
        """
        return risks * np.minimum(risks / (2 * target), 1)
