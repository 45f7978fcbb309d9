"""The families of inputs that a score is the worst of, and the order in which they are played."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from noisy_env._internal.arrays import Counts, Inputs, Rows
from noisy_env.problems import Problem


class Families:
    """A problem's own shuffled families, or else one for each fixed input.

    Attributes:
        names: The name of each family.
        num_hard: The first so many families are those that are expected to be the worst.
        shuffled: Whether these are the problem's own families.
    """

    def __init__(self, problem: Problem, inputs: Iterable[ArrayLike] | None) -> None:
        self._problem = problem
        self.shuffled = inputs is None
        self.names = problem.families
        self.num_hard = problem.num_hard_families
        self._fixed = None
        if inputs is not None:
            self._fixed = problem.check_inputs("inputs", inputs)
            self.names = tuple(f"inputs[{index}]" for index in range(len(self._fixed)))
            self.num_hard = len(self._fixed)

    def __len__(self) -> int:
        return len(self.names)

    def draw(self, labels: Rows, rng: np.random.Generator) -> Inputs:
        """Draw an input for each label, which is the index of a family."""
        if self._fixed is not None:
            return self._fixed[labels]
        return self._problem.draw_families(labels, rng)


def interleave(
    num_families: int, episodes: int, batch_size: int, rng: np.random.Generator
) -> Iterator[tuple[Rows, int]]:
    """Put `episodes` episodes of each family in an order that a policy cannot foresee.

    Each episode's family is drawn afresh among those that still lack episodes.

    Yields:
        The family of each episode in a batch, and how many at its start were drawn uniformly from
        all families, because none was full yet.
    """
    remaining = np.full(num_families, episodes)
    while remaining.any():
        parts = []
        num_uniform = 0
        room = min(batch_size, remaining.sum())
        while room:
            labels = _draw_until_one_is_full(remaining, room, rng)
            if remaining.all():
                num_uniform += len(labels)
            remaining -= np.bincount(labels, minlength=num_families)
            room -= len(labels)
            parts.append(labels)
        yield np.concatenate(parts), num_uniform


def _draw_until_one_is_full(remaining: Counts, limit: int, rng: np.random.Generator) -> Rows:
    """Draw up to `limit` families, and stop at the first draw that fills one."""
    labels = rng.choice(np.flatnonzero(remaining), limit)
    times_drawn = np.bincount(labels, minlength=len(remaining))
    filled = np.flatnonzero((times_drawn >= remaining) & (remaining > 0))

    # Sorted by family, each family's draws lie together, in the order in which they were made.
    by_family = np.argsort(labels, kind="stable")
    first_draws = times_drawn.cumsum() - times_drawn
    filling_draws = by_family[(first_draws + remaining - 1)[filled]]
    return labels[: filling_draws.min(initial=limit) + 1]
