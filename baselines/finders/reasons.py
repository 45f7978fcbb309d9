"""Describe how the contenders of an unsettled search stand, for its `reason`."""

from collections import Counter
from collections.abc import Sequence

from .judges.predictors import loser_first
from .oracles import SKIP, TIE, Call, Verdict

_MAX_SHOWN = 8


def duel_records(responses: list[Call], contenders: Sequence[int]) -> str:
    """The contenders' wins and losses, in their duels with each other."""
    among = set(contenders)
    undecided: Counter[Verdict] = Counter()
    wins: Counter[int] = Counter()
    losses: Counter[int] = Counter()
    for call in responses:
        if not among.issuperset(call[:-1]):
            continue
        if call[-1] in (TIE, SKIP):
            undecided[call[-1]] += 1
        else:
            loser, winner = loser_first(call[:-1], call[-1])
            wins[winner] += 1
            losses[loser] += 1
    records = [
        f"position {item} won {wins[item]:,} and lost {losses[item]:,}"
        for item in sorted(among, key=lambda item: losses[item] - wins[item])[:_MAX_SHOWN]
    ]
    kinds = (undecided[TIE], "ties"), (undecided[SKIP], "skips")
    rest = "".join(f", with {count:,} {kind}" for count, kind in kinds if count)
    return f"against each other, {_listed(records, len(among))}{rest}"


def check_records(responses: list[Call], contenders: Sequence[int]) -> str:
    """How often the check said True, in all and on the contenders that it was tried on most."""
    among = set(contenders)
    verdicts = [call for call in responses if isinstance(call[-1], bool)]
    calls = Counter(item for item, _ in verdicts if item in among)
    flags = Counter(item for item, said in verdicts if said)
    records = [
        f"{flags[item]:,} of {count:,} on position {item}"
        for item, count in sorted(calls.most_common(_MAX_SHOWN))
    ]
    total = f"the check said True in {flags.total():,} of {len(verdicts):,} calls"
    return f"{total}: {_listed(records, len(calls))}" if records else total


def _listed(records: list[str], count: int) -> str:
    more = [f"and {count - len(records):,} more"] if count > len(records) else []
    return ", ".join(records + more)
