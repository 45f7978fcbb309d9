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

    item_features = 3
    shared_features = 2
    item_outputs = 1
    shared_outputs = 2

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        top = nats.max(0)
        odds = self.odds(nats - top)
        softmax = odds / odds.sum(0)
        items = np.concatenate([self.scaled(nats, nats - top), softmax[None]])

        # The log-likelihood ratio of a single 1, at any place, against all zeros.
        single_one = top + np.log(odds.mean(0))
        shared = 2 * self.scaled(top, single_one)
        return items, shared, softmax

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
    name = OrProblem.task
    forward = OrForward
    shortlist = OrShortlist
    format = 1
    asking_format = 2
    max_items = 1000
    general_listed_up_to = 1000
    # The error moves in jumps as thresholds cross whole tallies. High entropy smooths them.
    rates = (3e-3, 2e-2)
    scatter = 0.018

    @cached_property
    def prior(self) -> Floats:
        """No ones and a single one are the hard cases; the rest only need to be seen."""
        counts = np.array(self.problem.counts_of_ones)
        num_easy_families = max(1, len(counts) - 2)
        weights = np.where(counts < 2, 1.0, 0.2 / num_easy_families)
        return weights / weights.sum()

    def risks(self, tallies: Floats, answers: Counts, inputs: Inputs, families: Rows) -> Floats:
        """The risks come from the exact posterior of each count of ones."""
        counts = np.array(self.problem.counts_of_ones)
        nats = tallies.T.astype(np.float64) * log_odds(self.settings.p)
        log_likelihoods = log_likelihoods_of_counts(nats, self.problem.n)[counts].T
        log_joint = log_likelihoods + np.log(self.prior)  # (episodes, families)
        posterior = np.exp(log_joint - np.logaddexp.reduce(log_joint, axis=1, keepdims=True))
        is_wrong = (counts > 0) != answers[:, None]
        return posterior * is_wrong

    def loss(self, risks: Floats, target: float) -> Floats:
        """The loss is quadratic up to twice the target, then linear.

        Each further bit read costs the same and removes the same risk. Under a linear loss the
        best policy would therefore jump from rereading no bit to rereading all, past the target.
        """
        return risks * np.minimum(risks / (2 * target), 1)
