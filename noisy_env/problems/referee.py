"""A referee watches the responses, and gives an answer once the evidence proves it.

It keeps an e-process against each item being the answer, and an item is *out* once that reaches
1/delta. docs/referee.md has each task's bets and the proofs.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Flags, Items, Rows, Views
from noisy_env.problems.game import Game
from noisy_env.theory.e_values import Arrays, EProcess

# An episode's entry in `Referee.answers` while it has no answer.
UNDECIDED = -1


def least(keys: NDArray[np.floating], count: int) -> list[Rows]:
    """Find the indices of the `count` least keys in each row, the least first."""
    remaining = keys.copy() if count > 1 else keys
    rows = np.arange(len(keys))
    found = [remaining.argmin(axis=1)]
    for _ in range(count - 1):
        remaining[rows, found[-1]] = np.inf
        found.append(remaining.argmin(axis=1))
    return found


class Referee(ABC):
    """Watches the responses, and gives the answer once it is sure enough, whatever was asked.

    It keeps evidence E against each item being the answer: an e-process, which starts at 1. An item
    is *out* once its E reaches 1/delta. A subclass defines `record`. One referee judges many
    episodes side by side, each in a row of its arrays.

    Args:
        problem: The problem that it judges.
        p: The chance of a flip that it assumes.
        delta: The chance of error that it allows.
        count: How many episodes it judges.

    Attributes:
        bets_class: The class of `bets`.
        max_items: The largest n that it takes, or None for any.
        max_items_in_batches: The largest n at which batches are quicker than `episode`.
        bets: The threshold ln(1/delta), and the rules for rounding and showing evidence.
        evidence: ln E against each item, shape (count, n).
        view: The observations, shape (count, view_length), all 0 at first. They hold `bets.shown`
            of the evidence, from -1 to 1, then any more entries.
        num_out: How many items are out in each episode.
        answers: Each episode's answer, or -1 while there is none.
    """

    bets_class: ClassVar[type[EProcess]] = EProcess
    max_items: ClassVar[int | None] = None
    max_items_in_batches: ClassVar[float] = np.inf

    def __init__(self, problem: Game, p: float, delta: float, count: int = 0) -> None:
        self.problem = problem
        self.n = problem.n
        self.bets = self.bets_class(self.n, p, delta, Arrays)
        self.evidence = np.zeros((count, self.n))
        self.view = np.zeros((count, self.view_length), np.float32)
        self.num_out = np.zeros(count, int)
        self.answers = np.full(count, UNDECIDED)

    @property
    def view_length(self) -> int:
        """The length of one observation. By default n, an entry for each item."""
        return self.n

    @property
    def seconds_a_response(self) -> float:
        """A guess at the time that a response takes in a batch, for the scorer's workload."""
        return 2e-6 + 4e-9 * self.n

    def restart(self, rows: Rows) -> None:
        """Forget all evidence in some episodes, so that new ones can start in their rows.

        Args:
            rows: Those episodes.
        """
        self.evidence[rows] = 0
        self.view[rows] = 0
        self.num_out[rows] = 0
        self.answers[rows] = UNDECIDED

    @abstractmethod
    def record(self, rows: Rows, items: Items, responses: Flags, rng: np.random.Generator) -> None:
        """Take in one response in each of some episodes.

        It updates `evidence`, `view`, `num_out` and `answers` in those rows.

        Args:
            rows: Those episodes.
            items: For each place in a query, the item that each episode asked about. All are open.
            responses: Whether each response was yes.
            rng: The source of randomness, for stochastic rounding of the evidence.
        """

    def open_items(self, views: Views) -> Flags:
        """Flag the items that a query may still be about. By default, those that are not out.

        Args:
            views: One observation, or a row for each of many.

        Returns:
            Whether each item is open, along the last axis.
        """
        return views[..., : self.n] < 1

    def choose(self, views: NDArray[np.floating]) -> Items:
        """Choose a query for each observation, by the referee's own rule.

        By default, it asks about the items with the least evidence against them.

        Args:
            views: The observations, one in each row.

        Returns:
            For each place in a query, each row's item.
        """
        items = least(views[:, : self.n], self.problem.items_per_query)
        return tuple(np.sort(items, axis=0))

    def choose_at_random(self, views: Views, rng: np.random.Generator) -> Items:
        """Choose a query for each observation, uniformly among the items that are open.

        Args:
            views: The observations, one in each row.
            rng: The source of randomness.

        Returns:
            For each place in a query, each row's item.
        """
        is_closed = ~self.open_items(views)
        # Adding 1 to the random key of a closed item puts it after all the open ones.
        keys = rng.random(is_closed.shape) + is_closed
        return tuple(least(keys, self.problem.items_per_query))

    def own_questions(self, rows: Rows) -> Items:
        """Choose the next query in some of the referee's own episodes, as `choose` does.

        Args:
            rows: Those episodes.

        Returns:
            For each place in a query, each episode's item.
        """
        return self.choose(self.view[rows])

    def episode(self, rng: np.random.Generator) -> "EpisodeReferee":
        """Make a referee by the same rules for the single env's one episode, on plain numbers.

        Args:
            rng: The source of randomness, for stochastic rounding of the evidence.

        Returns:
            By default, a referee that runs a batch of one. A subclass may return something quicker.
        """
        batch = type(self)(self.problem, self.bets.p, self.bets.delta, 1)
        return _BatchOfOne(batch, rng)


class EpisodeReferee(ABC):
    """A referee for one episode, on plain numbers. `Referee.episode` makes one.

    Attributes:
        view: The observation.
        answer: The answer, or None until the evidence proves one.
    """

    view: Views
    answer: int | None = None

    @abstractmethod
    def record(self, items: tuple[int, ...], response: bool) -> None:
        """Take in one response, and update `view` and `answer`.

        Args:
            items: The items that were asked about. All are open.
            response: Whether the response was yes.
        """

    @abstractmethod
    def is_open(self, items: tuple[int, ...]) -> bool:
        """Tell whether a query may still be asked.

        Args:
            items: The query's items.

        Returns:
            Whether all of them are open.
        """

    @abstractmethod
    def own_questions(self) -> Iterator[tuple[int, ...]]:
        """Ask the referee's own questions, until there is an answer.

        Yields:
            The items of a query. Its response must be recorded before the next is taken.
        """


class _BatchOfOne(EpisodeReferee):
    def __init__(self, batch: Referee, rng: np.random.Generator) -> None:
        self._batch = batch
        self._rng = rng
        self._row = np.zeros(1, np.intp)
        self.view = batch.view[0]

    def record(self, items: tuple[int, ...], response: bool) -> None:
        batched_items = tuple(np.array([items]).T)
        self._batch.record(self._row, batched_items, np.array([response]), self._rng)
        self.view = self._batch.view[0]
        answer = self._batch.answers.item()
        self.answer = None if answer == UNDECIDED else answer

    def is_open(self, items: tuple[int, ...]) -> bool:
        return bool(self._batch.open_items(self.view).take(items).all())

    def own_questions(self) -> Iterator[tuple[int, ...]]:
        while self.answer is None:
            yield tuple(part.item() for part in self._batch.own_questions(self._row))
