"""How to bet, and whom to pair, once a judge has skipped a call.

A skip may hide either verdict, so each bet on it pays as if its item had won. Only an item that
loses to a rival in enough of all their calls, skips included, can gather evidence from them.
"""

import math
from collections import Counter
from collections.abc import Iterable

from noisy_env.theory.e_values import payoff

from ..oracles import SKIP, TIE, Positions, Verdict
from ..strategy import Obstacle
from .predictors import BradleyTerry, KnownNoise, loser_first

# Against a pair's own record, a prediction counts as this many calls.
_PRIOR_CALLS = 4
# Giving up on a pair takes ln(1/delta) nats plus this margin, as it is tested after every call.
_SPARE_NATS = 3

SKIPPED = Obstacle(
    cause="the judge skips the pairs that could decide it, too often for more calls to help",
    advice=(
        "take any contender, or make those pairs comparable and start again; if a skip has nothing "
        "to do with the verdict, retry the call or return TIE"
    ),
)


class Skips:
    """The record of the calls that were no ties, from the first skip on. Until then it is false.

    A pair is hopeless for an item that clearly loses under `needed` of their calls. All pairs are,
    if the judge only skips, or if even the pairs that it can compare give too few verdicts.
    """

    def __init__(self, n: int, delta: float, predictor: KnownNoise | BradleyTerry) -> None:
        self._n = n
        self._predictor = predictor
        # The share of a pair's calls that an item must lose, for the pair to be of use against it.
        self.needed = (predictor.allowed + 0.5) / 2
        # The share of `_retries` that must give a verdict, for any pair to be of use.
        self._verdicts_needed = self.needed
        # The log evidence at which a pair is given up.
        self._enough = _SPARE_NATS - math.log(delta)

        self._calls = 0
        self._skips = 0
        # Whether a verdict came, in the calls on pairs that had given one before.
        self._retries: Counter[bool] = Counter()
        # The number of calls for each (loser, winner).
        self._lost: Counter[Positions] = Counter()
        # The number of skips for each pair, under both of its orders.
        self._skipped: Counter[Positions] = Counter()

    def __bool__(self) -> bool:
        return self._skips > 0

    def record(self, positions: Positions, verdict: Verdict) -> None:
        if self and verdict is not TIE and self._has_verdict(*positions):
            gave_verdict = verdict is not SKIP
            self._retries[gave_verdict] += 1

        if verdict is SKIP:
            self._skipped.update([positions, positions[::-1]])
            self._calls += 1
            self._skips += 1
        elif isinstance(verdict, bool):
            self._calls += 1
            if self:
                self._lost[loser_first(positions, verdict)] += 1

    def _has_verdict(self, item: int, rival: int) -> bool:
        return (item, rival) in self._lost or (rival, item) in self._lost

    def _losses_and_calls(self, item: int, rival: int) -> tuple[int, int]:
        lost = self._lost[item, rival]
        won = self._lost[rival, item]
        return lost, lost + won + self._skipped[item, rival]

    def share(self, item: int, rival: int) -> float:
        """The predicted chance that a call on this pair is skipped."""
        if not self:
            return 0
        _, calls = self._losses_and_calls(item, rival)
        prior = self._skips / self._calls
        return (self._skipped[item, rival] + _PRIOR_CALLS * prior) / (calls + _PRIOR_CALLS)

    def bets(self, loser: int, winner: int) -> tuple[float, float]:
        """The predictor's bets, with stakes that allow for skips once there has been one."""
        if not self:
            return self._predictor.bets(loser, winner)
        allowed = self._predictor.allowed
        # The chance that each item's own bet gave to what happened to it.
        loser_chance = max(allowed, self._chance_of_losing(loser, winner))
        winner_chance = 1 - max(allowed, self._chance_of_losing(winner, loser))
        return payoff(loser_chance, allowed), payoff(winner_chance, 1 - allowed)

    def _chance_of_losing(self, item: int, rival: int) -> float:
        """The predicted chance that a call on this pair is not skipped, and the item loses it."""
        lost, calls = self._losses_and_calls(item, rival)
        if calls > 0 and self._skipped[item, rival] == calls:
            return 0
        verdict_rate = 1 - self._skips / self._calls
        prior = self._predictor.chance_of_losing(item, rival) * verdict_rate
        return (lost + _PRIOR_CALLS * prior) / (calls + _PRIOR_CALLS + 1)

    def is_hopeless(self, item: int, rival: int) -> bool:
        """Whether the item clearly cannot gather evidence from more calls with this rival."""
        enough_for_all = self._n * self._enough
        verdicts = self._retries[True]
        too_few_verdicts = _chernoff(verdicts, self._retries.total(), self._verdicts_needed)
        if too_few_verdicts > enough_for_all:
            return True
        only_skips = self._skips == self._calls
        if only_skips and self._skips > enough_for_all:
            return True

        lost, calls = self._losses_and_calls(item, rival)
        return _chernoff(lost, calls, self.needed) > self._enough

    def blocks(self, item: int, rival: int) -> bool:
        """Whether skips are a reason to try this item against another rival first."""
        if (item, rival) not in self._skipped:
            return False
        return not self._has_verdict(item, rival) or self.is_hopeless(item, rival)

    def most_promising(
        self, pairs: Iterable[Positions], pending: Iterable[Positions]
    ) -> Positions | None:
        """The pair whose first item is likeliest to lose. Untried pairs precede skipped ones."""
        in_flight = Counter(map(frozenset, pending))

        def chance_of_losing(pair: Positions) -> float:
            lost, calls = self._losses_and_calls(*pair)
            prior = (1 + self._predictor.chance_of_losing(*pair)) / 2
            return (lost + prior) / (calls + in_flight[frozenset(pair)] + 1)

        for item, rival in sorted(pairs, key=chance_of_losing, reverse=True):
            if not self.is_hopeless(item, rival):
                return item, rival
        return None


def _chernoff(count: int, trials: int, chance: float) -> float:
    """Chernoff's exponent: the nats of evidence that a count comes at a rate under `chance`."""
    if count >= chance * trials:
        return 0

    # This is trials * KL(count / trials, chance), with 0 log 0 = 0.
    others = trials - count
    nats = others * math.log(others / (trials * (1 - chance)))
    if count:
        nats += count * math.log(count / (trials * chance))
    return nats
