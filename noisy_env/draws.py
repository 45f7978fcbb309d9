"""The random draws of a vector env: its noise and its default inputs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env.settings import Settings

# From this many copies on, random numbers are a large part of a step.
_BULK_FROM = 2048
_STEPS_OF_FLIPS = 16


class Draws:
    """Draws each value when it is needed, just as the single env does."""

    def __init__(self, settings: Settings, num_envs: int, rng: np.random.Generator) -> None:
        self._settings = settings
        self.rng = rng

    def flips(self, count: int) -> NDArray[np.bool_]:
        return self.rng.random(count) < self._settings.p

    def inputs(self, count: int) -> NDArray[Any]:
        return self._settings.problem.draw_inputs(self.rng, count)


class BulkDraws(Draws):
    """The same law, drawn ahead in bulk and with a byte for each flip."""

    def __init__(self, settings: Settings, num_envs: int, rng: np.random.Generator) -> None:
        super().__init__(settings, num_envs, rng)
        self._flips = _Stock(self._draw_flips, _STEPS_OF_FLIPS * num_envs)
        self._inputs = _Stock(self._draw_inputs, num_envs)

    def flips(self, count: int) -> NDArray[np.bool_]:
        return self._flips.take(count)

    def inputs(self, count: int) -> NDArray[Any]:
        return self._inputs.take(count)

    def _draw_inputs(self, count: int) -> NDArray[Any]:
        return super().inputs(count)

    def _draw_flips(self, count: int) -> NDArray[np.bool_]:
        # A uniform number's first byte settles whether it is below p, unless it is p's own.
        first_byte, rest = divmod(256 * self._settings.p, 1)
        drawn = self.rng.integers(2**64, size=count // 8, dtype=np.uint64).view(np.uint8)
        flips = drawn < int(first_byte)
        ties = np.flatnonzero(drawn == int(first_byte))
        flips[ties] = self.rng.random(len(ties)) < rest
        return flips


class _Stock:
    def __init__(self, draw: Callable[[int], NDArray[Any]], size: int) -> None:
        self._draw, self._size = draw, size
        self._left: NDArray[Any] = np.empty(0)

    def take(self, count: int) -> NDArray[Any]:
        if len(self._left) <= count:
            self._left = self._draw(self._size)
        taken, self._left = self._left[:count], self._left[count:]
        return taken


def draws_for(settings: Settings, num_envs: int, rng: np.random.Generator) -> Draws:
    return (BulkDraws if num_envs >= _BULK_FROM else Draws)(settings, num_envs, rng)
