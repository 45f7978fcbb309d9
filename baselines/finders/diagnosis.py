"""Warn when the responses clearly contradict a search's assumptions."""

import math
import sys
import warnings
from collections import Counter

from .judges.stalemates import MAX_TIES
from .oracles import TIE, Call, Positions, in_increasing_order, positions_of, verdict_of
from .results import SearchWarning

# If the assumptions hold, a warning is less likely than this, and than delta / 2.
_FALSE_ALARM_RATE = 0.005
# A milder position bias is common, and costs few calls.
_MIN_POSITION_BIAS = 0.6
# A warning points at the first frame outside these modules.
_INTERNAL_MODULES = (f"{__package__}.", "contextlib", "asyncio.")


def warn(message: str) -> None:
    """Warn with the stacklevel of the user's call."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_INTERNAL_MODULES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, SearchWarning, stacklevel=level)


def identical_verdicts_needed(delta: float) -> int:
    """How many identical verdicts in a row show a position bias. It is 12 for a usual delta."""
    return 1 + math.ceil(math.log2(10 / min(_FALSE_ALARM_RATE, delta / 2)))


def violations(responses: list[Call], p: float | None, delta: float, settled: bool) -> list[str]:
    """A message for each assumption that the responses clearly contradict."""
    level = min(_FALSE_ALARM_RATE, delta / 2)
    decided = [call for call in responses if isinstance(verdict_of(call), bool)]

    bias = _position_bias(decided, level / 10)
    if bias is None:
        # A judge may break down part-way, so its last verdicts are also tested on their own.
        window = identical_verdicts_needed(delta) + 4
        bias = _position_bias(decided[-window:], level / 10, which="its last ")

    messages = [bias]
    if p:
        messages.append(_more_noise_than(p, decided, level / 2))
    if not settled:
        messages.append(_only_ties(responses, p))
    return [message for message in messages if message]


def _only_ties(calls: list[Call], p: float | None) -> str | None:
    """A message if ties may be what keeps the search from settling."""
    verdicts = [verdict_of(call) for call in calls]
    ties = verdicts.count(TIE)
    too_many_for_p = p and ties >= MAX_TIES
    ends_in_ties = set(verdicts[-MAX_TIES:]) == {TIE}
    if too_many_for_p or ends_in_ties:
        return (
            f"{ties:,} of {len(calls):,} calls were ties, and the search is not settled: the "
            "contenders are equal, or the judge is failing and its errors are returned as TIE"
        )
    return None


def _position_bias(calls: list[Call], level: float, which: str = "") -> str | None:
    """A message if a judge clearly prefers the first of its two items, or the second.

    Each call has its items in a random order, so a fair judge picks each place half the time.
    """
    is_judge = bool(calls) and len(positions_of(calls[0])) == 2
    if not is_judge:
        return None

    second_wins = sum(verdict_of(call) for call in calls)
    first_wins = len(calls) - second_wins
    place = "second" if second_wins > first_wins else "first"
    wins = max(first_wins, second_wins)
    if wins < _MIN_POSITION_BIAS * len(calls) or _binomial_tail(wins, len(calls), 0.5) > level:
        return None
    return (
        f"the judge has a position bias: it preferred the {place} item in {wins:,} of "
        f"{which}{len(calls):,} calls, whose order was random; if it does that for equal items, "
        "return baselines.TIE for those, and if it does that when it fails, let it raise"
    )


def _fewest_errors(calls: list[Call]) -> int:
    """How many calls must have erred: whatever the truth, the rarer verdict on each question."""
    trues: Counter[Positions] = Counter()
    falses: Counter[Positions] = Counter()
    for call in calls:
        question, verdict = in_increasing_order(positions_of(call), verdict_of(call))
        if verdict:
            trues[question] += 1
        else:
            falses[question] += 1
    return sum(min(count, falses[question]) for question, count in trues.items())


def _more_noise_than(p: float, calls: list[Call], level: float) -> str | None:
    """A message if clearly more of the calls erred than p allows."""
    wrong = _fewest_errors(calls)
    if wrong <= p * len(calls) or _binomial_tail(wrong, len(calls), p) > level:
        return None
    return (
        f"at least {wrong:,} of {len(calls):,} responses were wrong, which p={p:g} does not allow, "
        "so the promise is void unless some items are equal; give a larger p, leave it out for "
        "find_max, or give rates for a check"
    )


def _binomial_tail(count: int, trials: int, chance: float) -> float:
    """The probability of at least `count` successes in `trials`, each with this chance."""
    from scipy.special import bdtrc

    return bdtrc(count - 1, trials, chance)
