"""How to bet, and whom to pair, once a judge has skipped a call.

A skip may hide either verdict, so each bet on it pays as if its item had won. Only an item that
loses to a rival in enough of all their calls, skips included, can gather evidence from them.
"""

import math
from collections import Counter
from collections.abc import Iterable

from noisy_env.theory.e_values import payoff

from ..oracles import SKIP, TIE, Positions, Verdict
from .predictors import BradleyTerry, KnownNoise, loser_first

# Against a pair's own record, a prediction counts as this many calls.
_PRIOR_CALLS = 4
# Giving up on a pair takes ln(1/delta) nats plus this margin, as it is tested after every call.
_SPARE_NATS = 3

SKIPPED = (
    "the judge skips the pairs that could decide it, too often for more calls to help",
    "take any contender, or make those pairs comparable and start again; if a skip has nothing to "
    "do with the verdict, retry the call or return TIE",
)


class Skips:
    """The record of the calls that were no ties, from the first skip on. False until then.

    A pair is hopeless for an item that clearly loses under `needed` of their calls. All pairs are,
    if the judge only skips, or if even the pairs that it can compare give too few verdicts.
    """

    def __init__(self, n: int, delta: float, predictor: KnownNoise | BradleyTerry) -> None:
        self._n, self._predictor = n, predictor
        self.needed = self._verdicts_needed = (predictor.allowed + 0.5) / 2
        self._enough = _SPARE_NATS - math.log(delta)
        self._calls = self._skips = 0
        # Whether a verdict came, in the calls on pairs that had given one before.
        self._retries: Counter[bool] = Counter()
        self._lost: Counter[Positions] = Counter()
        self._skipped: Counter[Positions] = Counter()

    def __bool__(self) -> bool:
        return self._skips > 0

    def record(self, positions: Positions, verdict: Verdict) -> None:
        if self and verdict is not TIE and self._has_verdict(*positions):
            self._retries[verdict is not SKIP] += 1
        if verdict is SKIP:
            self._skipped.update([positions, positions[::-1]])
            self._calls, self._skips = self._calls + 1, self._skips + 1
        elif isinstance(verdict, bool):
            self._calls += 1
            if self:
                self._lost[loser_first(positions, verdict)] += 1

    def _has_verdict(self, item: int, rival: int) -> bool:
        return (item, rival) in self._lost or (rival, item) in self._lost

    def _losses_and_calls(self, item: int, rival: int) -> tuple[int, int]:
        lost = self._lost[item, rival]
        return lost, lost + self._lost[rival, item] + self._skipped[item, rival]

    def share(self, item: int, rival: int) -> float:
        """The predicted chance that a call on this pair is skipped."""
        if not self:
            return 0
        calls, prior = self._losses_and_calls(item, rival)[1], self._skips / self._calls
        return (self._skipped[item, rival] + _PRIOR_CALLS * prior) / (calls + _PRIOR_CALLS)

    def bets(self, loser: int, winner: int) -> tuple[float, float]:
        """The predictor's bets, with stakes that allow for skips once there has been one."""
        if not self:
            return self._predictor.bets(loser, winner)
        allowed = self._predictor.allowed
        lose = max(allowed, self._chance_of_losing(loser, winner))
        win = 1 - max(allowed, self._chance_of_losing(winner, loser))
        return payoff(lose, allowed), payoff(win, 1 - allowed)

    def _chance_of_losing(self, item: int, rival: int) -> float:
        lost, calls = self._losses_and_calls(item, rival)
        if calls == self._skipped[item, rival] > 0:
            return 0
        prior = self._predictor.chance_of_losing(item, rival) * (1 - self._skips / self._calls)
        return (lost + _PRIOR_CALLS * prior) / (calls + _PRIOR_CALLS + 1)

    def is_hopeless(self, item: int, rival: int) -> bool:
        pooled = _chernoff(self._retries[True], self._retries.total(), self._verdicts_needed)
        enough_for_all = self._n * self._enough
        if pooled > enough_for_all or self._calls == self._skips > enough_for_all:
            return True
        return _chernoff(*self._losses_and_calls(item, rival), self.needed) > self._enough

    def blocks(self, item: int, rival: int) -> bool:
        """Whether skips are a reason to try this item against another rival first."""
        return (item, rival) in self._skipped and (
            not self._has_verdict(item, rival) or self.is_hopeless(item, rival)
        )

    def most_promising(
        self, pairs: Iterable[Positions], pending: Iterable[Positions]
    ) -> Positions | None:
        """The pair whose first item is likeliest to lose. Untried pairs precede skipped ones."""
        in_flight = Counter(map(frozenset, pending))

        def hope(pair: Positions) -> float:
            lost, calls = self._losses_and_calls(*pair)
            prior = (1 + self._predictor.chance_of_losing(*pair)) / 2
            return (lost + prior) / (calls + in_flight[frozenset(pair)] + 1)

        ranked = sorted(pairs, key=hope, reverse=True)
        return next((pair for pair in ranked if not self.is_hopeless(*pair)), None)


def _chernoff(count: int, trials: int, chance: float) -> float:
    """Chernoff's exponent: the nats of evidence that a count comes at a rate under `chance`."""
    if count >= chance * trials:
        return 0
    outcomes = (count, chance), (trials - count, 1 - chance)
    return sum(seen * math.log(seen / (trials * share)) for seen, share in outcomes if seen)
