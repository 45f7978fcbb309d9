"""A family's error, as a Rao-Blackwellised estimate plus an importance-sampled one.

Given an episode's responses, let q be the posterior of a case in which its answer is wrong. The
sum of q over those cases is unbiased for the error, and varies less than the count does. But its
mean may lie in episodes too rare to see. So q is cut off at a cap c that ordinary episodes often
come near, and the error is split exactly:

    P(wrong) = E[ sum of min(q, c) ] + E[ 1(wrong) max(0, 1 - c / q of the true case) ].

Ordinary episodes estimate the first part, and tilted ones the second.
"""

import math
from typing import NamedTuple

import numpy as np

from noisy_env._internal.arrays import Flags, Floats, Rows
from noisy_env.problems.likelihoods import Posterior
from noisy_env.scoring.rare.certificates import BettingBound

# The cap is this many times the term of this rank among the pilot episodes.
_CAP_FACTOR, _CAP_RANK = 4, 3
# Where this many errors are expected, little of the mean can lie in episodes too rare to see.
_COUNTABLE_ERRORS = 20


class Terms(NamedTuple):
    """A batch's posterior, with a row for each episode and family where it is not 0."""

    episodes: Rows
    families: Rows
    chances: Floats  # (rows, cases)
    bounded: Floats

    @classmethod
    def of(cls, posterior: Posterior | None, labels: Rows, correct: Flags) -> "Terms":
        """With no posterior, each wrong answer counts 1 for its own family."""
        if posterior is None:
            episodes = np.flatnonzero(~correct)
            return cls(
                episodes, labels[episodes], np.ones((len(episodes), 1)), np.ones(len(episodes))
            )
        cells = episodes, families = posterior.bounded.nonzero()
        return cls(episodes, families, posterior.wrong[cells], posterior.bounded[cells])

    def between(self, start: int, stop: int) -> "Terms":
        rows = slice(*self.episodes.searchsorted([start, stop]))
        return Terms._make(column[rows] for column in self)


class RaoBlackwellPart:
    """The terms up to the cap. The first `pilot` episodes a family only set the cap.

    The cap is 1 if there is no pilot, or if it shows that `episodes` would hold errors enough
    to count. If `shared`, an episode of one family has terms for the others too.
    """

    def __init__(
        self, families: int, episodes: int, pilot: int, shared: bool, delta: float
    ) -> None:
        self.caps = np.full(families, 0.0 if pilot else 1.0)
        self._pilot_left, self._episodes_per_pilot = families * pilot, episodes / max(1, pilot)
        self._pilot_sums = np.zeros(families)
        self._largest: list[list[float]] = [[0.0] * _CAP_RANK for _ in range(families)]
        self._shared = shared
        self._played = np.zeros(families)
        self._peaks = np.full(families, 0.0 if pilot else 1.0)
        # Of the terms over the cap, by the family played (if shared) and the family they are for.
        self._sums, self._squares = np.zeros((2, families if shared else 1, families))
        self._bets = BettingBound.for_lower_bound(families, delta / families)

    def add(self, terms: Terms, labels: Rows, fair: int) -> None:
        pilot = min(self._pilot_left, len(labels))
        if pilot:
            self._set_caps(terms.between(0, pilot))
            self._pilot_left -= pilot
        episodes, families, chances, _ = terms.between(pilot, len(labels))
        caps = self.caps[families]
        capped = np.minimum(chances, caps[:, None]).sum(axis=1)
        scaled = capped / np.where(caps > 0, caps, 1)
        cells = (labels[episodes] * self._shared, families)
        np.add.at(self._sums, cells, scaled)
        np.add.at(self._squares, cells, scaled**2)
        np.maximum.at(self._peaks, families, scaled)
        np.add.at(self._played, labels[pilot:], 1)
        in_fair = episodes < fair
        self._bets.add(max(0, fair - pilot), families[in_fair], capped[in_fair])

    def estimates(self) -> tuple[Floats, Floats]:
        """The means, and their standard errors."""
        played = self._played[:, None] if self._shared else self._played
        means = self._sums / played
        variances = np.maximum(self._squares / played - means**2, 0) / np.maximum(played - 1, 1)
        # However alike the terms were, a larger one could well have come up.
        missed = np.minimum(_CAP_FACTOR * self._peaks, 1) / self._played
        errors = np.sqrt(variances.sum(axis=0) + missed**2)
        return self.caps * means.sum(axis=0), self.caps * errors

    def lower_bounds(self, tail: float) -> Floats:
        return len(self.caps) * self._bets.bound(tail)

    def _set_caps(self, terms: Terms) -> None:
        sizes = terms.chances.sum(axis=1)
        for family in np.unique(terms.families):
            own = sizes[terms.families == family]
            self._pilot_sums[family] += own.sum()
            largest = self._largest[family] = sorted([*self._largest[family], *own])[-_CAP_RANK:]
            expected = (self._pilot_sums[family] - sum(largest)) * self._episodes_per_pilot
            cap = 1 if expected >= _COUNTABLE_ERRORS else _CAP_FACTOR * largest[0]
            self.caps[family] = min(1, cap)


class ImportancePart:
    """The weighted terms of one family's tilted episodes. Their sums are kept as logs."""

    def __init__(self, delta: float) -> None:
        self.episodes = 0
        self.largest = 0.0
        self._log_sum = self._log_squares = -np.inf
        self._bets = BettingBound.for_lower_bound(1, delta)

    def add(self, terms: Floats) -> None:
        self.episodes += len(terms)
        hits = terms[terms > 0]
        self.largest = hits.max(initial=self.largest)
        self._log_sum = np.logaddexp.reduce(np.log(hits), initial=self._log_sum)
        self._log_squares = np.logaddexp.reduce(2 * np.log(hits), initial=self._log_squares)
        self._bets.add(len(terms), np.zeros(len(hits), np.intp), hits)

    @property
    def mean(self) -> float:
        return float(np.exp(self._log_sum)) / max(1, self.episodes)

    @property
    def deviation(self) -> float:
        """The standard deviation of one term."""
        if not self.largest:
            return 0.0
        spread = self.episodes * np.exp(self._log_squares - 2 * self._log_sum) - 1
        return self.mean * math.sqrt(max(0, spread) * self.episodes / max(1, self.episodes - 1))

    def lower_bound(self, tail: float) -> float:
        return float(self._bets.bound(tail)[0])


def share_above(caps: Floats, actual: Floats) -> Floats:
    """The share of a wrong answer that the cap leaves out, given its case's posterior."""
    return np.divide(actual - caps, actual, out=np.zeros(len(actual)), where=actual > caps)
