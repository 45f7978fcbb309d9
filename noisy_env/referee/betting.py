"""The betting rule, for floats and for arrays. All evidence is kept as its logarithm.

Each item has evidence E against being the answer. It starts at 1, and each response multiplies it
by the payoff of a bet that is fair if the item is the answer. The item is out at E = 1/delta.
"""

import math
from typing import Any

import numpy as np

from noisy_env.theory.channel import log_odds


class Floats:
    """NumPy's names for the few functions that the rule needs, many times quicker on one float."""

    exp, log, minimum, maximum = math.exp, math.log, min, max

    @staticmethod
    def where(condition: bool, yes: float, no: float) -> float:
        return yes if condition else no


class Arrays:
    """The same for arrays. Unlike the module, it can be pickled."""

    exp, log, minimum, maximum = np.exp, np.log, np.minimum, np.maximum
    where = staticmethod(np.where)


# What is shown for an item that is still in must not round up to 1.
_ALMOST_OUT = float(np.nextafter(np.float32(1), np.float32(0)))
# A likelihood ratio this large is past every line, and still a float.
_HUGE_NATS = 700.0


def payoff(predicted: Any, allowed: Any, xp: Any = Floats) -> Any:
    """What a bet pays on an outcome to which it gave the chance `predicted`.

    `allowed` is that outcome's chance if the item is the answer, so the payoff has mean 1.
    """
    return xp.log(predicted / allowed)


def lottery(evidence: Any, line: Any, rung: Any, uniform: Any, xp: Any = Floats) -> Any:
    """Move evidence that lies within a rung of the line to the line or to a rung below it.

    The odds keep the mean of E. Without this the last response would overshoot, and be wasted.
    """
    below = xp.exp(-rung)
    chance = (xp.exp(evidence - line) - below) / (1 - below)
    return xp.where(uniform < chance, line, line - rung)


class Betting:
    """The rule at a known noise p. Evidence is out at `line`, and a whole stake wins one `rung`."""

    def __init__(self, n: int, p: float, delta: float, xp: Any = Floats) -> None:
        self.n, self.p, self.delta, self._xp = n, p, delta, xp
        self.line, self.rung = -math.log(delta), log_odds(p)

    def stakes(self, first: Any, second: Any) -> tuple[Any, Any]:
        """The shares that two items stake on losing their duel. Any from 0 to 1 would be valid.

        These are about the chance that the rival is the better, if the item is not the largest.
        """
        xp = self._xp
        first_odds, second_odds = (self.n - 1) * xp.exp(first), (self.n - 1) * xp.exp(second)
        first_top, second_top = 1 / (1 + first_odds), 1 / (1 + second_odds)
        either = first_top + second_top
        return (
            xp.minimum(1.0, second_top / (either * xp.maximum(first_odds * first_top, self.delta))),
            xp.minimum(
                1.0, first_top / (either * xp.maximum(second_odds * second_top, self.delta))
            ),
        )

    def duel(self, loser: Any, winner: Any) -> tuple[Any, Any]:
        """The evidence against the two items after their duel, before any lottery."""
        p, xp = self.p, self._xp
        lost, won = self.stakes(loser, winner)
        return (
            loser + payoff((1 - lost) * p + lost * (1 - p), p, xp),
            winner + payoff((1 - won) * (1 - p) + won * p, 1 - p, xp),
        )

    def reading(self, response: Any) -> Any:
        """What a reading adds to the log-likelihood of its bit being set."""
        return self._xp.where(response, self.rung, -self.rung)

    def likelihood(self, nats: Any) -> Any:
        """A bit's share of the evidence against "no bit is set"."""
        return self._xp.exp(self._xp.minimum(nats, _HUGE_NATS)) / self.n

    def needs_lottery(self, evidence: Any) -> Any:
        return (evidence > self.line - self.rung) & (evidence < self.line)

    def lottery(self, evidence: Any, uniform: Any) -> Any:
        return lottery(evidence, self.line, self.rung, uniform, self._xp)

    def shown(self, evidence: Any) -> Any:
        """Evidence as it is observed: from -1 to 1, and exactly 1 if it is out."""
        xp = self._xp
        share = xp.minimum(xp.maximum(evidence / self.line, -1.0), _ALMOST_OUT)
        return xp.where(evidence >= self.line, 1.0, share)
