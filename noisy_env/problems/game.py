"""The part of a problem that is needed to play it: its actions, its inputs and its display."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisy_env._internal import checks
from noisy_env._internal.arrays import Action, Counts, Flags, Index, Inputs

MAX_ITEMS = 10_000_000


class Query(NamedTuple):
    """An action that asks a question, as `Problem.decode` gives it.

    Attributes:
        items: The items asked about: one bit, or the two items of a comparison.
    """

    items: tuple[int, ...]


class Answer(NamedTuple):
    """An action that ends the episode, as `Problem.decode` gives it.

    Attributes:
        value: The answer, from 0 to `num_answers - 1`.
    """

    value: int


class Game(ABC):
    """The base of `Problem`, which adds what the scorer and the bounds need.

    Args:
        n: The number of items, from `min_items` to 10 million.

    Attributes:
        n: The number of items.
        min_items: The least n that makes sense.
        items_per_query: How many items one query is about: 1 for a bit, 2 for a comparison.
        evidence_label: The caption of a rendering, which says what `evidence` counts.
        evidence_rises: Whether `evidence` can be positive, so that a picture leaves room for it.
        truth_label: What a rendering writes before the `true_items`, such as "largest:".
    """

    min_items: ClassVar[int]
    items_per_query: ClassVar[int]
    evidence_label: ClassVar[str]
    evidence_rises: ClassVar[bool]
    truth_label: ClassVar[str]

    def __init__(self, n: int) -> None:
        self.n = checks.whole_number("n", n, self.min_items, MAX_ITEMS)

    @property
    @abstractmethod
    def num_queries(self) -> int:
        """How many different queries there are. They are the actions from 0 on."""

    @property
    @abstractmethod
    def num_answers(self) -> int:
        """How many different answers there are. Their actions come after the queries."""

    @abstractmethod
    def items_of(self, query: Index) -> tuple[Index, ...]:
        """Look up the items that a query asks about.

        Args:
            query: A query's action, or an array of them. It is not checked.

        Returns:
            An item, or an array of items, for each of the `items_per_query` places in a query.
        """

    @abstractmethod
    def query_of(self, *items: Index) -> tuple[Index, bool | Flags]:
        """Look up the query about some items.

        Args:
            *items: An item, or an array of items, for each place in a query. They may come in any
                order, and are not checked.

        Returns:
            The query's action, and whether its response is the opposite of the one meant. In MAX,
            "is 3 smaller than 1?" is asked as "is 1 smaller than 3?", and so is opposite.
        """

    @abstractmethod
    def true_response(self, *values: Inputs) -> Flags:
        """Work out the responses that queries would get without noise.

        It must work on plain numbers too, and then give one bool.

        Args:
            *values: For each place in a query, an array of the hidden values of the items there.

        Returns:
            Whether each response would be yes.
        """

    @abstractmethod
    def is_correct(self, inputs: Inputs, answers: Counts) -> NDArray[np.bool_]:
        """Judge the answers of m episodes.

        Args:
            inputs: The hidden inputs, shape (m, n).
            answers: The answers, shape (m,).

        Returns:
            Whether each answer is right, shape (m,).
        """

    @abstractmethod
    def check_values(self, x: Inputs) -> Inputs:
        """Check the values in a hidden input that a user gave.

        Args:
            x: The numbers, shape (n,) or (m, n). `check_input` has checked the shape.

        Returns:
            The same numbers, in the dtype that the problem works in.

        Raises:
            ValueError: A value is not allowed.
        """

    @abstractmethod
    def evidence(self, tallies: Mapping[int, int]) -> NDArray[np.int64]:
        """Sum up an episode so far, for a rendering.

        Args:
            tallies: The yeses minus the noes of each query that has been asked.

        Returns:
            The height of a bar for each item, shape (n,).
        """

    @abstractmethod
    def describe_query(self, query: int) -> str:
        """Put a query into words, for a rendering.

        Args:
            query: The query's action.

        Returns:
            A question, such as "is bit 3 set?".
        """

    def describe_reversed(self, query: int) -> str:
        """Put the opposite of a query into words, for a player who names its items in reverse.

        Args:
            query: The query's action.

        Returns:
            A question whose response is yes when the query's is no.
        """
        return f"is the answer no to: {self.describe_query(query)}"

    def describe_task(self) -> str:
        """Put the task into words, for the rules of a `TextEnv`.

        Returns:
            A sentence or two on the hidden input and the aim.
        """
        return f"There are {self.n} hidden items, numbered from 0. Find the true answer."

    @property
    def answer_names(self) -> tuple[str, ...]:
        """A word for each answer, for a player in words. With none, an answer is a number."""
        return ()

    def describe_answer(self, answer: int) -> str:
        """Put an answer into words, for a rendering.

        Args:
            answer: From 0 to `num_answers - 1`.

        Returns:
            A statement, such as "item 3 is largest". By default it only gives the number.
        """
        return f"answer {answer}"

    @abstractmethod
    def true_items(self, x: Inputs) -> NDArray[np.bool_]:
        """Flag the items that a rendering marks as the truth, once the episode has ended.

        Args:
            x: The hidden input, shape (n,).

        Returns:
            Whether each item is marked, shape (n,).
        """

    @property
    def num_actions(self) -> int:
        """The queries and the answers together: the actions of an env that has no referee."""
        return self.num_queries + self.num_answers

    def query_action(self, *items: int) -> int:
        """Find the action that asks about some items.

        Args:
            *items: The bit i to read, or the pair i, j to compare, with i less than j.

        Returns:
            The action to pass to `env.step`.

        Raises:
            TypeError: There are too many items or too few, or one is no whole number.
            ValueError: They are out of range or out of order, or no query is about them.

        Examples:
            >>> from noisy_env.problems import MaxProblem
            >>> MaxProblem(4).query_action(1, 3)
            4
        """
        if len(items) != self.items_per_query:
            raise TypeError(f"a query takes {self.items_per_query} item(s), got {items}")
        checked = [checks.whole_number("item", item, 0, self.n - 1) for item in items]
        if checked != sorted(set(checked)):
            raise ValueError(f"a query's items must be in increasing order, got {items}")

        query, _ = self.query_of(*checked)
        if query >= self.num_queries:
            raise ValueError(f"{self} has no query about the items {items}")
        return int(query)

    def answer_action(self, answer: int) -> int:
        """Find the action that gives an answer, and so ends the episode.

        Args:
            answer: From 0 to `num_answers - 1`. False and True stand for 0 and 1.

        Returns:
            The action to pass to `env.step`.

        Raises:
            ValueError: There is no such answer.
        """
        if isinstance(answer, bool | np.bool_):
            answer = int(answer)
        return self.num_queries + checks.whole_number("answer", answer, 0, self.num_answers - 1)

    def decode(self, action: Action) -> Query | Answer:
        """Say what an action does. This is the inverse of `query_action` and `answer_action`.

        Args:
            action: From 0 to `num_actions - 1`.

        Returns:
            A `Query` with its items, or an `Answer` with its value.

        Raises:
            ValueError: There is no such action.

        Examples:
            >>> from noisy_env.problems import MaxProblem
            >>> MaxProblem(4).decode(4), MaxProblem(4).decode(8)
            (Query(items=(1, 3)), Answer(value=2))
        """
        action = self.check_action(action)
        if action < self.num_queries:
            return Query(self.items_of(action))
        return Answer(action - self.num_queries)

    def check_action(self, action: object) -> int:
        """Check that an action is one of the problem's.

        Args:
            action: What a policy gave.

        Returns:
            The action, as a plain int.

        Raises:
            TypeError: It is no whole number.
            ValueError: It is out of range.
        """
        return checks.whole_number("action", action, 0, self.num_actions - 1)

    def check_input(self, x: ArrayLike, rows: int | None = None) -> Inputs:
        """Check a hidden input, and copy it.

        Args:
            x: An input of n numbers.
            rows: If given, `x` may also be this many inputs, shape (rows, n).

        Returns:
            A new array of the problem's dtype, with the shape of `x`.

        Raises:
            TypeError: It does not hold numbers.
            ValueError: Its shape is wrong, or a value is not allowed.
        """
        allowed = f"{self.n} numbers"
        if rows:
            allowed += f", or {rows} rows of them"
        message = f"x must be {allowed}, got {reprlib.repr(x)}"

        try:
            values = np.array(x)
        except ValueError:
            raise ValueError(message) from None
        if values.dtype.kind not in "biuf":  # Bools, signed and unsigned integers, and floats.
            raise TypeError(message)
        if values.shape not in ((self.n,), (rows, self.n)):
            raise ValueError(f"{message} of shape {values.shape}")
        return self.check_values(values)

    def check_inputs(self, name: str, inputs: Iterable[ArrayLike]) -> Inputs:
        """Check a list of hidden inputs, and copy them.

        Args:
            name: What an error message calls the list.
            inputs: One or more inputs, each of n numbers.

        Returns:
            A new array, shape (m, n).

        Raises:
            TypeError: An input does not hold numbers.
            ValueError: The list is empty or flat, or an input is not valid.
        """
        given = list(inputs)
        if not given or np.isscalar(given[0]):
            raise ValueError(
                f"{name} must be a list of one or more inputs, got {reprlib.repr(inputs)}"
            )
        return np.array([self.check_input(x) for x in given])
