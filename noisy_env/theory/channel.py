"""What one response is worth when it is flipped with probability p."""

import math
from decimal import Context

# For formulas whose terms cancel in floats as p or delta nears 1/2. A result that is worked out to
# this many digits and rounded once also keeps its order when delta moves by one float.
MANY_DIGITS = Context(prec=80)


def log_odds(p: float) -> float:
    """ln((1-p)/p), the evidence in one response. This form keeps its digits near p = 1/2."""
    return math.log1p((1 - 2 * p) / p)


def divergence(p: float) -> float:
    """D = KL(p || 1-p), the expected evidence in one response."""
    return (1 - 2 * p) * log_odds(p)


def decisive_lead(p: float, log_delta: float) -> int:
    """The least net count of responses that brings the posterior error down to delta.

    It takes ln(delta) because the tournaments' tolerances underflow a float.
    """
    lead = (math.log1p(-math.exp(log_delta)) - log_delta) / log_odds(p)
    # An exact tie, such as p = delta, must not be rounded up by float noise.
    return max(1, math.ceil(lead * (1 - 1e-14)))
