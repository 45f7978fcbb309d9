"""Simulated judges. Each is a table of the chance that item i beats item j, and item 0 is best."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float64]


def people_counting_dots() -> Table:
    """Mao, Procaccia and Chen (2013), PrefLib 00024: people ranked four pictures of dots."""
    wrong = np.zeros((4, 4))
    wrong[np.triu_indices(4, 1)] = 0.368, 0.252, 0.202, 0.346, 0.248, 0.336
    return np.triu(1 - wrong, 1) + wrong.T + np.eye(4) / 2


def logistic(n: int, equal: int = 1) -> Table:
    """The first `equal` items are all as good as the best."""
    weakness = np.arange(n) * (np.arange(n) >= equal)
    return 1 / (1 + np.exp(0.4 * np.subtract.outer(weakness, weakness)))


def even_noise(n: int, p: float) -> Table:
    return 0.5 - (0.5 - p) * np.sign(np.subtract.outer(np.arange(n), np.arange(n)))


JUDGES = {
    "People counting dots, 4 pictures": people_counting_dots(),
    "16 items, logistic": logistic(16),
    "64 items, logistic": logistic(64),
    "16 items, each pair wrong 0.1 of the time": even_noise(16, 0.1),
}


def less_by(table: Table, rng: np.random.Generator) -> Callable[[int, int], Any]:
    beats = table.tolist()
    return lambda a, b: rng.random() < beats[b][a]
