"""MAX's referee. In a duel each item bets that it loses, and the last item in is the answer."""

import numpy as np

from noisy_env._internal.arrays import Flags, Items, Real, Rows
from noisy_env.problems.elimination import Elimination, EpisodeElimination
from noisy_env.theory.e_values import EProcess, payoff


class DuelBets(EProcess):
    def stakes(self, first: Real, second: Real) -> tuple[Real, Real]:
        """The shares that two items stake on losing their duel. Any from 0 to 1 would be valid.

        These are about the chance that the rival is the better, if the item is not the largest.
        """
        xp = self.xp
        first_odds, second_odds = (self.n - 1) * xp.exp(first), (self.n - 1) * xp.exp(second)
        first_top, second_top = 1 / (1 + first_odds), 1 / (1 + second_odds)
        either = first_top + second_top
        return (
            xp.minimum(1.0, second_top / (either * xp.maximum(first_odds * first_top, self.delta))),
            xp.minimum(
                1.0, first_top / (either * xp.maximum(second_odds * second_top, self.delta))
            ),
        )

    def duel(self, loser: Real, winner: Real) -> tuple[Real, Real]:
        """The evidence against the two items after their duel, before any rounding."""
        p, xp = self.p, self.xp
        lost, won = self.stakes(loser, winner)
        return (
            loser + payoff((1 - lost) * p + lost * (1 - p), p, xp),
            winner + payoff((1 - won) * (1 - p) + won * p, 1 - p, xp),
        )


class MaxReferee(Elimination):
    bets_class = DuelBets
    bets: DuelBets

    def record(self, rows: Rows, items: Items, responses: Flags, rng: np.random.Generator) -> None:
        first, second = items
        losers = second + responses * (first - second)
        winners = first + second - losers
        raised, lowered = self.bets.duel(self._get(rows, losers), self._get(rows, winners))
        self._set(rows, winners, lowered)
        self._raise(rows, losers, raised, rng)
        over = np.flatnonzero(self.num_out[rows] == self.n - 1)
        self.answers[rows[over]] = winners[over]

    def episode(self, rng: np.random.Generator) -> EpisodeElimination:
        return _MaxEpisode(self, rng)


class _MaxEpisode(EpisodeElimination):
    bets: DuelBets

    def record(self, items: tuple[int, ...], response: bool) -> None:
        loser, winner = items if response else items[::-1]
        raised, lowered = self.bets.duel(self.evidence[loser], self.evidence[winner])
        self._set(winner, lowered)
        self._raise(loser, raised)
        if self.still_in == 1:
            self.answer = winner
