"""Tune a proposal by the cross-entropy method (Rubinstein).

The mixture nearest in KL divergence to the zero-variance proposal gives each component its share
of the estimate:

    chance(component) is proportional to the sum of f P/Q over the episodes drawn from it.

A trial holds few errors, so those shares are blended with untuned ones, by their effective number.
"""

import math

import numpy as np

from noisy_env._internal.arrays import Floats
from noisy_env._internal.segments import Segments
from noisy_env.scoring.rare.proposals import (
    COIN,
    FIRST_SHARES,
    TILTS,
    Proposal,
    ProposalSample,
    spread_over,
)

# A policy that votes is misled by coin flips, so the other tilts keep little of their share.
_SHARES_FOR_VOTES = FIRST_SHARES * [1 if tilt.noise == COIN else 0.05 for tilt in TILTS]
_SHARES_FOR_VOTES /= _SHARES_FOR_VOTES.sum()
# At most this share of a proposal follows the trials. The rest stays spread out.
_MAX_TRUST = 0.75
# A tilt starts within this many runs.
_MAX_STARTS = 2**14
# Shares of smaller terms would lose their digits to underflow.
_SMALLEST_CREDIT = 1e-290


class CrossEntropy:
    """What trial samples have shown, and the proposal that it suggests.

    A tilt's or a start's *credit* is the sum of the terms of the episodes that were drawn with it.
    """

    def __init__(self, proposal: Proposal) -> None:
        self._longest_delay = proposal.longest_delay
        self._untuned_shares = proposal.shares
        self._credit_by_tilt = np.zeros(len(TILTS))
        self._credit_by_start = np.zeros(_MAX_STARTS)
        self._log_squared_credit = -math.inf
        self._episodes_by_run_count = np.zeros(_MAX_STARTS + 1)

    def add(self, sample: ProposalSample, terms: Floats) -> None:
        """Learn from a trial sample. `terms` is what each episode added to the estimate."""
        credit = np.where((terms > _SMALLEST_CREDIT) & ~sample.as_rivals, terms, 0)
        log_squares = 2 * np.log(credit[credit > 0])
        self._log_squared_credit = np.logaddexp.reduce(
            log_squares, initial=self._log_squared_credit
        )
        np.add.at(self._credit_by_tilt, sample.tilts, credit)
        np.add.at(self._credit_by_start, sample.starts, credit)
        np.add.at(self._episodes_by_run_count, np.minimum(sample.run_counts(), _MAX_STARTS), 1)

        lengths = sample.some_run_lengths()
        if lengths.size:
            self._longest_delay = int(np.median(lengths))
            # Runs that last as long whatever the noise are votes.
            are_votes = lengths.min() > 1 and lengths.min() == lengths.max()
            self._untuned_shares = _SHARES_FOR_VOTES if are_votes else FIRST_SHARES

    def proposal(self, known_error: float) -> Proposal:
        """Suggest a proposal. `known_error` is the part that ordinary episodes have measured."""
        most_runs = max(1, np.flatnonzero(self._episodes_by_run_count)[-1])
        shares = self._untuned_shares
        starts = spread_over(self._episodes_by_run_count[1 : most_runs + 1] + 1e-9)

        credit = self._credit_by_start[:most_runs]
        if credit.any():
            # Starts within a factor of two share half their credit, since few trials hit each.
            octaves = Segments(np.log2(np.arange(1, most_runs + 1)).astype(int))
            smoothed = credit + octaves.spread(octaves.sum(credit) / octaves.lengths)

            trust = self._trust(credit.sum(), known_error)
            by_tilt = self._credit_by_tilt
            starts = (1 - trust) * starts + trust * smoothed / smoothed.sum()
            shares = (1 - trust) * shares + trust * by_tilt / by_tilt.sum()
        return Proposal(shares, starts, self._longest_delay)

    def _trust(self, total_credit: float, known_error: float) -> float:
        """The share of the proposal that follows the trials.

        It is small if few episodes earned the credit, or if they add little to the known error.
        """
        effective_hits = math.exp(2 * math.log(total_credit) - self._log_squared_credit)
        found_error = total_credit / self._episodes_by_run_count.sum()
        trust_in_sample = _MAX_TRUST * effective_hits / (effective_hits + 2)
        return trust_in_sample * found_error / (found_error + known_error / 20)
