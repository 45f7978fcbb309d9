"""Sums within the runs of a flat array, for ragged data such as episodes of unequal length."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Floats

Number = TypeVar("Number", bound=np.number)


class Segments:
    """The runs of equal keys in an array that is not empty.

    Attributes:
        starts: The index of each run's first entry.
        lengths: How many entries each run has.
        ends: The index of each run's last entry.
    """

    def __init__(self, keys: NDArray[np.generic]) -> None:
        is_start = np.append(True, keys[1:] != keys[:-1])
        self.starts = np.flatnonzero(is_start)
        self.lengths = np.diff(self.starts, append=len(keys))
        self.ends = self.starts + self.lengths - 1

    def spread(self, per_run: NDArray[Number]) -> NDArray[Number]:
        """Repeat each run's value for all of its entries."""
        return np.repeat(per_run, self.lengths)

    def places(self) -> NDArray[np.intp]:
        """Each entry's index in its run, from 0."""
        return np.arange(self.lengths.sum()) - self.spread(self.starts)

    def sum(self, values: NDArray[Number]) -> NDArray[Number]:
        """The sum of each run."""
        return np.add.reduceat(values, self.starts)

    def sum_up_to(self, values: NDArray[Number]) -> NDArray[Number]:
        """For each entry, the sum of its run up to and including it."""
        running = values.cumsum()
        before_each_run = running[self.starts] - values[self.starts]
        return running - self.spread(before_each_run)

    def sum_from(self, values: NDArray[Number]) -> NDArray[Number]:
        """For each entry, the sum of it and the rest of its run."""
        running = values.cumsum()
        return self.spread(running[self.ends]) - running + values

    def log_sum_exp(self, logs: Floats) -> Floats:
        """log(sum(exp(logs))) for each run. A run of nothing but -inf gives -inf."""
        top = np.nan_to_num(np.maximum.reduceat(logs, self.starts))
        with np.errstate(divide="ignore"):
            scaled = np.exp(logs - self.spread(top))
            return top + np.log(self.sum(scaled))
