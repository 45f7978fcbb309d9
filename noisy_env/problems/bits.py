"""What problems share whose input is n bits, and whose query i reads bit i."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Flags, Floats, Index, Inputs
from noisy_env.problems.base import RULES, Problem

# More families than this are too many to score one by one.
_MOST_FAMILIES = 1025


class BitsProblem(Problem):
    """The base for a problem whose input is n bits, and whose query i reads bit i.

    A subclass gives `task`, `env_id`, `num_answers`, `is_correct` and `describe_answer`. Inputs
    with the same count of ones form a family.

    Args:
        n: The number of bits.

    Examples:
        >>> from noisy_env import check_problem
        >>> from noisy_env.problems import BitsProblem
        >>> class Parity(BitsProblem):
        ...     task = "parity"
        ...     env_id = "NoisyParity-v0"
        ...     symmetric = True
        ...     num_answers = 2
        ...
        ...     def is_correct(self, inputs, answers):
        ...         return inputs.sum(axis=1) % 2 == answers
        ...
        ...     def describe_answer(self, answer):
        ...         return "odd" if answer else "even"
        >>> check_problem(Parity(3))
        >>> Parity(3).families
        ('ones=0', 'ones=1', 'ones=2', 'ones=3')
    """

    min_items = 1
    items_per_query = 1
    evidence_label = "each bit's readings so far, ones minus zeros"
    evidence_rises = True
    truth_label = "bits set:"
    premises: ClassVar = Problem.premises | {
        "counts_of_ones": RULES,
        "posterior": (*Problem.premises["posterior"], "counts_of_ones"),
        "num_hard_families": (*Problem.premises["num_hard_families"], "counts_of_ones"),
    }

    @property
    def counts_of_ones(self) -> tuple[int, ...]:
        """The counts with a family of their own, by default all. The rest share "ones=other".

        Above 1,024 bits there are too many to score each, and a subclass must name the hard ones.
        """
        if self.n >= _MOST_FAMILIES:
            raise ValueError(
                f"{self} has too many counts of ones to score each; give {type(self).__name__} "
                "`counts_of_ones`, the counts that are hard for it"
            )
        return tuple(range(self.n + 1))

    @property
    def num_queries(self) -> int:
        return self.n

    @cached_property
    def _gaps(self) -> list[tuple[int, int]]:
        """The ranges of counts that have no family of their own, each without its upper end."""
        ends = pairwise([-1, *sorted(self.counts_of_ones), self.n + 1])
        return [(low + 1, high) for low, high in ends if high > low + 1]

    @property
    def families(self) -> tuple[str, ...]:
        names = [f"ones={count}" for count in self.counts_of_ones]
        if self._gaps:
            names.append("ones=other")
        return tuple(names)

    @property
    def coverage(self) -> str:
        if not self._gaps:
            return ""
        *most, last = sorted(self.counts_of_ones)
        return (
            f"Inputs with {', '.join(map(str, most))} and {last} ones are a family each. The other "
            "counts share one, so a fault on only a few of them is diluted."
        )

    def items_of(self, query: Index) -> tuple[Index, ...]:
        return (query,)

    def query_of(self, *items: Index) -> tuple[Index, bool | Flags]:
        return items[0], False

    def true_response(self, *values: Inputs) -> Flags:
        return values[0] == 1

    def draw_family(self, family: int, rng: np.random.Generator, count: int) -> Inputs:
        counts = self.counts_of_ones
        if family < len(counts):
            ones = np.full(count, counts[family])
        else:
            # For "ones=other", draw a gap and then a count within it.
            lows, highs = rng.choice(np.array(self._gaps), count).T
            ones = rng.integers(lows, highs, size=count)

        ones_first = (np.arange(self.n) < ones[:, None]).astype(np.intp)
        return rng.permuted(ones_first, axis=1, out=ones_first).astype(np.int8)

    def check_values(self, x: Inputs) -> Inputs:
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

    @property
    def answer_names(self) -> tuple[str, ...]:
        return ("no", "yes") if self.num_answers == 2 else ()

    def true_items(self, x: Inputs) -> NDArray[np.bool_]:
        return x == 1


def log_likelihoods_of_counts(nats: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    """The log-likelihood of k ones at random places against none, shape (most + 1, episodes).

    `nats` has shape (n, episodes). The likelihood is e_k(exp(nats)) / C(n, k), where e_k is the
    elementary symmetric polynomial.
    """
    n = len(nats)
    logs = np.zeros((most + 1, nats.shape[1]))
    # Row i sums over the ways to place k ones among the first k + i bits.
    ways: Floats = np.zeros((n + 1, 1))
    for k in range(1, most + 1):
        ways = np.logaddexp.accumulate(ways[:-1] + nats[k - 1 :], axis=0)
        logs[k] = ways[-1] - math.log(math.comb(n, k))
    return logs
