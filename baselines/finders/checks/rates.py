"""How often a check says True on a healthy item and on a broken one, and the bets that follow."""

import math
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from noisy_env._internal import checks
from noisy_env._internal.arrays import Floats
from noisy_env.theory.e_values import payoff

from ..oracles import SKIP, Call

Rates = tuple[float | Iterable[float], float]

# No bet pays less than this share, so that an item survives a lost call even at a rate of 0 or 1.
# The first is too small to cost anything. The second holds once the item has had a lost call.
_FLOOR, _FLOOR_AFTER_LOST_CALL = 1e-4, 0.1
# Each bet against a stated rate guesses that the true one lies this far towards the other rate.
_RATE_SHIFTS = np.array([[0], [0.1], [0.4], [0.8]])


class CheckBets:
    """Likelihood ratios. They are at best fair for any rate that is better than the stated one."""

    def __init__(self, healthy: list[float], broken: float) -> None:
        self._healthy, self._broken = healthy, broken
        self._floors: dict[int, float] = {}

    def payoffs(self, item: int) -> tuple[float, float, float, float]:
        """In nats: against broken, of a False and a True; against healthy, of the same two."""
        healthy, broken, floor = self._healthy[item], self._broken, self._floors.get(item, _FLOOR)
        flags, misses = max(healthy, floor * broken), max(1 - broken, floor * (1 - healthy))
        return (
            payoff(1 - flags, 1 - broken) if broken < 1 else math.inf,
            payoff(flags, broken),
            payoff(misses, 1 - healthy),
            payoff(1 - misses, healthy) if healthy else math.inf,
        )

    def note_lost_call(self, item: int) -> None:
        self._floors[item] = _FLOOR_AFTER_LOST_CALL


def checked_rates(p: float | None, rates: Rates | None, n: int) -> tuple[list[float], float]:
    """The healthy rate of each item, and the broken rate."""
    if p is not None:
        if rates is not None:
            raise ValueError(f"give p or rates, not both; p={p} is rates=(p, 1 - p)")
        # For a tiny p, 1 - p would round to a check that never misses.
        rates = p, min(1 - p, math.nextafter(1, 0))
    if rates is None:
        raise TypeError(
            "give p, the most that the check errs either way, or rates=(healthy, broken), how "
            "often it says True on each kind of item"
        )
    try:
        healthy, broken = rates
    except (TypeError, ValueError):
        raise TypeError(
            f"rates must be a pair (healthy, broken), got {reprlib.repr(rates)}"
        ) from None
    broken = checks.chance("rates: broken", broken)
    if isinstance(healthy, str | Mapping) or not isinstance(healthy, Iterable):
        each = [checks.chance("rates: healthy", healthy)] * max(n, 1)
    elif len(each := [checks.chance("rates: healthy", rate) for rate in healthy]) != n:
        raise ValueError(f"rates: healthy must be one number or {n}, one an item, got {len(each)}")
    if (highest := max(each, default=-1)) >= broken:
        raise ValueError(
            f"rates: healthy must be under broken, got {highest} and {broken}; each is how often "
            "the check says True, so if True means a pass, negate the check"
        )
    if (least := min(filter(None, [*each, broken]), default=1)) < checks.SMALLEST_PROBABILITY:
        raise ValueError(f"rates must be 0 or at least {checks.SMALLEST_PROBABILITY}, got {least}")
    return each[:n], broken


def evidence_against_rates(
    calls: list[Call], healthy: list[float], broken: float, in_order: bool
) -> float:
    """The log evidence against the rates, whichever items are the broken ones.

    It bets that the true rates are closer together. With `in_order`, the healthy items come first.
    """
    counts = Counter(call for call in calls if call[-1] is not SKIP)
    items = sorted({item for item, _ in counts})
    passes, flags, lost = np.array(
        [[counts[item, said] for item in items] for said in (False, True, None)]
    )

    def payoffs(stated: Floats, other: Floats) -> Floats:
        """By bet and item."""
        guessed = stated + _RATE_SHIFTS * (other - stated)
        logs = np.log(np.maximum([1 - guessed, guessed], 1e-300))
        on_pass, on_flag = logs - logs[:, :1]
        return passes * on_pass + flags * on_flag + lost * np.minimum(on_pass, on_flag)

    rates = np.array([healthy[item] for item in items]), np.full(len(items), broken)
    if_healthy, if_broken = payoffs(*rates)[:, None], payoffs(*rates[::-1])
    gains = if_healthy - if_broken
    # For each pair of bets, the healthy items are taken to be those that leave the least evidence.
    least = gains.cumsum(axis=2).min(axis=2, initial=0) if in_order else gains.clip(max=0).sum(2)
    logs = if_broken.sum(axis=1) + least
    return float(np.logaddexp.reduce(logs, axis=None) - math.log(logs.size))
