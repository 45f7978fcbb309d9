"""E-processes, or test martingales: evidence against a hypothesis that holds at any stopping time.

The evidence E starts at 1, and each response multiplies it by the payoff of a bet that is fair if
the hypothesis is true. By Ville's inequality, E then ever reaches the threshold 1/delta with chance
at most delta. All evidence is kept as ln E. The formulas serve floats and arrays alike.
"""

import math
from typing import Any

import numpy as np

from noisy_env._internal.arrays import Flags, Real
from noisy_env.theory.channel import log_odds


class Floats:
    """NumPy's names for the few functions that the rule needs, many times quicker on one float."""

    exp = math.exp
    log = math.log
    minimum = min
    maximum = max

    @staticmethod
    def where(condition: bool, yes: float, no: float) -> float:
        return yes if condition else no


class Arrays:
    """The same functions for arrays. Unlike the NumPy module, this class can be pickled."""

    exp = np.exp
    log = np.log
    minimum = np.minimum
    maximum = np.maximum
    where = staticmethod(np.where)


# One of the two classes above. A type checker cannot tie the choice to the arguments.
Functions = Any

# What is shown for evidence under the threshold must not round up to 1.
_ALMOST_OUT = float(np.nextafter(np.float32(1), np.float32(0)))


def payoff(predicted: Real, allowed: float, xp: Functions = Floats) -> Real:
    """The log of what a bet pays on an outcome to which it gave the chance `predicted`.

    `allowed` is that outcome's chance under the hypothesis, so the payoff has mean 1.
    """
    return xp.log(predicted / allowed)


def round_stochastically(
    evidence: Real,
    threshold: float,
    step: float | Real,
    uniform: float | Real,
    xp: Functions = Floats,
) -> Real:
    """Move evidence that lies within a step of the threshold to it, or to a step below it.

    The odds keep the mean of E. Without this the last response would overshoot, and be wasted.
    """
    below = xp.exp(-step)
    chance = (xp.exp(evidence - threshold) - below) / (1 - below)
    return xp.where(uniform < chance, threshold, threshold - step)


class EProcess:
    """The rules for rounding and showing evidence, when the noise is known.

    Args:
        n: The number of items.
        p: The chance that a response is flipped.
        delta: The chance of error allowed.
        xp: `Floats` for one episode, or `Arrays` for a batch.

    Attributes:
        threshold: ln(1/delta), the evidence at which a hypothesis is rejected.
        step: ln((1-p)/p), the evidence won by a bet that stakes everything.
    """

    def __init__(self, n: int, p: float, delta: float, xp: Functions = Floats) -> None:
        self.n = n
        self.p = p
        self.delta = delta
        self.xp = xp
        self.threshold = -math.log(delta)
        self.step = log_odds(p)

    def needs_rounding(self, evidence: Real) -> bool | Flags:
        """Whether the evidence is under the threshold by less than one step."""
        return (evidence > self.threshold - self.step) & (evidence < self.threshold)

    def rounded(self, evidence: Real, uniform: Real) -> Real:
        """The evidence after stochastic rounding, given a uniform draw from 0 to 1."""
        return round_stochastically(evidence, self.threshold, self.step, uniform, xp=self.xp)

    def shown(self, evidence: Real) -> Real:
        """Evidence as it is observed: from -1 to 1, and exactly 1 from the threshold on."""
        xp = self.xp
        share = xp.minimum(xp.maximum(evidence / self.threshold, -1.0), _ALMOST_OUT)
        return xp.where(evidence >= self.threshold, 1.0, share)
