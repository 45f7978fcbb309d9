"""Describe how the contenders of an unsettled search stand, for its `reason`."""

from collections import Counter
from collections.abc import Sequence

from .judges.predictors import loser_first
from .oracles import SKIP, TIE, Call, Verdict, positions_of, verdict_of

# A reason gives the records of at most this many contenders.
_MAX_SHOWN = 8


def duel_records(responses: list[Call], contenders: Sequence[int]) -> str:
    """The contenders' wins and losses, in their duels with each other."""
    among = set(contenders)
    undecided: Counter[Verdict] = Counter()
    wins: Counter[int] = Counter()
    losses: Counter[int] = Counter()
    for call in responses:
        positions = positions_of(call)
        verdict = verdict_of(call)
        if not among.issuperset(positions):
            continue
        if verdict in (TIE, SKIP):
            undecided[verdict] += 1
        else:
            loser, winner = loser_first(positions, verdict)
            wins[winner] += 1
            losses[loser] += 1

    best_first = sorted(among, key=lambda item: losses[item] - wins[item])
    records = [
        f"position {item} won {wins[item]:,} and lost {losses[item]:,}"
        for item in best_first[:_MAX_SHOWN]
    ]
    text = f"against each other, {_listed(records, len(among))}"
    if undecided[TIE]:
        text += f", with {undecided[TIE]:,} ties"
    if undecided[SKIP]:
        text += f", with {undecided[SKIP]:,} skips"
    return text


def check_records(responses: list[Call], contenders: Sequence[int]) -> str:
    """How often the check said True, in all and on the contenders that it was tried on most."""
    among = set(contenders)
    decided = [(item, verdict) for item, verdict in responses if isinstance(verdict, bool)]
    calls = Counter(item for item, _ in decided if item in among)
    flags = Counter(item for item, flagged in decided if flagged)

    records = [
        f"{flags[item]:,} of {count:,} on position {item}"
        for item, count in sorted(calls.most_common(_MAX_SHOWN))
    ]
    total = f"the check said True in {flags.total():,} of {len(decided):,} calls"
    return f"{total}: {_listed(records, len(calls))}" if records else total


def _listed(records: list[str], count: int) -> str:
    """Join the records that are shown, and say how many of all `count` are not."""
    hidden = count - len(records)
    if hidden > 0:
        records = [*records, f"and {hidden:,} more"]
    return ", ".join(records)
