"""Rules for repeating one query until it is settled, with their exact laws."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisy_env.theory.channel import log_odds


def walk_error(p: float, toward: Any, against: Any) -> Any:
    """The chance that a walk ends at the barrier it drifts away from.

    The barrier it drifts to is `toward` steps off, the other `against`. Takes arrays too.
    """
    step = log_odds(p)
    return np.exp(-against * step) * np.expm1(-toward * step) / np.expm1(-(toward + against) * step)


def walk_length(p: float, toward: Any, against: Any) -> Any:
    """The expected number of responses in the walk of `walk_error`, by Wald's identity."""
    error = walk_error(p, toward, against)
    return (toward * (1 - error) - against * error) / (1 - 2 * p)


class Walk(NamedTuple):
    """Repeat a query until ones minus zeros reaches -down (no) or +up (yes)."""

    down: int
    up: int

    def outcome(self, lead: int, asked: int) -> bool | None:
        """Yes or no once the responses so far settle it, else None."""
        return None if -self.down < lead < self.up else lead > 0

    def error_rates(self, p: float) -> tuple[float, float]:
        """The chances of a false yes and of a false no."""
        return float(walk_error(p, self.down, self.up)), float(walk_error(p, self.up, self.down))

    def nats(self, p: float) -> tuple[float, float]:
        """The log-likelihood of a true question against a false one, after a no and after a yes."""
        return -self.down * log_odds(p), self.up * log_odds(p)

    def draw_queries(
        self, p: float, noes: NDArray[np.int64], yeses: NDArray[np.int64], rng: np.random.Generator
    ) -> NDArray[np.int64]:
        """Draw the total length of `noes[i]` walks that ended no and `yeses[i]` that ended yes."""
        if self.down == self.up:
            return _draw_lengths(p, self.up, self.down, noes + yeses, rng)
        return _draw_lengths(p, self.down, self.up, noes, rng) + _draw_lengths(
            p, self.up, self.down, yeses, rng
        )


class Vote(NamedTuple):
    """Repeat a query an odd number of times and take the majority."""

    repeats: int

    def outcome(self, lead: int, asked: int) -> bool | None:
        return None if asked < self.repeats else lead > 0

    def error_rates(self, p: float) -> tuple[float, float]:
        from scipy.special import betainc

        majority = (self.repeats + 1) // 2
        error = float(betainc(majority, majority, p))
        return error, error

    def nats(self, p: float) -> tuple[float, float]:
        error = max(self.error_rates(p)[0], sys.float_info.min)
        odds = math.log1p(-error) - math.log(error)
        return -odds, odds

    def draw_queries(
        self, p: float, noes: NDArray[np.int64], yeses: NDArray[np.int64], rng: np.random.Generator
    ) -> NDArray[np.int64]:
        return (noes + yeses) * self.repeats


Rule = Walk | Vote


def _draw_lengths(
    p: float, reached: int, avoided: int, walks: NDArray[np.int64], rng: np.random.Generator
) -> NDArray[np.int64]:
    """Draw the total length of `walks[i]` walks, given the barrier at which they all ended.

    Given its end, a walk is a Markov chain whose law does not depend on the true response. From
    each level it steps back a geometric number of times per step forward, and each step back
    forces one more step forward from the level below. So one negative binomial draw per level
    counts the steps of any number of walks exactly.
    """
    step = log_odds(p)
    lengths = walks * reached
    rows = np.flatnonzero(walks)
    walks = walks[rows]
    steps_back = np.zeros_like(walks)
    all_steps_back = np.zeros_like(walks)
    # Heights count from the avoided barrier; the walks start at the height `avoided`.
    for height in range(avoided + reached - 1, 1, -1):
        forward = (1 - p) * math.expm1(-(height + 1) * step) / math.expm1(-height * step)
        steps_forward = steps_back + walks if height >= avoided else steps_back
        crossing = np.flatnonzero(steps_forward)
        if not crossing.size:
            break
        steps_back = np.zeros_like(walks)
        steps_back[crossing] = rng.negative_binomial(steps_forward[crossing], min(forward, 1.0))
        all_steps_back += steps_back
    lengths[rows] += 2 * all_steps_back
    return lengths
