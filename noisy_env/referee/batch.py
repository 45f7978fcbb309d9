"""The referees of many episodes, as rows of a few arrays. They judge as those of `single` do."""

import sys
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from noisy_env.referee.betting import Arrays, Betting
from noisy_env.referee.single import MaxReferee, OrReferee, Referee

Rows = NDArray[np.intp]
Items = tuple[NDArray[np.intp], ...]

UNDECIDED = -1


def least(evidence: NDArray[Any], count: int) -> list[NDArray[np.intp]]:
    """The `count` items with the least evidence in each row, the least first."""
    left, rows = evidence.copy() if count > 1 else evidence, np.arange(len(evidence))
    found = [left.argmin(axis=1)]
    for _ in range(count - 1):
        left[rows, found[-1]] = np.inf
        found.append(left.argmin(axis=1))
    return found


class Referees(ABC):
    """`view` holds the observations, and `answers` is UNDECIDED until the evidence proves one."""

    single: ClassVar[type[Referee]]

    def __init__(self, n: int, p: float, delta: float, count: int) -> None:
        self._betting = Betting(n, p, delta, Arrays)
        self.evidence = np.zeros((count, n))
        self.view = np.zeros((count, n + self.single.more_entries), np.float32)
        self.still_in = np.full(count, n)
        self.answers = np.full(count, UNDECIDED)

    def restart(self, rows: Rows) -> None:
        self.evidence[rows] = self.view[rows] = 0
        self.still_in[rows] = self._betting.n
        self.answers[rows] = UNDECIDED

    @abstractmethod
    def record(
        self, rows: Rows, items: Items, responses: NDArray[np.bool_], rng: np.random.Generator
    ) -> None:
        """Take in one response for each of these rows, about items that are still in."""

    def are_open(self, rows: Rows, items: Items) -> NDArray[np.bool_]:
        return np.logical_and.reduce([self._get(rows, part) < self._betting.line for part in items])

    def own_questions(self, rows: Rows) -> Items:
        """The items with the least evidence in each of these rows, in increasing order."""
        return tuple(np.sort(least(self.evidence[rows], self.single.items_per_query), axis=0))

    def _get(self, rows: Rows, items: NDArray[np.intp]) -> NDArray[np.float64]:
        return self.evidence.take(rows * self._betting.n + items)

    def _set(self, rows: Rows, items: NDArray[np.intp], evidence: NDArray[np.float64]) -> None:
        self.evidence.reshape(-1)[rows * self._betting.n + items] = evidence
        self.view.reshape(-1)[rows * self.view.shape[1] + items] = self._betting.shown(evidence)

    def _lift(
        self,
        rows: Rows,
        items: NDArray[np.intp],
        evidence: NDArray[np.float64],
        rng: np.random.Generator,
        lifted: Any = True,
    ) -> None:
        drawn = np.flatnonzero(self._betting.needs_lottery(evidence) & lifted)
        evidence[drawn] = self._betting.lottery(evidence[drawn], rng.random(len(drawn)))
        self._set(rows, items, evidence)
        self.still_in[rows[evidence >= self._betting.line]] -= 1


class MaxReferees(Referees):
    single = MaxReferee

    def record(
        self, rows: Rows, items: Items, responses: NDArray[np.bool_], rng: np.random.Generator
    ) -> None:
        first, second = items
        losers = second + responses * (first - second)
        winners = first + second - losers
        lifted, lowered = self._betting.duel(self._get(rows, losers), self._get(rows, winners))
        self._set(rows, winners, lowered)
        self._lift(rows, losers, lifted, rng)
        over = np.flatnonzero(self.still_in[rows] == 1)
        self.answers[rows[over]] = winners[over]


class OrReferees(Referees):
    single = OrReferee

    def __init__(self, n: int, p: float, delta: float, count: int) -> None:
        super().__init__(n, p, delta, count)
        self._nats = np.zeros((count, n))
        self._likelihoods = np.full((count, n), 1 / n)

    def restart(self, rows: Rows) -> None:
        super().restart(rows)
        self._nats[rows], self._likelihoods[rows] = 0, 1 / self._betting.n

    def record(
        self, rows: Rows, items: Items, responses: NDArray[np.bool_], rng: np.random.Generator
    ) -> None:
        (bits,), betting = items, self._betting
        steps, cells = betting.reading(responses), rows * betting.n + bits
        self._lift(rows, bits, self._get(rows, bits) - steps, rng, ~responses)
        self._nats.reshape(-1)[cells] = nats = self._nats.take(cells) + steps
        self._likelihoods.reshape(-1)[cells] = betting.likelihood(nats)
        sums = np.einsum("ij->i", self._likelihoods.take(rows, axis=0))
        against_none = np.log(np.maximum(sums, sys.float_info.min))
        self.view[rows, -1] = betting.shown(against_none)
        over = rows[(against_none >= betting.line) | (self.still_in[rows] == 0)]
        self.answers[over] = self.still_in[over] > 0
