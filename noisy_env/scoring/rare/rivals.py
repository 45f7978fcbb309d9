"""The component of a proposal that responds as another input would, for a while.

A *rival* is an input that can be mistaken for the true one. With S_j(t) the log-likelihood ratio of
rival j after t responses, an episode draws a rival and a level, and responds as that rival until
S_j reaches the level. With T that time, or else the end,

    Q/P = mean over rivals and levels of exp(S_j(T)).

This is Siegmund's change of measure. The levels lie mostly near -ln(error), since an episode that
stops there has a weight about as large as the error.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from noisy_env._internal.arrays import Flags, Floats, Index, Inputs, Rows
from noisy_env.problems import Problem

# The levels' distribution function at 0, and at the low and the high end of their likely range.
# It is linear in between.
_LEVEL_CDF = (0, 0.2, 1)
# The likely range reaches this far to each side of -ln(error).
_NATS_AROUND = 3


class RivalTilt:
    """Draws rivals and levels for a policy whose error is about `error`, and weighs episodes."""

    def __init__(self, problem: Problem, error: float) -> None:
        self._problem = problem
        nats = -math.log(error)
        low = max(nats - _NATS_AROUND, nats / 2)
        # A policy may ask for n times the evidence against one of n rivals.
        high = nats + _NATS_AROUND + math.log(problem.n)
        self._levels = (0, low, high)

    def draw(self, x: Inputs, rng: np.random.Generator) -> tuple[Callable[[int], Flags], float]:
        """Draw a rival of `x` and a level.

        Returns:
            A function that says whether the rival's true response to a query differs from that of
            `x`, and the level.
        """
        rivals, probabilities = self._problem.rivals(x)
        rival = rivals[rng.choice(len(rivals), p=probabilities)]
        level = float(np.interp(rng.random(), _LEVEL_CDF, self._levels))
        return partial(self._differs, x, rival), level

    def log_ratio(self, x: Inputs, queries: Rows, nats: Floats) -> float:
        """Work out ln(Q/P) for one episode.

        Args:
            x: The true input.
            queries: The query of each response.
            nats: Each response's log-likelihood under the flipped noise against the true noise.

        Returns:
            The log of the mean of exp(S_j(T)) over the rivals and the levels.
        """
        rivals, probabilities = self._problem.rivals(x)

        # These have shape (rivals, responses). The first is S_j(t).
        log_ratios = (self._differs(x, rivals, queries) * nats).cumsum(axis=1)
        highest_so_far = np.maximum.accumulate(log_ratios, axis=1)
        stopped_by_now = np.interp(highest_so_far, self._levels, _LEVEL_CDF)
        stopped_by_now[:, -1] = 1  # A level that is never reached stops at the end.
        weights = np.diff(stopped_by_now, prepend=0) * probabilities[:, None]

        possible = weights > 0
        log_ratios = log_ratios[possible]
        largest = log_ratios.max()
        return largest + math.log(weights[possible] @ np.exp(log_ratios - largest))

    def _differs(self, x: Inputs, rivals: Inputs, queries: Index) -> Flags:
        items = self._problem.items_of(queries)
        of_rivals = self._problem.true_response(*(rivals[..., item] for item in items))
        of_x = self._problem.true_response(*(x[item] for item in items))
        return of_rivals != of_x
