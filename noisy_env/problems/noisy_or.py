"""Is any of n bits set?"""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env.problems import likelihoods
from noisy_env.problems.base import Problem
from noisy_env.problems.likelihoods import Findings, Posterior

_ALL_COUNTS_UP_TO = 16
# Above that n, the posterior weighs only inputs with up to this many ones against each other.
_FEW_ONES = 2


class OrProblem(Problem):
    """Query i reads bit i. The answers are 0 and 1."""

    task = "or"
    env_id = "NoisyOR-v0"
    min_items = 1
    items_per_query = 1
    evidence_label = "each bit's readings so far, ones minus zeros"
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
        """How many bits are set in each family but the last, "ones=other", of a large n."""
        if self.n <= _ALL_COUNTS_UP_TO:
            return tuple(range(self.n + 1))
        powers = (2**power for power in range(self.n.bit_length()))
        return tuple(sorted({0, 3, *powers, self.n}))

    @cached_property
    def _gaps(self) -> list[tuple[int, int]]:
        """The ranges of counts that have no family of their own, each without its upper end."""
        return [(low + 1, high) for low, high in pairwise(self.counts_of_ones) if high > low + 1]

    @property
    def families(self) -> tuple[str, ...]:
        return tuple(
            f"ones={count}" for count in (*self.counts_of_ones, *["other"][: len(self._gaps)])
        )

    @property
    def num_hard_families(self) -> int:
        return 2

    @property
    def coverage(self) -> str:
        if not self._gaps:
            return ""
        *most, last = self.counts_of_ones
        return (
            f"Inputs with {', '.join(map(str, most))} and {last} ones are a family each. The other "
            "counts share one, so a fault on only a few of them is diluted."
        )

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
        if count == 1:
            row, place = np.zeros((1, self.n), np.int8), int(rng.random() * (2 * self.n))
            row[0, place : place + 1] = 1
            return row
        places = (rng.random((count, 1)) * (2 * self.n)).astype(np.int32)
        return (places == np.arange(self.n, dtype=np.int32)).view(np.int8)

    def draw_family(self, family: int, rng: np.random.Generator, count: int) -> NDArray[Any]:
        if family < len(self.counts_of_ones):
            ones: Any = self.counts_of_ones[family]
        else:
            ones = rng.integers(*rng.choice(self._gaps, count).T)[:, None]
        rows = (np.arange(self.n) < np.broadcast_to(ones, (count, 1))).astype(np.intp)
        return rng.permuted(rows, axis=1, out=rows).astype(np.int8)

    def posterior(
        self, findings: Findings, inputs: NDArray[Any], answers: NDArray[Any]
    ) -> Posterior:
        """Each family is one case."""
        counts, ones = np.array(self.counts_of_ones), inputs.sum(axis=1)
        played = np.searchsorted(counts, ones)
        played[counts[played] != ones] = len(counts)
        chances = np.eye(len(self.families))[played]
        most = self.n if self.n <= _ALL_COUNTS_UP_TO else _FEW_ONES
        few = ones <= most
        logs = likelihoods.of_counts(findings.table(self.n)[:, few], most)
        chances[few, : most + 1] = np.exp(logs - np.logaddexp.reduce(logs)).T
        chances *= answers[:, None] != (np.arange(len(self.families)) > 0)
        return Posterior(chances[:, :, None], chances[np.arange(len(inputs)), played], chances)

    def pivotal_items(self, inputs: NDArray[Any]) -> NDArray[np.bool_]:
        return inputs == inputs.max(axis=1, keepdims=True)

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
