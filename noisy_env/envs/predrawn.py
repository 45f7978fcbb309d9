"""Random values drawn ahead in bulk, which is faster and has the same distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# From this many copies on, random numbers are a large part of a vector env's step.
BULK_FROM = 2048


class Predrawn:
    def __init__(self, draw: Callable[[int], NDArray[Any]], size: int) -> None:
        self._draw, self._size = draw, size
        self._left: NDArray[Any] = np.empty(0)

    def take(self, count: int) -> NDArray[Any]:
        if len(self._left) <= count:
            self._left = self._draw(self._size)
        taken, self._left = self._left[:count], self._left[count:]
        return taken
