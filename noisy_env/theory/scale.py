"""How a problem's cost grows as delta shrinks. It sets an env's default budget and rewards."""

import math
from typing import NamedTuple

from noisy_env.theory.channel import decisive_lead, divergence

MAX_BUDGET = 2**62


class Scale(NamedTuple):
    """In the limit, a good policy runs so many one-bit `tests`, each to so many `nats`."""

    tests: int
    nats: float

    def queries(self, p: float) -> float:
        """The asymptotic query count. It is no bound at finite n."""
        return self.tests * self.nats / divergence(p)

    def budget(self, p: float) -> int:
        """Far more queries than any baseline needs.

        The dearest average under 7 walks a test, each to the error that a union bound allows. The
        rest is room for long walks, which matters most at small n and large delta.
        """
        lead = decisive_lead(p, -self.nats - math.log(self.tests) - 3)
        return min(MAX_BUDGET, math.ceil(10 * (self.tests + 4) * lead / (1 - 2 * p)))
