"""Warn when the responses clearly contradict a search's assumptions."""

import math
import sys
import warnings
from collections import Counter

from .judges.stalemates import MAX_TIES
from .oracles import TIE, Call
from .results import SearchWarning

# If the assumptions hold, a warning is less likely than this, and than delta / 2.
_FALSE_ALARM_RATE = 0.005
# A milder position bias is common, and costs few calls.
_MIN_POSITION_BIAS = 0.6
_INTERNAL_MODULES = (f"{__package__}.", "contextlib", "asyncio.")


def warn(message: str) -> None:
    """Warn with the stacklevel of the user's call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_INTERNAL_MODULES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SearchWarning, stacklevel=level)


def identical_verdicts_needed(delta: float) -> int:
    """How many identical verdicts in a row show a position bias. It is 12 for a usual delta."""
    return 1 + math.ceil(math.log2(10 / min(_FALSE_ALARM_RATE, delta / 2)))


def violations(responses: list[Call], p: float | None, delta: float, settled: bool) -> list[str]:
    level = min(_FALSE_ALARM_RATE, delta / 2)
    decided = [call for call in responses if isinstance(call[-1], bool)]
    # A judge may break down part-way, so its last verdicts are also tested on their own.
    latest = decided[-identical_verdicts_needed(delta) - 4 :]
    found = [
        _position_bias(decided, level / 10) or _position_bias(latest, level / 10, "its last "),
        _more_noise_than(p, decided, level / 2) if p else None,
        None if settled else _only_ties(responses, p),
    ]
    return [message for message in found if message]


def _only_ties(calls: list[Call], p: float | None) -> str | None:
    ties = sum(call[-1] is TIE for call in calls)
    if (p and ties >= MAX_TIES) or {call[-1] for call in calls[-MAX_TIES:]} == {TIE}:
        return (
            f"{ties:,} of {len(calls):,} calls were ties, and the search is not settled: the "
            "contenders are equal, or the judge is failing and its errors are returned as TIE"
        )
    return None


def _position_bias(calls: list[Call], level: float, which: str = "") -> str | None:
    """Each call has its items in a random order, so a fair judge picks each place half the time."""
    if not calls or len(calls[0]) != 3:
        return None
    seconds = sum(call[2] for call in calls)
    place = "second" if 2 * seconds > len(calls) else "first"
    wins = max(seconds, len(calls) - seconds)
    if wins < _MIN_POSITION_BIAS * len(calls) or _binomial_tail(wins, len(calls), 0.5) > level:
        return None
    return (
        f"the judge has a position bias: it preferred the {place} item in {wins:,} of "
        f"{which}{len(calls):,} calls, whose order was random; if it does that for equal items, "
        "return baselines.TIE for those, and if it does that when it fails, let it raise"
    )


def _more_noise_than(p: float, calls: list[Call], level: float) -> str | None:
    """Whatever the truth, the rarer verdict on each question was wrong."""
    verdicts: Counter[Call] = Counter(
        call if call[0] <= call[-2] else (call[1], call[0], not call[2]) for call in calls
    )
    wrong = sum(
        min(count, verdicts[(*call[:-1], False)]) for call, count in verdicts.items() if call[-1]
    )
    if wrong <= p * len(calls) or _binomial_tail(wrong, len(calls), p) > level:
        return None
    return (
        f"at least {wrong:,} of {len(calls):,} responses were wrong, which p={p:g} does not allow, "
        "so the promise is void unless some items are equal; give a larger p, leave it out for "
        "find_max, or give rates for a check"
    )


def _binomial_tail(count: int, trials: int, chance: float) -> float:
    """The binomial chance of at least `count`."""
    from scipy.special import bdtrc

    return bdtrc(count - 1, trials, chance)
