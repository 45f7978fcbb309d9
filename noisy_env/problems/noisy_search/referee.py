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

_DECAY = 1.5
# The transform's rounding errors lie under this. Only the likeliest place can have a smaller mean.
_LEAST_MEAN = 1e-13
_UNDERFLOW_NATS = -700


class Rivals:
    """The weights w_k(j). They favour near places, which are the last to be told from k."""

    def __init__(self, n: int) -> None:
        self._by_distance = np.append(0, np.arange(1.0, n) ** -_DECAY)
        self._within = self._by_distance.cumsum()
        self._log_totals = np.log(self._within + self._within[::-1])
        self._n, self._size = n, 1 << (2 * n - 2).bit_length()

    @cached_property
    def _spectrum(self) -> Floats:
        """A kernel that is even has a real spectrum: twice that of its right half."""
        return 2 * np.fft.rfft(self._by_distance, self._size).real

    def least_weights(self, first: int, last: int, lows: Rows, highs: Rows) -> Floats:
        """For each range of places, a lower bound on its weight for any k from `first` to `last`.

        A range includes its ends. One that is not wholly to one side gets 0.
        """
        farthest = np.maximum(highs - first, last - lows)
        beside = (lows > last) | (highs < first)
        nearer = np.where(beside, farthest - (highs - lows + 1), farthest)
        # The weights have the largest total in the middle.
        log_total = self._log_totals[min(max(self._n // 2, first), last)]
        within = self._within.take([farthest, nearer], mode="clip")
        return (within[0] - within[1]) * math.exp(-log_total)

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
    evidence[near] = round_stochastically(evidence[near], threshold, rise[near], uniform, Arrays)


class SearchReferee(Referee):
    """Its view has the evidence against each place, then how unlikely each is, from 0 to -1."""

    max_items = 100_000

    def __init__(self, problem: Game, p: float, delta: float, count: int = 0) -> None:
        super().__init__(problem, p, delta, count)
        self._rivals = Rivals(self.n)
        # ln L, with the likeliest place at 0, and ln E as it would be with no rounding.
        self._log_likelihoods, self._log_ratios = np.zeros((2, count, self.n))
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
        self._log_likelihoods[rows] = self._log_ratios[rows] = 0

    def record(self, rows: Rows, items: Items, responses: Flags, rng: np.random.Generator) -> None:
        (bits,), bets, n = items, self.bets, self.n
        contradicted = (np.arange(n) <= bits[:, None]) != responses[:, None]
        logs = self._log_likelihoods[rows] - bets.step * contradicted
        logs -= logs.max(axis=1, keepdims=True)
        ratios, before = self._rivals.log_mean(logs) - logs, self.evidence[rows]
        rise = (ratios - self._log_ratios[rows]) * (before < bets.threshold)
        # Rounding errors must not lift a place that the response favours: one has to stay in.
        rise = np.where(contradicted, rise, np.minimum(rise, 0))
        round_risen(evidence := before + rise, rise, bets.threshold, rng)
        self._log_likelihoods[rows], self._log_ratios[rows] = logs, ratios
        self.evidence[rows], self.view[rows, :n] = evidence, bets.shown(evidence)
        self.view[rows, n:] = np.maximum(logs / self._widest_gap, -1)
        self.num_out[rows] = (evidence >= bets.threshold).sum(axis=1)
        over = self.num_out[rows] == n - 1
        self.answers[rows[over]] = evidence[over].argmin(axis=1)

    def open_items(self, views: Views) -> Flags:
        """The bits on which places that are still in disagree."""
        return _smaller_side(super().open_items(views)) > 0

    def choose(self, views: NDArray[np.floating]) -> Items:
        """The most informative bit: the one that best halves the posterior of the places in."""
        logs = np.maximum(self._widest_gap * views[:, self.n :].astype(float), _UNDERFLOW_NATS)
        return (_smaller_side(np.exp(logs) * (views[:, : self.n] < 1)).argmax(axis=1),)


def _smaller_side(masses: NDArray[np.generic]) -> Floats:
    """For each bit, the lesser of the mass of the places up to it and that of those after it."""
    after = np.zeros(masses.shape)
    after[..., :-1] = masses[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return np.minimum(masses.cumsum(axis=-1), after)
