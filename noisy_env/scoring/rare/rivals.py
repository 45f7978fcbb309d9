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

# The distribution function of the levels, at 0 and at both ends of their likely range.
_QUANTILES = (0, 0.2, 1)
_NATS_AROUND = 3


class RivalTilt:
    def __init__(self, problem: Problem, error: float) -> None:
        self._problem, nats = problem, -math.log(error)
        # A policy may ask for n times the evidence against one of n rivals.
        low, high = max(nats - _NATS_AROUND, nats / 2), nats + _NATS_AROUND + math.log(problem.n)
        self._levels = (0, low, high)

    def draw(self, x: Inputs, rng: np.random.Generator) -> tuple[Callable[[int], Flags], float]:
        """Whether a drawn rival responds otherwise to a query, and the level."""
        rivals, chances = self._problem.rivals(x)
        differs = partial(self._differ, x, rivals[rng.choice(len(rivals), p=chances)])
        return differs, float(np.interp(rng.random(), _QUANTILES, self._levels))

    def log_ratio(self, x: Inputs, queries: Rows, nats: Floats) -> float:
        """ln(Q/P), from each response's query and its log-likelihood if flipped against if true."""
        rivals, chances = self._problem.rivals(x)
        logs = (self._differ(x, rivals, queries) * nats).cumsum(axis=1)
        stopped = np.interp(np.maximum.accumulate(logs, axis=1), self._levels, _QUANTILES)
        stopped[:, -1] = 1
        weights = np.diff(stopped, prepend=0) * chances[:, None]
        logs, weights = logs[weights > 0], weights[weights > 0]
        return logs.max() + math.log(weights @ np.exp(logs - logs.max()))

    def _differ(self, x: Inputs, rivals: Inputs, queries: Index) -> Flags:
        items, respond = self._problem.items_of(queries), self._problem.true_response
        return respond(*(rivals[..., i] for i in items)) != respond(*(x[i] for i in items))
