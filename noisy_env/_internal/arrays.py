"""Type aliases for arrays."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Action = int | np.integer | NDArray[np.integer]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
# Indices into another array, such as the episodes of a batch.
Rows = NDArray[np.intp]
# A batch of queries: one array of item indices for each position in a query.
Items = tuple[Rows, ...]
# Hidden inputs, or observations. Their dtype is up to the problem, or to the observation type.
Inputs = NDArray[Any]
Observations = NDArray[Any]
# One observation. That of obs_type="response" is an int64, but saying so would make every caller
# narrow the type.
Observation = Observations | Any
# A referee's observations.
Views = NDArray[np.float32]

# For formulas that take a scalar or an array, and return the same type.
Index = TypeVar("Index", int, Rows)
Real = TypeVar("Real", float, Floats)
