"""Sums within the runs of a flat array, for ragged data such as episodes of unequal length."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Floats

Number = TypeVar("Number", bound=np.number)


class Segments:
    """The runs of equal keys in an array that is not empty."""

    def __init__(self, keys: NDArray[np.generic]) -> None:
        self.starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        self.lengths = np.diff(self.starts, append=len(keys))
        self.ends = self.starts + self.lengths - 1

    def spread(self, per_run: NDArray[Number]) -> NDArray[Number]:
        return np.repeat(per_run, self.lengths)

    def places(self) -> NDArray[np.intp]:
        """Each entry's index in its run, from 0."""
        return np.arange(self.lengths.sum()) - self.spread(self.starts)

    def sum(self, values: NDArray[Number]) -> NDArray[Number]:
        return np.add.reduceat(values, self.starts)

    def sum_up_to(self, values: NDArray[Number]) -> NDArray[Number]:
        running = values.cumsum()
        return running - self.spread(running[self.starts] - values[self.starts])

    def sum_from(self, values: NDArray[Number]) -> NDArray[Number]:
        running = values.cumsum()
        return self.spread(running[self.ends]) - running + values

    def log_sum_exp(self, logs: Floats) -> Floats:
        """A run of nothing but -inf gives -inf."""
        top = np.nan_to_num(np.maximum.reduceat(logs, self.starts))
        with np.errstate(divide="ignore"):
            return top + np.log(self.sum(np.exp(logs - self.spread(top))))
