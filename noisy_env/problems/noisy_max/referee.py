"""MAX's referee. In a duel each item bets that it loses, and the last item in is the answer."""

import numpy as np

from noisy_env._internal.arrays import Flags, Items, Real, Rows
from noisy_env.problems.elimination import Elimination, EpisodeElimination
from noisy_env.theory.e_values import EProcess, payoff


class DuelBets(EProcess):
    """How a duel moves the evidence against each of its items being the largest."""

    def stakes(self, first: Real, second: Real) -> tuple[Real, Real]:
        """The shares that two items stake on losing their duel. Any from 0 to 1 would be valid.

        These are about the chance that the rival is the better, if the item is not the largest.
        """
        xp = self.xp
        # Read as a likelihood ratio, the evidence gives the odds against an item being the largest.
        first_odds = (self.n - 1) * xp.exp(first)
        second_odds = (self.n - 1) * xp.exp(second)
        first_is_top = 1 / (1 + first_odds)
        second_is_top = 1 / (1 + second_odds)
        either_is_top = first_is_top + second_is_top

        first_is_not_top = xp.maximum(first_odds * first_is_top, self.delta)
        second_is_not_top = xp.maximum(second_odds * second_is_top, self.delta)
        first_stake = xp.minimum(1.0, second_is_top / (either_is_top * first_is_not_top))
        second_stake = xp.minimum(1.0, first_is_top / (either_is_top * second_is_not_top))
        return first_stake, second_stake

    def duel(self, loser: Real, winner: Real) -> tuple[Real, Real]:
        """The evidence against the two items after their duel, before any rounding."""
        p = self.p
        loser_stake, winner_stake = self.stakes(loser, winner)
        # The chance that each item's bet gave to what happened. The largest loses with chance p.
        predicted_loss = (1 - loser_stake) * p + loser_stake * (1 - p)
        predicted_win = (1 - winner_stake) * (1 - p) + winner_stake * p
        raised = loser + payoff(predicted_loss, p, self.xp)
        lowered = winner + payoff(predicted_win, 1 - p, self.xp)
        return raised, lowered


class MaxReferee(Elimination):
    """Its view has the evidence against each item being the largest."""

    bets_class = DuelBets
    bets: DuelBets

    def record(self, rows: Rows, items: Items, responses: Flags, rng: np.random.Generator) -> None:
        first, second = items
        # A yes says that the first item lost.
        losers = np.where(responses, first, second)
        winners = np.where(responses, second, first)

        raised, lowered = self.bets.duel(self._get(rows, losers), self._get(rows, winners))
        self._set(rows, winners, lowered)
        self._raise(rows, losers, raised, rng)

        decided = np.flatnonzero(self.num_out[rows] == self.n - 1)
        self.answers[rows[decided]] = winners[decided]

    def episode(self, rng: np.random.Generator) -> EpisodeElimination:
        return _MaxEpisode(self, rng)


class _MaxEpisode(EpisodeElimination):
    bets: DuelBets

    def record(self, items: tuple[int, ...], response: bool) -> None:
        if response:
            loser, winner = items
        else:
            winner, loser = items
        raised, lowered = self.bets.duel(self.evidence[loser], self.evidence[winner])
        self._set(winner, lowered)
        self._raise(loser, raised)
        if self.still_in == 1:
            self.answer = winner
