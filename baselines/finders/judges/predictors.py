"""Who will lose a duel? The error bound holds for any prediction, and a good one saves calls.

A predictor's `weakness` is least for the leader. Its `bets` are the logs of what the loser's and
the winner's bet pay if a duel goes that way, and neither may know that it does. The best item
loses at most `allowed` of its duels with any other.
"""

import math

from noisy_env.problems.noisy_max.referee import DuelBets
from noisy_env.theory.e_values import payoff

from ..oracles import Positions

# A rating's prior counts as this many games against an average item.
_PRIOR_GAMES = 6
# No duel is predicted with more confidence than this.
_MAX_PROBABILITY = 0.98


class KnownNoise:
    """The referee's own stakes, for a judge that errs at most p.

    `evidence` is the search's own list, of the log of the evidence against each item.
    """

    def __init__(self, evidence: list[float], p: float, delta: float) -> None:
        self._evidence = evidence
        self._betting = DuelBets(len(evidence), p, delta)
        self.allowed = p

    def weakness(self, item: int) -> float:
        return self._evidence[item]

    def bets(self, loser: int, winner: int) -> tuple[float, float]:
        loser_before = self._evidence[loser]
        winner_before = self._evidence[winner]
        loser_after, winner_after = self._betting.duel(loser_before, winner_before)
        return loser_after - loser_before, winner_after - winner_before

    def chance_of_losing(self, item: int, rival: int) -> float:
        p = self.allowed
        chance_of_being_worse = _logistic(self._evidence[item] - self._evidence[rival])
        return p + (1 - 2 * p) * chance_of_being_worse

    def learn(self, loser: int, winner: int) -> None:
        """The evidence is all that these stakes look at."""


class BradleyTerry:
    """Bradley-Terry ratings, one Newton step a duel, blended with each pair's own record.

    The best item loses at most half the time, so only an item predicted to lose can bet. Against a
    pair's own record, the ratings count as `rating_weight` games.
    """

    allowed = 0.5

    def __init__(self, n: int, rating_weight: int = 30) -> None:
        self._rating_weight = rating_weight
        self._ratings = [0.0] * n
        # An even game adds 1/4 to a rating's precision.
        self._precisions = [_PRIOR_GAMES / 4] * n
        # The number of duels for each (loser, winner).
        self._losses: dict[tuple[int, int], int] = {}

    def weakness(self, item: int) -> float:
        return -self._ratings[item]

    def bets(self, loser: int, winner: int) -> tuple[float, float]:
        chance = self.chance_of_losing(loser, winner)
        loser_payoff = payoff(max(chance, 0.5), 0.5)
        winner_payoff = payoff(min(chance, 0.5), 0.5)
        return loser_payoff, winner_payoff

    def chance_of_losing(self, item: int, rival: int) -> float:
        rated = _logistic(self._ratings[rival] - self._ratings[item])
        lost = self.losses(item, rival)
        won = self.losses(rival, item)
        chance = (self._rating_weight * rated + lost) / (self._rating_weight + lost + won)
        return min(max(chance, 1 - _MAX_PROBABILITY), _MAX_PROBABILITY)

    def losses(self, item: int, rival: int) -> int:
        return self._losses.get((item, rival), 0)

    def lead(self, item: int, rival: int) -> int:
        """The item's wins minus its losses, against this rival."""
        return self.losses(rival, item) - self.losses(item, rival)

    def learn(self, loser: int, winner: int) -> None:
        self._losses[loser, winner] = self.losses(loser, winner) + 1
        surprise = _logistic(self._ratings[loser] - self._ratings[winner])
        information = surprise * (1 - surprise)
        self._precisions[winner] += information
        self._precisions[loser] += information
        self._ratings[winner] += surprise / self._precisions[winner]
        self._ratings[loser] -= surprise / self._precisions[loser]


def loser_first(positions: Positions, less: bool) -> Positions:
    """The loser and the winner of a duel, where `less` says that the first item is worse."""
    return positions if less else positions[::-1]


def _logistic(value: float) -> float:
    return 0.5 + 0.5 * math.tanh(value / 2)
