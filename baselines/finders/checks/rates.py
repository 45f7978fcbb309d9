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
# It is too small to cost anything.
_FLOOR = 1e-4
# The floor for an item that has had a lost call.
_FLOOR_AFTER_LOST_CALL = 0.1
# Each bet against a stated rate guesses that the true one lies this far towards the other rate.
# It is a column, with a row for each bet. The first row is the stated rate itself.
_RATE_SHIFTS = np.array([[0], [0.1], [0.4], [0.8]])


class CheckBets:
    """Likelihood ratios. They are at best fair for any rate that is better than the stated one."""

    def __init__(self, healthy: list[float], broken: float) -> None:
        self._healthy = healthy
        self._broken = broken
        self._floors: dict[int, float] = {}

    def payoffs(self, item: int) -> tuple[float, float, float, float]:
        """What a call on this item adds to the log evidence.

        Returns:
            What a False and a True add to the evidence against its being broken, and then what
            they add to that against its being healthy. It is a plain tuple for speed.
        """
        healthy = self._healthy[item]
        broken = self._broken
        floor = self._floors.get(item, _FLOOR)
        # The bets' chances of a True on a healthy item, and of a False on a broken one.
        false_alarm = max(healthy, floor * broken)
        miss = max(1 - broken, floor * (1 - healthy))

        broken_gain = payoff(1 - false_alarm, 1 - broken) if broken < 1 else math.inf
        broken_loss = payoff(false_alarm, broken)
        healthy_loss = payoff(miss, 1 - healthy)
        healthy_gain = payoff(1 - miss, healthy) if healthy else math.inf
        return broken_gain, broken_loss, healthy_loss, healthy_gain

    def note_lost_call(self, item: int) -> None:
        self._floors[item] = _FLOOR_AFTER_LOST_CALL


def checked_rates(p: float | None, rates: Rates | None, n: int) -> tuple[list[float], float]:
    """Check a user's p or rates. Return the healthy rate of each item, and the broken rate."""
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
    each = _healthy_rates(healthy, n)

    highest = max(each, default=-1)
    if highest >= broken:
        raise ValueError(
            f"rates: healthy must be under broken, got {highest} and {broken}; each is how often "
            "the check says True, so if True means a pass, negate the check"
        )
    least = min((rate for rate in [*each, broken] if rate), default=1)
    if least < checks.SMALLEST_PROBABILITY:
        raise ValueError(f"rates must be 0 or at least {checks.SMALLEST_PROBABILITY}, got {least}")
    return each[:n], broken


def _healthy_rates(healthy: float | Iterable[float], n: int) -> list[float]:
    """A rate for each item. With no items, a single rate is kept so that it is still checked."""
    if isinstance(healthy, str | Mapping) or not isinstance(healthy, Iterable):
        return [checks.chance("rates: healthy", healthy)] * max(n, 1)

    each = [checks.chance("rates: healthy", rate) for rate in healthy]
    if len(each) != n:
        raise ValueError(f"rates: healthy must be one number or {n}, one an item, got {len(each)}")
    return each


def evidence_against_rates(
    calls: list[Call], healthy: list[float], broken: float, in_order: bool
) -> float:
    """The log evidence against the rates, whichever items are the broken ones.

    It bets that the true rates are closer together. With `in_order`, the healthy items come first.
    """
    counts = Counter((item, verdict) for item, verdict in calls if verdict is not SKIP)
    items = sorted({item for item, _ in counts})
    passes = np.array([counts[item, False] for item in items])
    flags = np.array([counts[item, True] for item in items])
    lost = np.array([counts[item, None] for item in items])

    def payoffs(stated: Floats, other: Floats) -> Floats:
        """The log payoffs of the bets against the `stated` rates, with shape (bets, items)."""
        guessed = stated + _RATE_SHIFTS * (other - stated)
        log_pass = np.log(np.maximum(1 - guessed, 1e-300))
        log_flag = np.log(np.maximum(guessed, 1e-300))
        # Row 0 has the stated rates.
        on_pass = log_pass - log_pass[0]
        on_flag = log_flag - log_flag[0]
        return passes * on_pass + flags * on_flag + lost * np.minimum(on_pass, on_flag)

    healthy_rates = np.array([healthy[item] for item in items])
    broken_rates = np.full(len(items), broken)
    if_healthy = payoffs(stated=healthy_rates, other=broken_rates)
    if_broken = payoffs(stated=broken_rates, other=healthy_rates)

    # What an item adds if it is healthy and not broken, for each pair of bets: (bets, bets, items).
    gains = if_healthy[:, None] - if_broken
    # For each pair of bets, the healthy items are taken to be those that leave the least evidence.
    if in_order:
        least_gain = gains.cumsum(axis=2).min(axis=2, initial=0)
    else:
        least_gain = gains.clip(max=0).sum(axis=2)

    log_evidence = if_broken.sum(axis=1) + least_gain  # (bets, bets)
    log_total = np.logaddexp.reduce(log_evidence, axis=None)
    return float(log_total - math.log(log_evidence.size))
