"""A referee watches the responses, and gives an answer once the evidence proves it.

It keeps an e-process against each item being the answer, and an item is *out* once that reaches
1/delta. docs/referee.md has each task's bets and the proofs.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Flags, Items, Rows, Views
from noisy_env.theory.e_values import Arrays, EProcess

if TYPE_CHECKING:
    from noisy_env.problems.base import Problem

UNDECIDED = -1


def least(keys: NDArray[np.floating], count: int) -> list[Rows]:
    """The places of the `count` least keys in each row, the least first."""
    left, rows = keys.copy() if count > 1 else keys, np.arange(len(keys))
    found = [left.argmin(axis=1)]
    for _ in range(count - 1):
        left[rows, found[-1]] = np.inf
        found.append(left.argmin(axis=1))
    return found


class Referee(ABC):
    """Judges `count` episodes side by side, each in a row of its arrays.

    Attributes:
        evidence: ln E against each item.
        view: The observations, all 0 at first: `bets.shown` of the evidence, then any more entries.
        num_out: How many items are out.
        answers: UNDECIDED until the evidence proves one.
    """

    bets_class: ClassVar[type[EProcess]] = EProcess
    # The largest n that it takes, and the largest at which batches are quicker than `episode`.
    max_items: ClassVar[int | None] = None
    max_items_in_batches: ClassVar[float] = np.inf

    def __init__(self, problem: "Problem", p: float, delta: float, count: int = 0) -> None:
        self.problem, self.n = problem, problem.n
        self.bets = self.bets_class(self.n, p, delta, Arrays)
        self.evidence = np.zeros((count, self.n))
        self.view = np.zeros((count, self.view_length), np.float32)
        self.num_out, self.answers = np.zeros(count, int), np.full(count, UNDECIDED)

    @property
    def view_length(self) -> int:
        return self.n

    @property
    def seconds_a_response(self) -> float:
        """A guess at the time that a response takes in a batch, for the scorer's workload."""
        return 2e-6 + 4e-9 * self.n

    def restart(self, rows: Rows) -> None:
        self.evidence[rows] = self.view[rows] = self.num_out[rows] = 0
        self.answers[rows] = UNDECIDED

    @abstractmethod
    def record(self, rows: Rows, items: Items, responses: Flags, rng: np.random.Generator) -> None:
        """Take in one response for each of these rows, to a query about open items."""

    def open_items(self, views: Views) -> Flags:
        """The items that a query may be about. By default, those that are still in."""
        return views[..., : self.n] < 1

    def choose(self, views: NDArray[np.floating]) -> Items:
        """The referee's own way of asking. By default, about the items with the least evidence."""
        return tuple(np.sort(least(views[:, : self.n], self.problem.items_per_query), axis=0))

    def choose_at_random(self, views: Views, rng: np.random.Generator) -> Items:
        """A uniform query among the items that are open."""
        is_open = self.open_items(views)
        return tuple(least(rng.random(is_open.shape) + ~is_open, self.problem.items_per_query))

    def own_questions(self, rows: Rows) -> Items:
        return self.choose(self.view[rows])

    def episode(self, rng: np.random.Generator) -> "EpisodeReferee":
        """A referee by the same rules for one episode, with plain numbers in place of arrays."""
        return _BatchOfOne(type(self)(self.problem, self.bets.p, self.bets.delta, 1), rng)


class EpisodeReferee(ABC):
    """`view` is the observation, and `answer` is None until the evidence proves one."""

    view: Views
    answer: int | None = None

    @abstractmethod
    def record(self, items: tuple[int, ...], response: bool) -> None: ...

    @abstractmethod
    def is_open(self, items: tuple[int, ...]) -> bool: ...

    @abstractmethod
    def own_questions(self) -> Iterator[tuple[int, ...]]:
        """The referee's own questions until there is an answer, each to be recorded."""


class _BatchOfOne(EpisodeReferee):
    def __init__(self, batch: Referee, rng: np.random.Generator) -> None:
        self._batch, self._rng, self._row = batch, rng, np.zeros(1, np.intp)
        self.view = batch.view[0]

    def record(self, items: tuple[int, ...], response: bool) -> None:
        self._batch.record(self._row, tuple(np.array([items]).T), np.array([response]), self._rng)
        self.view, answer = self._batch.view[0], self._batch.answers.item()
        self.answer = None if answer == UNDECIDED else answer

    def is_open(self, items: tuple[int, ...]) -> bool:
        return bool(self._batch.open_items(self.view).take(items).all())

    def own_questions(self) -> Iterator[tuple[int, ...]]:
        while self.answer is None:
            yield tuple(part.item() for part in self._batch.own_questions(self._row))
