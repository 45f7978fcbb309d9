"""Confidence bounds on a mean by betting (Waudby-Smith and Ramdas), with no normal approximation.

For terms X_1 ... X_N, stakes s and shares w_s of the capital, the capital against a mean of m is

    K(m) = sum over s of w_s prod(1 + s X_t) / (1 + s m)^N.

At the true m it has mean at most 1, so the m at which K reaches 1/tail is a bound that misses with
chance at most `tail`. docs/estimates.md has the proof.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

_NEWTON_STEPS = 4
# Stakes against a high mean, as multiples of the best one for counted errors at a rate of delta,
# and the share of the capital on each. Sharper terms earn most at the larger stakes.
_UPPER_STAKES = ((1 / 16, 0.04), (1 / 4, 0.06), (1, 0.3), (2, 0.2), (3, 0.2), (16, 0.2))
_HIGHEST_STAKE = 0.98
# Stakes against a low mean, times the mean to be refuted.
_LOWER_STAKES = (0.004, 0.03, 0.25, 2.0)


class BettingBound:
    """Capital split among fixed stakes on each column of a stream of terms. They need be
    neither independent nor alike: m is the average of their means, each given the past.
    """

    def __init__(self, stakes: ArrayLike, shares: ArrayLike, columns: int) -> None:
        self._stakes = np.array(stakes)[:, None]
        self._log_gains = np.log(shares)[:, None] + np.zeros(columns)
        self._count = 0

    @classmethod
    def for_upper_bound(
        cls, columns: int, expected_errors: float, tail: float, largest: float = 1.0
    ) -> "BettingBound":
        """For terms from 0 to `largest`, sharpest where they sum to about `expected_errors`."""
        best = math.sqrt(2 * -math.log(tail) / expected_errors)
        factors, shares = zip(*_UPPER_STAKES, strict=True)
        stakes = np.minimum(min(best, 1) * np.array(factors), _HIGHEST_STAKE / largest)
        return cls(-stakes, shares, columns)

    @classmethod
    def for_lower_bound(cls, columns: int, mean: float) -> "BettingBound":
        """For terms of at least 0, sharpest against a mean of about `mean`."""
        count = len(_LOWER_STAKES)
        return cls(np.array(_LOWER_STAKES) / mean, [1 / count] * count, columns)

    def add(self, count: int, columns: NDArray[np.intp], terms: NDArray[np.float64]) -> None:
        """`count` more terms in every column, all 0 but these."""
        self._count += count
        for stake, log_gains in zip(self._stakes, self._log_gains, strict=True):
            log_gains += np.bincount(columns, np.log1p(stake * terms), len(log_gains))

    def bound(self, tail: float) -> NDArray[np.float64]:
        """For each column, a mean from which on the capital is at least 1/tail."""
        stakes, count, goal = self._stakes, self._count, -math.log(tail)
        upper = stakes[0, 0] < 0
        if not count:
            return np.full(self._log_gains.shape[1], float(upper))
        alone = np.expm1((self._log_gains - goal) / count) / stakes
        if not upper:
            return np.maximum(alone.max(axis=0), 0)
        # The log of the capital is convex in the mean, so each of Newton's steps is still a bound.
        means = alone.min(axis=0)
        for _ in range(_NEWTON_STEPS):
            means = np.minimum(means, 1)
            logs = self._log_gains - count * np.log1p(stakes * means)
            total = np.logaddexp.reduce(logs)
            slope = (np.exp(logs - total) * -count * stakes / (1 + stakes * means)).sum(axis=0)
            means -= np.maximum(total - goal, 0) / slope
        return means
