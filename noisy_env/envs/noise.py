"""The true noise. Every flip of a response is drawn here, however an episode is played."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal import checks
from noisy_env._internal.arrays import Floats
from noisy_env.envs.predrawn import BULK_FROM, Predrawn

# The chance of a flip, or a function of the env's generator that draws one for each episode.
TrueP = float | Callable[[np.random.Generator], float]

_STEPS_PREDRAWN = 16


def checked(true_p: TrueP) -> TrueP:
    return true_p if callable(true_p) else checks.chance("true_p", true_p)


def for_an_episode(true_p: TrueP, rng: np.random.Generator) -> float:
    return checks.chance("true_p's result", true_p(rng)) if callable(true_p) else true_p


def flips(
    rng: np.random.Generator, chance: float | Sequence[float] | Floats, count: int | None = None
) -> Any:
    """One flip, or `count` of them. `chance` may hold one for each."""
    return rng.random(count) < chance


def flips_of_a_rule(
    rng: np.random.Generator, false_yes: float, false_no: float, count: int | tuple[int, ...]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether each of `count` whole walks or votes ends yes if it is false, and if it is true.

    A true question is the likelier to end yes, so one draw serves for either truth.
    """
    draws = rng.random(count)
    return draws < false_yes, draws < 1 - false_no


class VectorNoise:
    """The noise of many copies, each of which keeps its chance for a whole episode."""

    def __init__(self, p: float, count: int) -> None:
        self._p, self._count = p, count
        # None while all copies have the chance p, which is quicker.
        self._each: NDArray[np.float64] | None = None

    def use(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self._predrawn = Predrawn(self._in_bulk, _STEPS_PREDRAWN * self._count)

    def restart(self, rows: NDArray[np.intp], true_p: TrueP) -> None:
        if self._each is None and true_p != self._p:
            self._each = np.full(self._count, self._p)
        if self._each is not None:
            drawn = [for_an_episode(true_p, self.rng) for _ in rows] if callable(true_p) else true_p
            self._each[rows] = drawn

    def flips(self, rows: NDArray[np.intp] | None = None) -> NDArray[np.bool_]:
        """For these copies, or for all."""
        count = self._count if rows is None else len(rows)
        if self._each is not None:
            return flips(self.rng, self._each if rows is None else self._each[rows], count)
        if self._count >= BULK_FROM:
            return self._predrawn.take(count)
        return flips(self.rng, self._p, count)

    def _in_bulk(self, count: int) -> NDArray[np.bool_]:
        # A uniform number's first byte settles whether it is below p, unless it is p's own.
        first_byte, rest = divmod(256 * self._p, 1)
        drawn = self.rng.integers(2**64, size=count // 8, dtype=np.uint64).view(np.uint8)
        flipped = drawn < int(first_byte)
        ties = np.flatnonzero(drawn == int(first_byte))
        flipped[ties] = flips(self.rng, rest, len(ties))
        return flipped
