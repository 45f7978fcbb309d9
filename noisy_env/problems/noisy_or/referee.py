"""OR's referee. The answer is 0 once every bit is out, and 1 once "no bit is set" is.

The evidence against that is the mean likelihood ratio of the bits, and is the view's last entry.
"""

import math
import sys
from typing import Any

import numpy as np

from noisy_env._internal.arrays import Flags, Items, Real, Rows
from noisy_env.problems.elimination import Elimination, EpisodeElimination
from noisy_env.problems.game import Game
from noisy_env.problems.referee import Referee
from noisy_env.theory.e_values import EProcess

# A likelihood ratio this large is past every threshold, and still a float.
_HUGE_NATS = 700.0
# A running sum that has fallen this far below its peak has lost digits, and is added up afresh.
_CANCELLATION = 1e-6


class BitBets(EProcess):
    """How a reading moves the evidence about its bit, and against "no bit is set"."""

    def reading(self, response: bool | Flags) -> Any:
        """What a reading adds to the log-likelihood of its bit being set."""
        return self.xp.where(response, self.step, -self.step)

    def likelihood(self, nats: Real) -> Real:
        """A bit's share of the evidence against "no bit is set"."""
        return self.xp.exp(self.xp.minimum(nats, _HUGE_NATS)) / self.n


class OrReferee(Elimination):
    """Its view has the evidence against each bit being set, then that against "no bit is set"."""

    bets_class = BitBets
    bets: BitBets

    def __init__(self, problem: Game, p: float, delta: float, count: int = 0) -> None:
        super().__init__(problem, p, delta, count)
        # The log-likelihood ratio of each bit being set, with no rounding.
        self._nats = np.zeros((count, self.n))
        self._likelihoods = np.full((count, self.n), 1 / self.n)

    @property
    def view_length(self) -> int:
        return self.n + 1

    def restart(self, rows: Rows) -> None:
        super().restart(rows)
        self._nats[rows] = 0
        self._likelihoods[rows] = 1 / self.n

    def record(self, rows: Rows, items: Items, responses: Flags, rng: np.random.Generator) -> None:
        (bits,) = items
        bets = self.bets
        steps = bets.reading(responses)
        self._raise(rows, bits, self._get(rows, bits) - steps, rng, rose=~responses)

        # Flat indices, and `einsum` in place of `sum`, are for speed.
        cells = rows * self.n + bits
        nats = self._nats.take(cells) + steps
        self._nats.reshape(-1)[cells] = nats
        self._likelihoods.reshape(-1)[cells] = bets.likelihood(nats)
        sums = np.einsum("ij->i", self._likelihoods.take(rows, axis=0))
        against_none = np.log(np.maximum(sums, sys.float_info.min))
        self.view[rows, -1] = bets.shown(against_none)

        all_are_out = self.num_out[rows] == self.n
        decided = rows[(against_none >= bets.threshold) | all_are_out]
        self.answers[decided] = self.num_out[decided] < self.n

    def episode(self, rng: np.random.Generator) -> EpisodeElimination:
        return _OrEpisode(self, rng)


class _OrEpisode(EpisodeElimination):
    bets: BitBets

    def __init__(self, batch: Referee, rng: np.random.Generator) -> None:
        super().__init__(batch, rng)
        self._nats = [0.0] * batch.n
        # The running sum of the bits' likelihoods, and its peak since it was last added up afresh.
        self._against_none = 1.0
        self._peak = 1.0

    def record(self, items: tuple[int, ...], response: bool) -> None:
        (bit,) = items
        bets = self.bets
        step = bets.reading(response)
        if response:
            self._set(bit, self.evidence[bit] - step)
        else:
            self._raise(bit, self.evidence[bit] - step)

        # Replace this bit's share of the running sum.
        self._against_none -= bets.likelihood(self._nats[bit])
        self._nats[bit] += step
        self._against_none += bets.likelihood(self._nats[bit])
        self._peak = max(self._peak, self._against_none)
        if self._against_none < _CANCELLATION * self._peak:
            self._against_none = math.fsum(map(bets.likelihood, self._nats))
            self._peak = self._against_none
        against_none = math.log(max(self._against_none, sys.float_info.min))
        self.view[-1] = bets.shown(against_none)

        if self.still_in == 0:
            self.answer = 0
        elif against_none >= bets.threshold:
            self.answer = 1
