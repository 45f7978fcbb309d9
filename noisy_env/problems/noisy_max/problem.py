"""The rules of MAX."""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Counts, Flags, Index, Inputs
from noisy_env._internal.overrides import is_inherited_safely
from noisy_env.problems.base import RULES, Problem, shuffles
from noisy_env.problems.likelihoods import Findings, Posterior
from noisy_env.problems.noisy_max.beliefs import beliefs
from noisy_env.problems.noisy_max.bound import cost_bound, queries_bound
from noisy_env.problems.noisy_max.posterior import bounded_risk, on_top, on_top_given_the_rest
from noisy_env.problems.noisy_max.referee import MaxReferee
from noisy_env.theory.efficiency import least_cost

# Up to this n, arrays of queries are looked up in a table of all pairs, which is faster.
_TABLE_UP_TO = 256
# Up to this n, the sum over all orders costs less than playing the episode.
EXACT_POSTERIOR_UP_TO = 8


class MaxProblem(Problem):
    """Which of n items is largest? The rules of `NoisyMax-v0`.

    A query asks whether `x[i] < x[j]`, for the pairs with i less than j, in `np.triu_indices`
    order. An answer names an item, and any of several equal largest ones is right.

    Args:
        n: The number of items, at least 2.
    """

    task = "max"
    env_id = "NoisyMax-v0"
    min_items = 2
    items_per_query = 2
    symmetric = True
    referee = MaxReferee
    suite_sizes = (4, 8, 16)  # A released name. The suite has its own list.
    evidence_label = "each item's net losses so far, drawn downward"
    evidence_rises = False
    truth_label = "largest:"

    @property
    def num_queries(self) -> int:
        return self.n * (self.n - 1) // 2

    @property
    def num_answers(self) -> int:
        return self.n

    @property
    def num_bit_tests(self) -> int:
        return self.n - 1

    def lower_bound(self, p: float, delta: float) -> float:
        from_bit_tests = super().lower_bound(p, delta)
        if not self._is_plain_max():
            return from_bit_tests
        return max(from_bit_tests, queries_bound(self.n, p, delta))

    def least_cost(self, p: float, price: float) -> float:
        from_bit_tests = least_cost(partial(super().lower_bound, p), price)
        if not self._is_plain_max():
            return from_bit_tests
        return max(from_bit_tests, cost_bound(self.n, p, price))

    def _is_plain_max(self) -> bool:
        """Whether a subclass keeps the rules and the uniform order that MAX's own bound needs."""
        premises = (*RULES, "num_bit_tests", "draw_inputs", "draw_family")
        return is_inherited_safely(type(self), "_is_plain_max", premises)

    @property
    def families(self) -> tuple[str, ...]:
        return ("distinct",)

    @cached_property
    def _pairs(self) -> tuple[Any, ...]:
        return np.triu_indices(self.n, 1)

    def items_of(self, query: Index) -> tuple[Index, ...]:
        n = self.n
        is_single = type(query) is int
        if not is_single and n <= _TABLE_UP_TO:
            firsts, seconds = self._pairs
            return firsts.take(query), seconds.take(query)

        # Counted from the last pair, the rows of the triangle have lengths 1, 2, 3, ... So row r
        # starts r (r + 1) / 2 pairs from the end, and the quadratic formula gives a query's row.
        from_end = n * (n - 1) // 2 - 1 - query
        square = 8 * from_end + 1
        # Below 2**52, which MAX_ITEMS ensures, a float's root rounds down correctly.
        root: Any = math.isqrt(square) if is_single else np.sqrt(square).astype(np.int64)
        row = (root - 1) // 2
        column = from_end - row * (row + 1) // 2
        return n - 2 - row, n - 1 - column

    def query_of(self, *items: Index) -> tuple[Index, bool | Flags]:
        first, second = items
        gap = abs(second - first)
        # This is the lesser item, in a form that serves ints and arrays alike.
        low = (first + second - gap) // 2
        row_start = low * (2 * self.n - low - 1) // 2
        return row_start + gap - 1, first > second

    def true_response(self, *values: Inputs) -> Flags:
        return values[0] < values[1]

    def is_correct(self, inputs: Inputs, answers: Counts) -> NDArray[np.bool_]:
        return inputs[np.arange(len(inputs)), answers] == inputs.max(axis=1)

    def draw_inputs(self, rng: np.random.Generator, count: int) -> Inputs:
        return shuffles(np.arange(self.n), rng, count)

    def draw_family(self, family: int, rng: np.random.Generator, count: int) -> Inputs:
        return self.draw_inputs(rng, count)

    def check_values(self, x: Inputs) -> Inputs:
        if np.isnan(x).any():
            raise ValueError("x must hold numbers that can be ordered, got nan")
        return x

    @property
    def largest_term(self) -> float:
        # With no exact posterior, a little room above 1 halves the variance of the terms.
        return 1.0 if self.n <= EXACT_POSTERIOR_UP_TO else 1.2

    def posterior(self, findings: Findings, inputs: Inputs, answers: Counts) -> Posterior:
        # The cases are which item is largest.
        not_named = answers[:, None] != np.arange(self.n)
        chances = np.full(inputs.shape, np.nan)
        if self.n <= EXACT_POSTERIOR_UP_TO:
            chances = on_top(findings, self.n)
        bounded = chances.sum(axis=1, where=not_named)

        # Where n is too large or floats underflow, condition on the order of the other items.
        unknown = np.isnan(bounded)
        if unknown.any():
            rough = on_top_given_the_rest(findings, inputs)
            chances[unknown] = rough[unknown]
            risks = bounded_risk(rough, inputs, answers, self.largest_term)
            bounded[unknown] = risks[unknown]

        wrong = chances * not_named
        actual = wrong[np.arange(len(inputs)), inputs.argmax(axis=1)]
        return Posterior(wrong=wrong[:, None], actual=actual, bounded=bounded[:, None])

    def likeliest_answers(self, findings: Findings) -> Counts:
        if self.n <= EXACT_POSTERIOR_UP_TO:
            return np.nan_to_num(on_top(findings, self.n)).argmax(axis=1)
        nats = findings.table(self.n)[self._pairs].astype(np.float32)
        log_densities_at_top, _ = beliefs(nats, self._pairs, self.n)
        return log_densities_at_top.argmax(axis=0)

    def pivotal_items(self, inputs: Inputs) -> NDArray[np.bool_]:
        return inputs == inputs.max(axis=1, keepdims=True)

    def without_ties(self, inputs: Inputs) -> Inputs:
        ordered = np.sort(inputs)
        if (ordered[:, 1:] != ordered[:, :-1]).all():
            return inputs
        # A tie responds 0, just as if the earlier item were the larger. A stable sort ranks
        # the later of two equal items higher, so rank the items in reverse.
        reversed_ranks = np.argsort(np.argsort(inputs[:, ::-1], kind="stable"))
        return reversed_ranks[:, ::-1]

    def relabel_answers(self, order: NDArray[np.int64]) -> NDArray[np.int64]:
        return order

    def evidence(self, tallies: Mapping[int, int]) -> NDArray[np.int64]:
        evidence = np.zeros(self.n, np.int64)
        for query, tally in tallies.items():
            first, second = self.items_of(query)
            loser = first if tally > 0 else second
            evidence[loser] -= abs(tally)
        return evidence

    def describe_query(self, query: int) -> str:
        first, second = self.items_of(query)
        return f"is item {first} < item {second}?"

    def describe_reversed(self, query: int) -> str:
        first, second = self.items_of(query)
        return f"is item {second} < item {first}?"

    def describe_task(self) -> str:
        return f"There are {self.n} items of hidden sizes, numbered from 0. Which is the largest?"

    def describe_answer(self, answer: int) -> str:
        return f"item {answer} is largest"

    def true_items(self, x: Inputs) -> NDArray[np.bool_]:
        return x == x.max()
