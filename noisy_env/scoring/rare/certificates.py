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

# The stakes against a high mean, as multiples of the best stake for counted errors at a rate of
# delta. Terms that vary less than counts earn most at the larger stakes.
_UPPER_STAKES = (1 / 16, 1 / 4, 1, 2, 3, 16)
# The share of the capital on each of those stakes.
_UPPER_SHARES = (0.04, 0.06, 0.3, 0.2, 0.2, 0.2)
# No single term may cost a bet more than this share of its capital.
_HIGHEST_STAKE = 0.98

# The stakes against a low mean, times the mean to be refuted. They share the capital equally.
_LOWER_STAKES = (0.004, 0.03, 0.25, 2.0)


class BettingBound:
    """Splits capital among fixed stakes, on each column of a stream of terms.

    The terms need be neither independent nor alike: m is the average of their means, each given
    the past. Negative stakes give an upper bound, and positive ones a lower bound.
    """

    def __init__(self, stakes: ArrayLike, shares: ArrayLike, columns: int) -> None:
        self._stakes = np.array(stakes)[:, None]
        # The log of w_s prod(1 + s X_t), of shape (stakes, columns).
        self._log_gains = np.log(shares)[:, None] + np.zeros(columns)
        self._count = 0

    @classmethod
    def for_upper_bound(
        cls, columns: int, expected_errors: float, tail: float, largest: float = 1.0
    ) -> "BettingBound":
        """For terms from 0 to `largest`, sharpest where they sum to about `expected_errors`."""
        best_stake = min(math.sqrt(2 * -math.log(tail) / expected_errors), 1)
        stakes = np.minimum(best_stake * np.array(_UPPER_STAKES), _HIGHEST_STAKE / largest)
        return cls(-stakes, _UPPER_SHARES, columns)

    @classmethod
    def for_lower_bound(cls, columns: int, mean: float) -> "BettingBound":
        """For terms of at least 0, sharpest against a mean of about `mean`."""
        stakes = np.array(_LOWER_STAKES) / mean
        shares = [1 / len(stakes)] * len(stakes)
        return cls(stakes, shares, columns)

    def add(self, count: int, columns: NDArray[np.intp], terms: NDArray[np.float64]) -> None:
        """Add `count` terms to every column. All are 0 but `terms`, which lie in `columns`."""
        self._count += count
        for stake, log_gains in zip(self._stakes, self._log_gains, strict=True):
            gains = np.log1p(stake * terms)
            log_gains += np.bincount(columns, weights=gains, minlength=len(log_gains))

    def bound(self, tail: float) -> NDArray[np.float64]:
        """Find for each column a mean beyond which the capital is at least 1/tail."""
        log_target = -math.log(tail)
        is_upper = self._stakes[0, 0] < 0
        if not self._count:
            num_columns = self._log_gains.shape[1]
            return np.ones(num_columns) if is_upper else np.zeros(num_columns)

        # Each stake alone gives a bound in closed form.
        by_stake = np.expm1((self._log_gains - log_target) / self._count) / self._stakes
        if is_upper:
            return self._tightened(by_stake.min(axis=0), log_target)
        return np.maximum(by_stake.max(axis=0), 0)

    def _tightened(self, means: NDArray[np.float64], log_target: float) -> NDArray[np.float64]:
        """Lower some upper bounds by Newton's method, on the capital of all stakes together.

        The log of the capital is convex in the mean, so each step is still a bound.
        """
        stakes = self._stakes
        for _ in range(_NEWTON_STEPS):
            means = np.minimum(means, 1)
            log_capitals = self._log_gains - self._count * np.log1p(stakes * means)
            log_total = np.logaddexp.reduce(log_capitals)
            shares = np.exp(log_capitals - log_total)
            slope = (shares * -self._count * stakes / (1 + stakes * means)).sum(axis=0)
            means -= np.maximum(log_total - log_target, 0) / slope
        return means
