"""Search's referee. The evidence against place k is a mixture likelihood ratio:

    E_k = sum over j != k of w_k(j) L_j / L_k,

where L_j is the likelihood of place j, and w_k(j) is proportional to |j - k|^-1.5 and sums to 1.
The last place in is the answer.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Flags, Floats, Items, Rows, Views
from noisy_env.problems.game import Game
from noisy_env.problems.referee import Referee
from noisy_env.theory.e_values import Arrays, round_stochastically

# The weight of a rival place falls as its distance to this power.
_DECAY = 1.5
# The transform's rounding errors lie under this. Only the likeliest place can have a smaller mean.
_LEAST_MEAN = 1e-13
# Log-likelihoods are clipped here, so that no likelihood underflows to 0.
_UNDERFLOW_NATS = -700


class Rivals:
    """The weights w_k(j). They favour near places, which are the last to be told from k."""

    def __init__(self, n: int) -> None:
        self._n = n
        # The weight at each distance, before it is normalised, and the sum up to each distance.
        self._by_distance = np.append(0, np.arange(1.0, n) ** -_DECAY)
        self._within = self._by_distance.cumsum()
        # Each place has rivals on its left and on its right.
        self._log_totals = np.log(self._within + self._within[::-1])
        # The transform's length is a power of two, so long that the convolution does not wrap.
        self._size = 1 << (2 * n - 2).bit_length()

    @cached_property
    def _spectrum(self) -> Floats:
        """A kernel that is even has a real spectrum: twice that of its right half."""
        return 2 * np.fft.rfft(self._by_distance, self._size).real

    def least_weights(self, first: int, last: int, lows: Rows, highs: Rows) -> Floats:
        """For each range of places, a lower bound on its weight for any k from `first` to `last`.

        A range includes its ends. One that is not wholly to one side gets 0.
        """
        # A range weighs least from the k that is farthest off. From there, it covers the distances
        # above `nearer`, up to `farthest`.
        farthest = np.maximum(highs - first, last - lows)
        is_to_one_side = (lows > last) | (highs < first)
        lengths = highs - lows + 1
        nearer = np.where(is_to_one_side, farthest - lengths, farthest)
        up_to_farthest, up_to_nearer = self._within.take([farthest, nearer], mode="clip")

        # The weights have the largest total in the middle.
        most_central = min(max(self._n // 2, first), last)
        return (up_to_farthest - up_to_nearer) * math.exp(-self._log_totals[most_central])

    def log_mean(self, logs: Floats) -> Floats:
        """ln of the sum of w_k(j) exp(logs[j]) for each k, along the last axis, by convolution."""
        top = logs.max(axis=-1, keepdims=True)
        spectrum = np.fft.rfft(np.exp(logs - top), self._size) * self._spectrum
        sums = np.fft.irfft(spectrum, self._size)[..., : self._n]
        return np.log(np.maximum(sums, _LEAST_MEAN)) + top - self._log_totals


def round_risen(evidence: Floats, rise: Floats, threshold: float, rng: np.random.Generator) -> None:
    """Round in place the evidence that the same rise again would carry past the threshold."""
    near = (evidence > threshold - rise) & (evidence < threshold)
    uniform = rng.random(np.count_nonzero(near))
    evidence[near] = round_stochastically(
        evidence[near], threshold, step=rise[near], uniform=uniform, xp=Arrays
    )


class SearchReferee(Referee):
    """Its view has the evidence against each place, then how unlikely each is, from 0 to -1."""

    max_items = 100_000

    def __init__(self, problem: Game, p: float, delta: float, count: int = 0) -> None:
        super().__init__(problem, p, delta, count)
        self._rivals = Rivals(self.n)
        # ln L, with the likeliest place at 0.
        self._log_likelihoods = np.zeros((count, self.n))
        # ln E, as it would be with no rounding.
        self._log_ratios = np.zeros((count, self.n))
        # A place that is this much less likely than another is all but surely out.
        self._widest_gap = self.bets.threshold + 2 * math.log(self.n) + self.bets.step

    @property
    def view_length(self) -> int:
        return 2 * self.n

    @property
    def seconds_a_response(self) -> float:
        return 2e-6 + 1.5e-7 * self.n

    def restart(self, rows: Rows) -> None:
        super().restart(rows)
        self._log_likelihoods[rows] = 0
        self._log_ratios[rows] = 0

    def record(self, rows: Rows, items: Items, responses: Flags, rng: np.random.Generator) -> None:
        (bits,) = items
        bets = self.bets
        n = self.n

        # A bit is set if the first 1 is at or before it. These arrays have shape (rows, n).
        contradicted = (np.arange(n) <= bits[:, None]) != responses[:, None]
        log_likelihoods = self._log_likelihoods[rows] - bets.step * contradicted
        log_likelihoods -= log_likelihoods.max(axis=1, keepdims=True)
        log_ratios = self._rivals.log_mean(log_likelihoods) - log_likelihoods

        # The evidence moves as the ratio does, but a place that is out stays out.
        before = self.evidence[rows]
        is_in = before < bets.threshold
        rise = (log_ratios - self._log_ratios[rows]) * is_in
        # Rounding errors must not lift a place that the response favours: one has to stay in.
        rise = np.where(contradicted, rise, np.minimum(rise, 0))
        evidence = before + rise
        round_risen(evidence, rise, bets.threshold, rng)

        self._log_likelihoods[rows] = log_likelihoods
        self._log_ratios[rows] = log_ratios
        self.evidence[rows] = evidence
        self.view[rows, :n] = bets.shown(evidence)
        self.view[rows, n:] = np.maximum(log_likelihoods / self._widest_gap, -1)

        self.num_out[rows] = (evidence >= bets.threshold).sum(axis=1)
        decided = self.num_out[rows] == n - 1
        self.answers[rows[decided]] = evidence[decided].argmin(axis=1)

    def open_items(self, views: Views) -> Flags:
        """The bits on which places that are still in disagree."""
        return _smaller_side(super().open_items(views)) > 0

    def choose(self, views: NDArray[np.floating]) -> Items:
        """The most informative bit: the one that best halves the posterior of the places in."""
        is_in = views[:, : self.n] < 1
        log_likelihoods = self._widest_gap * views[:, self.n :].astype(float)
        masses = np.exp(np.maximum(log_likelihoods, _UNDERFLOW_NATS)) * is_in
        bits = _smaller_side(masses).argmax(axis=1)
        return (bits,)


def _smaller_side(masses: NDArray[np.generic]) -> Floats:
    """For each bit, the lesser of the mass of the places up to it and that of those after it."""
    up_to = masses.cumsum(axis=-1)
    # This is summed from the last place back, since the total minus `up_to` would lose digits.
    after = np.zeros(masses.shape)
    after[..., :-1] = masses[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return np.minimum(up_to, after)
