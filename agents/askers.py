"""A small network that chooses what to ask under a referee, at any n, p and delta. NumPy alone.

A shortlist holds the items with the least evidence against them, and the one with the most that is
still in. The network sees their evidence and picks a query among them. The slots, the features and
the layers are part of the agent format.
"""

import math
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Items
from noisy_env.envs.settings import Settings
from noisy_env.problems.referee import least
from noisy_env.theory.channel import log_odds

HIDDEN_WIDTHS = (32, 32)
_LEADERS = {"or": 2, "max": 4}
_FEATURES_A_SLOT, _SHARED_FEATURES = 4, 6


class Shortlist:
    def __init__(self, settings: Settings) -> None:
        problem = settings.problem
        self._n, self._leaders = problem.n, _LEADERS[problem.task]
        line, rung = -math.log(settings.delta), log_odds(settings.p)
        self._line, self._rungs = line, line / rung
        self._constants = np.tanh([math.log(self._n) / 4, math.log(rung) / 2, math.log(line) / 4])
        self.choices = np.array(
            list(combinations(range(self._leaders + 1), problem.items_per_query))
        )
        self.num_features = _FEATURES_A_SLOT * (self._leaders + 1) + _SHARED_FEATURES

    def look(self, views: NDArray[np.float32]) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
        """The items in the slots, and the features. A spare slot repeats the last one."""
        evidence, rows = views[:, : self._n], np.arange(len(views))[:, None]
        is_in = evidence < 1
        still_in = np.count_nonzero(is_in, axis=1, keepdims=True)
        last = np.where(is_in, evidence, -2).argmax(axis=1)
        slots = np.array([*least(evidence, self._leaders), last]).T
        slots = np.where(np.arange(self._leaders + 1) < still_in, slots, last[:, None])
        shares = evidence[rows, slots]
        leader_odds = shares[:, :1] * self._line + math.log(self._n)
        features = np.empty((len(views), self.num_features), np.float32)
        features[:, :-3] = np.tanh(
            np.hstack(
                [
                    shares,
                    (shares - shares[:, :1]) * (self._rungs / 2),
                    (1 - shares) * (self._rungs / 3),
                    # A lottery can send a loser back to just beside an item that has not played.
                    np.sign(shares),
                    leader_odds / 4,
                    np.log(np.maximum(still_in, 1)) / 3,
                    views[:, self._n :].sum(axis=1, keepdims=True),
                ]
            )
        )
        features[:, -3:] = self._constants
        return slots, features

    def items(self, slots: NDArray[np.intp], choices: NDArray[Any]) -> Items:
        """The items of each row's choice. A pair of one item twice stands for the first pair."""
        items = slots[np.arange(len(slots)), self.choices[choices].T]
        if len(items) > 1:
            items = np.where(items[0] == items[1], slots[:, :2].T, items)
        return tuple(items)


class NetworkAsker:
    """Takes the network's best choice. `weights` has "weight.k" and "bias.k" for each layer k."""

    def __init__(self, settings: Settings, weights: dict[str, NDArray[np.float32]]) -> None:
        self._shortlist = shortlist = Shortlist(settings)
        widths = (shortlist.num_features, *HIDDEN_WIDTHS, len(shortlist.choices))
        self._layers = [
            (weights[f"weight.{k}"].T, weights[f"bias.{k}"]) for k in range(len(widths) - 1)
        ]
        for k, (matrix, bias) in enumerate(self._layers):
            if matrix.shape != widths[k : k + 2] or bias.shape != (widths[k + 1],):
                raise ValueError(f"layer {k} has shape {matrix.shape}, not {widths[k : k + 2]}")

    def __call__(self, views: NDArray[np.float32], rng: np.random.Generator) -> Items:
        slots, hidden = self._shortlist.look(views)
        *inner, (matrix, bias) = self._layers
        for inner_matrix, inner_bias in inner:
            hidden = np.tanh(hidden @ inner_matrix + inner_bias)
        return self._shortlist.items(slots, (hidden @ matrix + bias).argmax(axis=1))
