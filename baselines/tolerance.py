"""An error budget, and the rules that settle one question within it."""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisy_env.theory.channel import decisive_lead
from noisy_env.theory.stopping_rules import Vote, Walk

Items = NDArray[np.int64]


class Tolerance(NamedTuple):
    """The noise and the error allowed, as a plan is given them. `Tolerance.of` makes one.

    Attributes:
        p: The chance that a response is flipped.
        log_delta: ln(delta). It is kept as a log because powers of delta underflow.

    Examples:
        >>> from noisy_env.baselines import Tolerance
        >>> round(Tolerance.of(p=0.1, delta=0.01).split(4).delta, 6)
        0.0025
    """

    p: float
    log_delta: float

    @classmethod
    def of(cls, p: float, delta: float) -> "Tolerance":
        """Make a tolerance from delta itself, in place of its log.

        Args:
            p: The chance that a response is flipped.
            delta: The chance of error allowed.

        Returns:
            The tolerance.
        """
        return cls(p, math.log(delta))

    @property
    def delta(self) -> float:
        """The chance of error allowed."""
        return math.exp(self.log_delta)

    def power(self, exponent: int) -> "Tolerance":
        """Raise delta to a power, as the paper's tournaments do.

        Args:
            exponent: The power.

        Returns:
            A tolerance with the same noise, and an error of `delta ** exponent`.
        """
        return Tolerance(self.p, self.log_delta * exponent)

    def split(self, parts: int) -> "Tolerance":
        """Split delta evenly among some tests, for a union bound.

        Args:
            parts: The number of tests.

        Returns:
            A tolerance with the same noise, and an error of `delta / parts`.
        """
        return Tolerance(self.p, self.log_delta - math.log(parts))


@lru_cache(maxsize=1024)
def decisive_walk(tolerance: Tolerance) -> Walk:
    """Find the shortest symmetric walk that settles one question within a tolerance.

    It repeats the query until the posterior, from even odds, is within delta of 0 or 1.

    Args:
        tolerance: The noise, and the error allowed for this one question.

    Returns:
        The rule, for `Each` or `First`.

    Examples:
        >>> from noisy_env.baselines import Tolerance, decisive_walk
        >>> decisive_walk(Tolerance.of(p=0.1, delta=0.01))
        Walk(down=3, up=3)
    """
    lead = decisive_lead(tolerance.p, tolerance.log_delta)
    return Walk(lead, lead)


@lru_cache(maxsize=1024)
def decisive_vote(tolerance: Tolerance) -> Vote:
    """The shortest vote that errs at most delta."""

    def is_enough(half: int) -> bool:
        error, _ = Vote(2 * half + 1).error_rates(tolerance.p)
        return error <= tolerance.delta

    # A vote has 2 * half + 1 responses. By Hoeffding's inequality, this half is enough.
    hoeffding = -tolerance.log_delta / (1 - 2 * tolerance.p) ** 2
    # The length of a range must fit a machine integer.
    halves = range(min(math.ceil(hoeffding), 2**60))
    least_half = bisect_left(halves, True, key=is_enough)
    return Vote(2 * least_half + 1)
