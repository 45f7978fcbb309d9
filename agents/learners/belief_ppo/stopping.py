"""Stopping: answer once the believed cost of answering, in queries, is under a threshold.

Training episodes run on past the threshold. Cutting them short at other thresholds then shows what
each would have cost, so the best one is found with no critic and no gradient.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Counts, Floats

# Training episodes go on until the believed cost is this many times under the threshold.
OVERRUN = 4
_EPISODES_A_FIT = 2500
_FACTORS = 2 ** (np.arange(-9, 10) / 5)
# The cost is flat near its minimum, and a belief errs, so take the lowest threshold this near it.
_SLACK = 0.007
# A score is of the worst case, so the cost on the hardest quarter of the true answers weighs more.
_HARDEST_WEIGHT = 2


class Trace(NamedTuple):
    """For each episode and step: the believed cost of the likeliest answer, that answer, and a
    rival drawn from the belief, which would be the truth if that answer were wrong.
    """

    costs: NDArray[np.float32]
    answers: NDArray[np.int16]
    rivals: NDArray[np.int16]


class ThresholdFitter:
    """Answer a has the threshold at a modulo their number: one for each answer, or one for all."""

    def __init__(self) -> None:
        self._batches: list[tuple[Any, ...]] = []

    def add(self, trace: Trace, lengths: Counts) -> None:
        self._batches.append((*trace, lengths))

    def refit(self, thresholds: Floats) -> None:
        """Move each threshold in place, once enough new episodes have come in."""
        if sum(len(batch[-1]) for batch in self._batches) < _EPISODES_A_FIT:
            return
        *columns, lengths = map(np.concatenate, zip(*self._batches, strict=True))
        self._batches, trace = [], Trace._make(part[:, : lengths.max() + 1] for part in columns)
        episodes, kinds = np.arange(len(lengths)), trace.answers % len(thresholds)
        # An episode's last answer stands for its truth.
        counts = np.bincount(truths := trace.answers[episodes, lengths])

        def cost(tried: Floats) -> float:
            would_stop = trace.costs <= tried[kinds]
            would_stop[episodes, lengths] = True
            stops = episodes, would_stop.argmax(axis=1)
            errors = np.bincount(trace.rivals[stops], trace.costs[stops], len(counts))
            sums = np.array([np.bincount(truths, stops[1]), errors[: len(counts)]])
            hardest = np.sort(sums / np.maximum(counts, 1))[:, -math.ceil(len(counts) / 4) :]
            return sums.sum() / len(lengths) + _HARDEST_WEIGHT * hardest.mean(axis=1).sum()

        for kind in range(len(thresholds)):
            tries = thresholds * np.where(np.arange(len(thresholds)) == kind, _FACTORS[:, None], 1)
            costs = np.array([cost(tried) for tried in tries])
            # Going half of the way averages out the noise of one fit.
            thresholds[kind] *= math.sqrt(_FACTORS[np.argmax(costs <= (1 + _SLACK) * costs.min())])
