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

# The cap is set from the pilot's term of this rank, counting from the largest.
_CAP_RANK = 3
# The cap is this many times that term.
_CAP_FACTOR = 4
# Where this many errors are expected, little of the mean can lie in episodes too rare to see.
_COUNTABLE_ERRORS = 20


class Terms(NamedTuple):
    """A batch's posterior, with a row for each episode and family where it is not 0.

    Attributes:
        episodes: The episode of each row, in rising order.
        families: The family that each row is about.
        chances: The posterior q of each case with a wrong answer, of shape (rows, cases).
        bounded: Terms for the certificate. They have the mean of the sum of `chances`, and are
            never above the problem's `largest_term`.
    """

    episodes: Rows
    families: Rows
    chances: Floats
    bounded: Floats

    @classmethod
    def of(cls, posterior: Posterior | None, labels: Rows, correct: Flags) -> "Terms":
        """With no posterior, each wrong answer counts 1 for its own family, which `labels` has."""
        if posterior is None:
            wrong = np.flatnonzero(~correct)
            return cls(
                episodes=wrong,
                families=labels[wrong],
                chances=np.ones((len(wrong), 1)),
                bounded=np.ones(len(wrong)),
            )
        episodes, families = posterior.bounded.nonzero()
        return cls(
            episodes=episodes,
            families=families,
            chances=posterior.wrong[episodes, families],
            bounded=posterior.bounded[episodes, families],
        )

    def between(self, start: int, stop: int) -> "Terms":
        """Select the rows of the episodes from `start` up to, but not including, `stop`."""
        first_row, end_row = self.episodes.searchsorted([start, stop])
        return Terms._make(column[first_row:end_row] for column in self)


class RaoBlackwellPart:
    """The first part of each family's error: the mean of its terms, cut off at its cap.

    The cap is 1 if there is no pilot, or if the pilot shows that there will be enough errors to
    count. The second part is then 0.

    Args:
        num_families: How many families there are.
        episodes: The counted episodes of each family.
        pilot: How many of those come first, and only set the cap.
        shared: Whether an episode of one family has terms for the others too.
        delta: The probability of error that is allowed.
    """

    def __init__(
        self, num_families: int, episodes: int, pilot: int, shared: bool, delta: float
    ) -> None:
        self.caps = np.zeros(num_families) if pilot else np.ones(num_families)
        self._shared = shared

        self._pilot_left = num_families * pilot
        self._episodes_per_pilot = episodes / max(1, pilot)
        self._pilot_sums = np.zeros(num_families)
        # Each family's largest terms in the pilot, in rising order.
        self._pilot_largest = [[0.0] * _CAP_RANK for _ in range(num_families)]

        # The terms below are divided by their cap, which keeps their squares from underflowing.
        # A column is the family that a term is for. If shared, a row is the family played.
        shape = (num_families if shared else 1, num_families)
        self._sums = np.zeros(shape)
        self._squares = np.zeros(shape)
        self._peaks = np.zeros(num_families) if pilot else np.ones(num_families)
        self._played = np.zeros(num_families)
        self._bets = BettingBound.for_lower_bound(num_families, delta / num_families)

    def add(self, terms: Terms, labels: Rows, num_uniform: int) -> None:
        """Add a batch. The families of its first `num_uniform` episodes were drawn uniformly."""
        num_pilot = min(self._pilot_left, len(labels))
        if num_pilot:
            self._set_caps(terms.between(0, num_pilot))
            self._pilot_left -= num_pilot

        terms = terms.between(num_pilot, len(labels))
        caps = self.caps[terms.families]
        capped = np.minimum(terms.chances, caps[:, None]).sum(axis=1)
        scaled = capped / np.where(caps > 0, caps, 1)

        rows = labels[terms.episodes] if self._shared else np.zeros_like(terms.episodes)
        np.add.at(self._sums, (rows, terms.families), scaled)
        np.add.at(self._squares, (rows, terms.families), scaled**2)
        np.maximum.at(self._peaks, terms.families, scaled)
        np.add.at(self._played, labels[num_pilot:], 1)

        uniform = terms.episodes < num_uniform
        self._bets.add(max(0, num_uniform - num_pilot), terms.families[uniform], capped[uniform])

    def estimates(self) -> tuple[Floats, Floats]:
        """Return each family's mean, and its standard error."""
        played = self._played[:, None] if self._shared else self._played
        means = self._sums / played
        term_variances = np.maximum(self._squares / played - means**2, 0)
        mean_variances = term_variances / np.maximum(played - 1, 1)

        # However alike the terms were, a larger one could well have come up.
        missed = np.minimum(_CAP_FACTOR * self._peaks, 1) / self._played
        standard_errors = np.sqrt(mean_variances.sum(axis=0) + missed**2)
        return self.caps * means.sum(axis=0), self.caps * standard_errors

    def lower_bounds(self, tail: float) -> Floats:
        """Bound each family's mean from below. Each misses with a probability of at most `tail`."""
        return len(self.caps) * self._bets.bound(tail)

    def _set_caps(self, terms: Terms) -> None:
        sizes = terms.chances.sum(axis=1)
        for family in np.unique(terms.families):
            own_sizes = sizes[terms.families == family]
            self._pilot_sums[family] += own_sizes.sum()
            largest = sorted([*self._pilot_largest[family], *own_sizes])[-_CAP_RANK:]
            self._pilot_largest[family] = largest

            # The largest terms are left out, so that a few lucky ones cannot promise many errors.
            expected_errors = (self._pilot_sums[family] - sum(largest)) * self._episodes_per_pilot
            if expected_errors >= _COUNTABLE_ERRORS:
                self.caps[family] = 1
            else:
                self.caps[family] = min(1, _CAP_FACTOR * largest[0])


class ImportancePart:
    """The second part of one family's error: the mean weighted term of its tilted episodes.

    The sums are kept as logs, since the squares of the terms may underflow.
    """

    def __init__(self, delta: float) -> None:
        self.episodes = 0
        self.largest = 0.0
        self._log_sum = -np.inf
        self._log_squares = -np.inf
        self._bets = BettingBound.for_lower_bound(1, delta)

    def add(self, terms: Floats) -> None:
        """Add one term for each episode of a batch."""
        self.episodes += len(terms)
        hits = terms[terms > 0]
        self.largest = hits.max(initial=self.largest)
        log_hits = np.log(hits)
        self._log_sum = np.logaddexp.reduce(log_hits, initial=self._log_sum)
        self._log_squares = np.logaddexp.reduce(2 * log_hits, initial=self._log_squares)
        self._bets.add(len(terms), columns=np.zeros(len(hits), np.intp), terms=hits)

    @property
    def mean(self) -> float:
        return float(np.exp(self._log_sum)) / max(1, self.episodes)

    @property
    def deviation(self) -> float:
        """The standard deviation of one term."""
        if not self.largest:
            return 0.0
        # This is the variance over the square of the mean.
        relative_variance = self.episodes * np.exp(self._log_squares - 2 * self._log_sum) - 1
        unbiased = max(0, relative_variance) * self.episodes / max(1, self.episodes - 1)
        return self.mean * math.sqrt(unbiased)

    def lower_bound(self, tail: float) -> float:
        """Bound the mean from below. It misses with a probability of at most `tail`."""
        return float(self._bets.bound(tail)[0])


def share_above(caps: Floats, actual: Floats) -> Floats:
    """Work out max(0, 1 - c / q), the share of a wrong answer that the cap c leaves out.

    `actual` is q, the posterior of each episode's true case, which is 0 if it ended right.
    """
    return np.divide(actual - caps, actual, out=np.zeros(len(actual)), where=actual > caps)
