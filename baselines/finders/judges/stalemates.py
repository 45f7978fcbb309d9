"""Pairs on which more calls cannot help. Giving one up proves nothing of either item."""

from typing import NamedTuple

from ..oracles import TIE, Positions, Verdict
from ..strategy import Obstacle

# A pair is given up after this many ties in a row.
MAX_TIES = 50
# With no p, rare verdicts are worth a longer wait.
_MAX_TIES_WITHOUT_P = 200


class _EnoughCalls(NamedTuple):
    """After how many calls a judge that has never changed a verdict counts as deterministic."""

    in_all: int
    on_the_pair: int


# For a pair whose verdict goes by the order of its items.
_ENOUGH_SPLITS = _EnoughCalls(in_all=48, on_the_pair=16)
# Ties need more, since by chance they come in longer runs than one position's wins.
_ENOUGH_TIES = _EnoughCalls(in_all=80, on_the_pair=30)

ONLY_TIES = Obstacle(
    cause="the judge only ties on the contenders, so more calls cannot help",
    advice="take any of them, or ask a judge that can tell them apart",
)
REPEATS = Obstacle(
    cause=(
        "the judge repeats itself, and ties the contenders or prefers whichever comes in one "
        "place, so more calls cannot help"
    ),
    advice="take any of them, or sample the judge at a temperature above 0",
)


class Stalemates:
    """Pairs that only tie and, with no p, those that a judge which never varies leaves even.

    With `splits`, a pair is even too if its verdict goes by the order of its items.
    """

    def __init__(self, has_p: bool, splits: bool = True) -> None:
        self._max_ties = MAX_TIES if has_p else _MAX_TIES_WITHOUT_P
        self._splits = splits
        self._calls = 0
        # The pairs that are given up.
        self._pairs: set[frozenset[int]] = set()
        # Each pair's latest verdict, and how often in a row it has had it.
        self._runs: dict[frozenset[int], tuple[Verdict, int]] = {}
        # The verdict on each question, until the judge changes one. Then, or with p, it is None.
        self._fixed: dict[Positions, Verdict] | None = None if has_p else {}
        self._verdicts_seen: set[Verdict] = set()
        self.obstacle: Obstacle | None = None

    def __contains__(self, positions: Positions) -> bool:
        return bool(self._pairs) and frozenset(positions) in self._pairs

    def record(self, positions: Positions, verdict: Verdict) -> None:
        """Take in a verdict, and give up its pair if more calls on that cannot help."""
        self._calls += 1
        if self._fixed is not None:
            first_verdict = self._fixed.setdefault(positions, verdict)
            if verdict is not first_verdict:
                self._fixed = None

        pair = frozenset(positions)
        last_verdict, run = self._runs.pop(pair, (None, 0))
        # Of a judge that varies, only runs of ties matter.
        if verdict is not TIE and self._fixed is None:
            return
        run = run + 1 if verdict is last_verdict else 1
        self._runs[pair] = verdict, run
        self._verdicts_seen.add(verdict)

        if self._is_even(positions, verdict, run):
            self._pairs.add(pair)
            self.obstacle = REPEATS
        elif verdict is TIE and run >= self._max_ties:
            self._pairs.add(pair)
            self.obstacle = ONLY_TIES

    def _is_even(self, positions: Positions, verdict: Verdict, run: int) -> bool:
        """Whether the judge never varies, and gives this pair one verdict in either order."""
        if self._fixed is None:
            return False
        if verdict is not TIE and not self._splits:
            return False
        enough = _ENOUGH_TIES if verdict is TIE else _ENOUGH_SPLITS
        if self._calls < enough.in_all:
            return False

        in_either_order = run >= enough.on_the_pair and self._fixed.get(positions[::-1]) is verdict
        on_every_pair = len(self._verdicts_seen) == 1
        return in_either_order or on_every_pair
