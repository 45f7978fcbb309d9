"""Stopping: answer once the believed cost of answering, in queries, is under a threshold.

Training episodes run on past the threshold. Cutting them short at other thresholds then shows what
each would have cost, so the best one is found with no critic and no gradient.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Counts, Floats

# Training episodes go on until the believed cost is this many times under the threshold.
OVERRUN = 4
EPISODES_PER_FIT = 2500
# A fit tries each threshold times each of these.
_FACTORS = 2 ** (np.arange(-9, 10) / 5)
# The cost is flat near its minimum, and a belief errs, so take the lowest threshold this near it.
_SLACK = 0.007
# Scores use the worst input, so the 25% of true answers that cost most get this extra weight.
_HARDEST_WEIGHT = 2


class Trace(NamedTuple):
    """What the belief said in some episodes. Each array has the shape (episodes, steps).

    Attributes:
        costs: The believed cost of giving the likeliest answer.
        answers: That answer.
        rivals: Another answer, drawn from the belief. It stands for the truth behind an error.
    """

    costs: NDArray[np.float32]
    answers: NDArray[np.int16]
    rivals: NDArray[np.int16]


class ThresholdFitter:
    """Fits one threshold for each answer, or a single one for all."""

    def __init__(self) -> None:
        self._traces: list[Trace] = []
        self._lengths: list[Counts] = []

    def add(self, trace: Trace, lengths: Counts) -> None:
        """Keep some finished episodes, which asked `lengths` queries, for the next fit."""
        self._traces.append(trace)
        self._lengths.append(lengths)

    def refit(self, thresholds: Floats) -> None:
        """Move each threshold in place, once enough new episodes have come in."""
        if sum(map(len, self._lengths)) < EPISODES_PER_FIT:
            return
        trace, lengths = self._take_episodes()
        for index in range(len(thresholds)):
            candidates = np.tile(thresholds, (len(_FACTORS), 1))  # (factors, thresholds)
            candidates[:, index] *= _FACTORS
            costs = np.array([_replayed_cost(trace, lengths, tried) for tried in candidates])
            is_near_best = costs <= (1 + _SLACK) * costs.min()
            # Going half of the way averages out the noise of one fit.
            thresholds[index] *= math.sqrt(_FACTORS[is_near_best].min())

    def _take_episodes(self) -> tuple[Trace, Counts]:
        lengths = np.concatenate(self._lengths)
        steps = lengths.max() + 1
        fields = zip(*self._traces, strict=True)
        trace = Trace._make(np.concatenate(field)[:, :steps] for field in fields)
        self._traces = []
        self._lengths = []
        return trace, lengths


def _replayed_cost(trace: Trace, lengths: Counts, thresholds: Floats) -> float:
    """What the episodes would have cost, had they stopped at these thresholds."""
    episodes = np.arange(len(lengths))
    would_stop = trace.costs <= thresholds[trace.answers % len(thresholds)]
    would_stop[episodes, lengths] = True
    queries = would_stop.argmax(axis=1)

    # Costs are summed for each true answer. An episode's last answer stands for its truth.
    truths = trace.answers[episodes, lengths]
    counts = np.bincount(truths)
    query_costs = np.bincount(truths, weights=queries)
    error_costs = np.bincount(
        trace.rivals[episodes, queries],
        weights=trace.costs[episodes, queries],
        minlength=len(counts),
    )
    totals = np.array([query_costs, error_costs[: len(counts)]])  # (2, answers)

    means = totals / np.maximum(counts, 1)
    hardest = np.sort(means)[:, -math.ceil(len(counts) / 4) :]
    return totals.sum() / len(lengths) + _HARDEST_WEIGHT * hardest.mean(axis=1).sum()
