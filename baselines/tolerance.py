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
    """The noise p and the error allowed, as ln(delta) because powers of delta underflow."""

    p: float
    log_delta: float

    @classmethod
    def of(cls, p: float, delta: float) -> "Tolerance":
        return cls(p, math.log(delta))

    @property
    def delta(self) -> float:
        return math.exp(self.log_delta)

    def power(self, exponent: int) -> "Tolerance":
        return Tolerance(self.p, self.log_delta * exponent)

    def split(self, parts: int) -> "Tolerance":
        return Tolerance(self.p, self.log_delta - math.log(parts))


@lru_cache(maxsize=1024)
def decisive_walk(tolerance: Tolerance) -> Walk:
    """Ask until the posterior leaves (delta, 1 - delta), counted on integers."""
    lead = decisive_lead(*tolerance)
    return Walk(lead, lead)


@lru_cache(maxsize=1024)
def decisive_vote(tolerance: Tolerance) -> Vote:
    """The shortest vote that errs at most delta."""

    def enough(half: int) -> bool:
        return Vote(2 * half + 1).error_rates(tolerance.p)[0] <= tolerance.delta

    hoeffding = -tolerance.log_delta / (1 - 2 * tolerance.p) ** 2
    return Vote(2 * bisect_left(range(min(math.ceil(hoeffding), 2**60)), True, key=enough) + 1)
