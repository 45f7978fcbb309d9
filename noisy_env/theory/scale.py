"""How a problem's cost grows as delta shrinks. It sets an env's default budget and rewards."""

import math
from typing import NamedTuple

from noisy_env.theory.channel import decisive_lead, divergence

MAX_BUDGET = 2**62


class Scale(NamedTuple):
    """About what a good policy costs, as so many tests of one bit. `Problem.scale` returns it.

    Attributes:
        tests: How many one-bit tests a good policy runs, as delta shrinks.
        nats: The evidence that each must gather, as a natural log: ln(1/delta) for a plain test.
    """

    tests: int
    nats: float

    def queries(self, p: float) -> float:
        """Work out the asymptotic count of queries. It is no bound at finite n.

        Args:
            p: The chance that a response is flipped.

        Returns:
            `tests * nats`, over the information in one response.
        """
        return self.tests * self.nats / divergence(p)

    def budget(self, p: float) -> int:
        """Work out an env's default `max_queries`.

        Args:
            p: The chance that a response is flipped.

        Returns:
            A number of queries that is far above what a baseline uses.
        """
        # The costliest baselines average under 7 walks a test, each to the error that a union bound
        # allows. The rest is room for long walks, which matters most at small n and large delta.
        log_error = -self.nats - math.log(self.tests) - 3
        walks = 10 * (self.tests + 4)
        queries = walks * decisive_lead(p, log_error) / (1 - 2 * p)
        return min(MAX_BUDGET, math.ceil(queries))

    def price(self, p: float, delta: float) -> float:
        """Work out what a wrong answer costs under an env's default rewards.

        Args:
            p: The chance that a response is flipped.
            delta: The chance of error allowed.

        Returns:
            The price, in queries, at which an error of `delta` is the cheapest in the limit.
        """
        return self.tests / (delta * divergence(p))
