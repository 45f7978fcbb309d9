"""Names for the kinds of array that signatures share."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Action = int | np.integer | NDArray[np.integer]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
# Places in another array, such as the episodes of a batch.
Rows = NDArray[np.intp]
# For each place in a query, the item that stands there in each of many queries.
Items = tuple[Rows, ...]
# Hidden inputs, or observations. Their dtype is up to the problem, or to the observation type.
Inputs = NDArray[Any]
Observations = NDArray[Any]
# One observation. That of obs_type="response" is an int64, but saying so would make every caller
# narrow the type.
Observation = Observations | Any
# A referee's observations.
Views = NDArray[np.float32]

# For formulas that serve one value and an array of them alike, and give back the same kind.
Index = TypeVar("Index", int, Rows)
Real = TypeVar("Real", float, Floats)
