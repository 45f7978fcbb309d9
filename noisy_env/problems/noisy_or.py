"""Is any of n bits set?"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env.problems.base import Problem, shuffles

_ALL_COUNTS_UP_TO = 16


class OrProblem(Problem):
    """Query i reads bit i. The answers are 0 and 1."""

    task = "or"
    env_id = "NoisyOR-v0"
    min_items = 1
    items_per_query = 1
    evidence_label = "ones minus zeros read"
    evidence_rises = True
    truth_label = "bits set:"

    @property
    def num_queries(self) -> int:
        return self.n

    @property
    def num_answers(self) -> int:
        return 2

    @property
    def num_bit_tests(self) -> int:
        return self.n

    @cached_property
    def counts_of_ones(self) -> tuple[int, ...]:
        """How many bits are set in each family."""
        if self.n <= _ALL_COUNTS_UP_TO:
            return tuple(range(self.n + 1))
        powers = (2**power for power in range(self.n.bit_length()))
        return tuple(sorted({0, 3, *powers, self.n}))

    @property
    def families(self) -> tuple[str, ...]:
        return tuple(f"ones={count}" for count in self.counts_of_ones)

    def items_of(self, query: Any) -> tuple[Any, ...]:
        return (query,)

    def query_of(self, *items: Any) -> tuple[Any, Any]:
        return items[0], False

    def true_response(self, *values: Any) -> Any:
        return values[0] == 1

    def is_correct(self, inputs: NDArray[Any], answers: NDArray[Any]) -> NDArray[np.bool_]:
        return np.bitwise_or.reduce(inputs, axis=1) == answers

    def draw_inputs(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        # Half of the 2n places lie past the last bit and leave the row all zero.
        places = (rng.random((count, 1)) * (2 * self.n)).astype(np.int32)
        return (places == np.arange(self.n, dtype=np.int32)).view(np.int8)

    def draw_family(self, family: int, rng: np.random.Generator, count: int) -> NDArray[Any]:
        row = np.arange(self.n) < self.counts_of_ones[family]
        return shuffles(row.astype(np.intp), rng, count).astype(np.int8)

    def check_values(self, x: NDArray[Any]) -> NDArray[Any]:
        strays = x[(x != 0) & (x != 1)]
        if strays.size:
            raise ValueError(f"x must hold only 0 and 1, got {strays[0]}")
        return x.astype(np.int8)

    def evidence(self, tallies: Mapping[int, int]) -> NDArray[np.int64]:
        evidence = np.zeros(self.n, np.int64)
        evidence[list(tallies)] = list(tallies.values())
        return evidence

    def describe_query(self, query: int) -> str:
        return f"is bit {query} set?"

    def describe_answer(self, answer: int) -> str:
        return "a bit is set" if answer else "no bit is set"

    def true_items(self, x: NDArray[Any]) -> NDArray[np.bool_]:
        return x == 1
