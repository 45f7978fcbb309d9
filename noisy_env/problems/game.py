"""The part of a problem that is needed to play it: its actions, its inputs and its display."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal import checks
from noisy_env._internal.arrays import Action

MAX_ITEMS = 10_000_000


class Query(NamedTuple):
    """An action that asks about these items."""

    items: tuple[int, ...]


class Answer(NamedTuple):
    """An action that ends the episode with this answer."""

    value: int


class Game(ABC):
    """The base of `Problem`, which adds what the scorer and the bounds need."""

    min_items: ClassVar[int]
    items_per_query: ClassVar[int]
    # For rendering: what `evidence` counts, whether it can be positive, and what `true_items` are.
    evidence_label: ClassVar[str]
    evidence_rises: ClassVar[bool]
    truth_label: ClassVar[str]

    def __init__(self, n: int) -> None:
        self.n = checks.whole_number("n", n, self.min_items, MAX_ITEMS)

    @property
    @abstractmethod
    def num_queries(self) -> int: ...

    @property
    @abstractmethod
    def num_answers(self) -> int: ...

    @abstractmethod
    def items_of(self, query: Any) -> tuple[Any, ...]:
        """The items that a query asks about. Takes an int or an array, unchecked."""

    @abstractmethod
    def query_of(self, *items: Any) -> tuple[Any, Any]:
        """The query on these items, and whether its response is the opposite of the one meant.

        Takes ints or arrays, unchecked.
        """

    @abstractmethod
    def true_response(self, *values: Any) -> Any:
        """The noiseless response, from the hidden values of a query's items (or their arrays)."""

    @abstractmethod
    def is_correct(self, inputs: NDArray[Any], answers: NDArray[Any]) -> NDArray[np.bool_]:
        """Judge answers, shape (m,), against inputs, shape (m, n)."""

    @abstractmethod
    def check_values(self, x: NDArray[Any]) -> NDArray[Any]:
        """Return numeric inputs in their working dtype, or raise if a value is not allowed."""

    @abstractmethod
    def evidence(self, tallies: Mapping[int, int]) -> NDArray[np.int64]:
        """One number per item to draw, from the net count of each query asked."""

    @abstractmethod
    def describe_query(self, query: int) -> str: ...

    @abstractmethod
    def describe_answer(self, answer: int) -> str: ...

    @abstractmethod
    def true_items(self, x: NDArray[Any]) -> NDArray[np.bool_]:
        """The items to point at when the truth is shown."""

    @property
    def num_actions(self) -> int:
        return self.num_queries + self.num_answers

    def query_action(self, *items: int) -> int:
        """The action that reads bit i, or compares the pair i < j."""
        if len(items) != self.items_per_query:
            raise TypeError(f"a query takes {self.items_per_query} item(s), got {items}")
        checked = [checks.whole_number("item", item, 0, self.n - 1) for item in items]
        if checked != sorted(set(checked)):
            raise ValueError(f"a query's items must be in increasing order, got {items}")
        if (query := int(self.query_of(*checked)[0])) >= self.num_queries:
            raise ValueError(f"{self} has no query about the items {items}")
        return query

    def answer_action(self, answer: int) -> int:
        """The action that gives this answer."""
        if isinstance(answer, bool | np.bool_):
            answer = int(answer)
        return self.num_queries + checks.whole_number("answer", answer, 0, self.num_answers - 1)

    def decode(self, action: Action) -> Query | Answer:
        """The inverse of `query_action` and `answer_action`."""
        action = self.check_action(action)
        if action < self.num_queries:
            return Query(self.items_of(action))
        return Answer(action - self.num_queries)

    def check_action(self, action: Any) -> int:
        return checks.whole_number("action", action, 0, self.num_actions - 1)

    def check_input(self, x: Any, rows: int | None = None) -> NDArray[Any]:
        """Return a checked copy of one input or, given `rows`, of one input or that many."""
        allowed = f"{self.n} numbers" + (f", or {rows} rows of them" if rows else "")
        message = f"x must be {allowed}, got {reprlib.repr(x)}"
        try:
            values = np.array(x)
        except ValueError:
            raise ValueError(message) from None
        if values.dtype.kind not in "biuf":
            raise TypeError(message)
        if values.shape not in ((self.n,), (rows, self.n)):
            raise ValueError(f"{message} of shape {values.shape}")
        return self.check_values(values)

    def check_inputs(self, name: str, inputs: Iterable[Any]) -> NDArray[Any]:
        """Return a checked array of a list of inputs."""
        given = list(inputs)
        if not given or np.isscalar(given[0]):
            raise ValueError(
                f"{name} must be a list of one or more inputs, got {reprlib.repr(inputs)}"
            )
        return np.array([self.check_input(x) for x in given])
