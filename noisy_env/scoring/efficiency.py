"""A score's efficiency: the least possible cost over the policy's queries plus its priced error."""

import math
from typing import NamedTuple

ASSUMED_ERROR = (
    "has an error that was neither seen nor reliably estimated, so its efficiency rests on the "
    "assumption that it stays within delta"
)


class Measurement(NamedTuple):
    """A value and its standard error, which is None if there was only one episode."""

    value: float
    standard_error: float | None


def unseen_error(
    delta: float, proven: float | None, upper_bound: float, estimate: float | None
) -> float:
    """The error to charge a policy that never erred, and that has no reliable estimate.

    Charging 0 would put it above the lower bound, which pays for its errors.
    """
    if proven is not None:
        return proven
    # Even an unreliable estimate is a reason not to assume less.
    return max(min(delta, upper_bound), estimate or 0.0)


def efficiency_of(
    least_cost: float, price: float, queries: Measurement, error: Measurement
) -> Measurement:
    """Work out least_cost / (queries + price * error), and its standard error (delta method)."""
    cost = queries.value + price * error.value
    efficiency = least_cost / cost
    if queries.standard_error is None or error.standard_error is None:
        return Measurement(efficiency, None)
    cost_se = math.hypot(queries.standard_error, price * error.standard_error)
    return Measurement(efficiency, efficiency * (cost_se / cost))
