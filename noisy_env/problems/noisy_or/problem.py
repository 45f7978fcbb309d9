"""The rules of OR."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Counts, Inputs
from noisy_env.problems.bits import BitsProblem, log_likelihoods_of_counts
from noisy_env.problems.likelihoods import Findings, Posterior
from noisy_env.problems.noisy_or.referee import OrReferee

# Up to this n, every count of ones has a family of its own.
_ALL_COUNTS_UP_TO = 16
# Above that n, the posterior weighs only inputs with up to this many ones against each other.
_FEW_ONES = 2


class OrProblem(BitsProblem):
    """Is any of n bits set? The rules of `NoisyOR-v0`.

    Query i reads bit i. The answer is 1 if any bit is set, and 0 if none is.

    Args:
        n: The number of bits, at least 1.
    """

    task = "or"
    env_id = "NoisyOR-v0"
    symmetric = True
    referee = OrReferee
    suite_sizes = (4, 8, 32)  # A released name. The suite has its own list.

    @property
    def num_answers(self) -> int:
        return 2

    @property
    def num_bit_tests(self) -> int:
        return self.n

    @cached_property
    def counts_of_ones(self) -> tuple[int, ...]:
        """Every count up to n = 16. Above that 0, 3, n and the powers of two: few ones are hard."""
        if self.n <= _ALL_COUNTS_UP_TO:
            return tuple(range(self.n + 1))
        powers = (2**power for power in range(self.n.bit_length()))
        return tuple(sorted({0, 3, *powers, self.n}))

    @property
    def num_hard_families(self) -> int:
        return 2

    def is_correct(self, inputs: Inputs, answers: Counts) -> NDArray[np.bool_]:
        return np.bitwise_or.reduce(inputs, axis=1) == answers

    def draw_inputs(self, rng: np.random.Generator, count: int) -> Inputs:
        # Half of the 2n places lie past the last bit and leave the row all zero.
        if count == 1:
            # This is a fast path for the single env. A slice past the end sets nothing.
            place = int(rng.random() * (2 * self.n))
            row = np.zeros((1, self.n), np.int8)
            row[0, place : place + 1] = 1
            return row
        places = (rng.random((count, 1)) * (2 * self.n)).astype(np.int32)
        return (places == np.arange(self.n, dtype=np.int32)).view(np.int8)

    def list_inputs(self) -> Inputs:
        return np.eye(2 * self.n, self.n, dtype=np.int8)

    def posterior(self, findings: Findings, inputs: Inputs, answers: Counts) -> Posterior:
        # Each family is one case. That of the other counts, if there is one, comes last.
        num_families = len(self.families)
        counts = np.array(self.counts_of_ones)
        ones = inputs.sum(axis=1)
        played = np.searchsorted(counts, ones)
        played[counts[played] != ones] = len(counts)

        # An input with many ones is taken as known. Those with few are weighed against each other.
        chances = np.eye(num_families)[played]  # (episodes, families)
        most_ones = self.n if self.n <= _ALL_COUNTS_UP_TO else _FEW_ONES
        has_few = ones <= most_ones
        logs = log_likelihoods_of_counts(findings.table(self.n)[:, has_few], most_ones)
        chances[has_few, : most_ones + 1] = np.exp(logs - np.logaddexp.reduce(logs)).T

        # The right answer is 0 for the first family, and 1 for all the others.
        right_answers = np.arange(num_families) > 0
        wrong = chances * (answers[:, None] != right_answers)
        actual = wrong[np.arange(len(inputs)), played]
        return Posterior(wrong=wrong[:, :, None], actual=actual, bounded=wrong)

    def pivotal_items(self, inputs: Inputs) -> NDArray[np.bool_]:
        return inputs == inputs.max(axis=1, keepdims=True)

    def describe_task(self) -> str:
        return f"There are {self.n} hidden bits, numbered from 0. Is any of them set?"

    def describe_answer(self, answer: int) -> str:
        return "a bit is set" if answer else "no bit is set"
