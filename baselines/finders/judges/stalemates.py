"""Pairs on which more calls cannot help. Giving one up proves nothing of either item."""

from ..oracles import TIE, Positions, Verdict
from ..strategy import Obstacle

# A pair is given up after so many ties in a row. With no p, rare verdicts are worth a longer wait.
MAX_TIES, _MAX_TIES_WITHOUT_P = 50, 200
# A judge that has never changed a verdict counts as deterministic after (calls in all, calls on
# the pair). Ties need more, since by chance they come in longer runs than one position's wins.
_ENOUGH_TIES, _ENOUGH_SPLITS = (80, 30), (48, 16)

ONLY_TIES = (
    "the judge only ties on the contenders, so more calls cannot help",
    "take any of them, or ask a judge that can tell them apart",
)
REPEATS = (
    "the judge repeats itself, and ties the contenders or prefers whichever comes in one place, "
    "so more calls cannot help",
    "take any of them, or sample the judge at a temperature above 0",
)


class Stalemates:
    """Pairs that only tie and, with no p, those that a judge which never varies leaves even.

    With `splits`, a pair is even too if its verdict goes by the order of its items.
    """

    def __init__(self, has_p: bool, splits: bool = True) -> None:
        self._max_ties = MAX_TIES if has_p else _MAX_TIES_WITHOUT_P
        self._splits, self._calls = splits, 0
        self._pairs: set[frozenset[int]] = set()
        # Each pair's latest verdict, and how often in a row it has had it.
        self._runs: dict[frozenset[int], tuple[Verdict, int]] = {}
        # The verdict on each question, until the judge changes one.
        self._fixed: dict[Positions, Verdict] | None = None if has_p else {}
        self._verdicts_seen: set[Verdict] = set()
        self.obstacle: Obstacle | None = None

    def __contains__(self, positions: Positions) -> bool:
        return bool(self._pairs) and frozenset(positions) in self._pairs

    def record(self, positions: Positions, verdict: Verdict) -> None:
        self._calls += 1
        if self._fixed is not None and self._fixed.setdefault(positions, verdict) is not verdict:
            self._fixed = None
        last, run = self._runs.pop(pair := frozenset(positions), (None, 0))
        if verdict is not TIE and self._fixed is None:
            return
        self._runs[pair] = verdict, (run := run + 1 if verdict is last else 1)
        self._verdicts_seen.add(verdict)
        if self._is_even(positions, verdict, run):
            self._pairs.add(pair)
            self.obstacle = REPEATS
        elif verdict is TIE and run >= self._max_ties:
            self._pairs.add(pair)
            self.obstacle = ONLY_TIES

    def _is_even(self, positions: Positions, verdict: Verdict, run: int) -> bool:
        calls, duels = _ENOUGH_TIES if verdict is TIE else _ENOUGH_SPLITS
        if self._fixed is None or self._calls < calls or not (self._splits or verdict is TIE):
            return False
        in_either_order = run >= duels and self._fixed.get(positions[::-1]) is verdict
        return in_either_order or len(self._verdicts_seen) == 1
