"""Random values drawn ahead in bulk, which is faster and has the same distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# From this many copies on, random numbers are a large part of a vector env's step.
BULK_FROM = 2048


class Predrawn:
    """A buffer of random values, which `draw(size)` refills."""

    def __init__(self, draw: Callable[[int], NDArray[Any]], size: int) -> None:
        self._draw = draw
        self._size = size
        self._left: NDArray[Any] = np.empty(0)

    def take(self, count: int) -> NDArray[Any]:
        """The next `count` values, which must be at most `size`."""
        if len(self._left) <= count:
            self._left = self._draw(self._size)
        taken = self._left[:count]
        self._left = self._left[count:]
        return taken
