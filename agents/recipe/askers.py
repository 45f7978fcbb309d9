"""A small network that chooses what to ask under a referee, at any n, p and delta. NumPy alone."""

import math
from itertools import combinations, pairwise
from typing import ClassVar

import numpy as np

from noisy_env._internal.arrays import Inputs, Items, Rows, Views
from noisy_env.envs.settings import Settings
from noisy_env.problems.referee import least
from noisy_env.theory.channel import log_odds

from ..files.storage import checked
from .forward import Array, Weights

HIDDEN_WIDTHS = (32, 32)


class Shortlist:
    """The few items among which an agent picks a query under a referee, and what it sees of them.

    A list of fixed length lets one network play at any n. Its slots hold the items with the least
    evidence against them, and the one with the most that is still in. That suits a referee which
    rules items out by queries about them. For any other, override `look`. The slots and the
    features are part of a stored agent's format.

    Args:
        settings: Those of the env that the agent plays.

    Attributes:
        leaders: How many slots there are before the last.
        slot_features: How many features `look` gives for each slot.
        shared_features: How many it gives besides.
        num_features: How many it gives in all.
        constants: Three features that tell n, p and delta.
        choices: The slots that each of the network's actions asks about, one action a row.
    """

    leaders: ClassVar[int] = 4
    slot_features, shared_features = 4, 6

    def __init__(self, settings: Settings) -> None:
        self.settings, self.problem, self.n = settings, settings.problem, settings.problem.n
        self._threshold, step = -math.log(settings.delta), log_odds(settings.p)
        self._steps, slots = self._threshold / step, range(self.leaders + 1)
        self.constants = np.tanh(np.log([self.n, step, self._threshold]) / [4, 2, 4])
        self.choices = np.array(list(combinations(slots, self.problem.items_per_query)))
        self.num_features = self.slot_features * len(slots) + self.shared_features

    def look(self, views: Views) -> tuple[Rows, Array]:
        """Fill the slots from `views`, the referee's observations, one a row.

        Returns the item in each slot, shape (rows, leaders + 1), and the features that the network
        sees, from -1 to 1, shape (rows, num_features).
        """
        evidence, rows = views[:, : self.n], np.arange(len(views))[:, None]
        is_in = evidence < 1
        still_in = np.count_nonzero(is_in, axis=1, keepdims=True)
        last = np.where(is_in, evidence, -2).argmax(axis=1)
        slots = np.array([*least(evidence, self.leaders), last]).T
        # A spare slot repeats the last one.
        slots = np.where(np.arange(self.leaders + 1) < still_in, slots, last[:, None])
        shares = evidence[rows, slots]
        per_slot = [
            shares,
            (shares - shares[:, :1]) * (self._steps / 2),
            (1 - shares) * (self._steps / 3),
            # Tells an unqueried item from a loser that stochastic rounding has left near zero.
            np.sign(shares),
        ]
        leader_odds = shares[:, :1] * self._threshold + math.log(self.n)
        crowd, rest = np.log(np.maximum(still_in, 1)), views[:, self.n :].sum(axis=1, keepdims=True)
        features = np.empty((len(views), self.num_features), np.float32)
        features[:, :-3] = np.tanh(np.hstack([*per_slot, leader_odds / 4, crowd / 3, rest]))
        features[:, -3:] = self.constants
        return slots, features

    def items(self, slots: Rows, choices: Rows) -> Items:
        """Turn `choices`, the network's action for each row, into the items to ask about.

        `slots` is from `look`. Returns each row's item for each place in a query. Where spare slots
        make a pair of one item twice, the first two slots are asked about.
        """
        items = slots[np.arange(len(slots)), self.choices[choices].T]
        if len(items) > 1:
            items = np.where(items[0] == items[1], slots[:, : len(items)].T, items)
        return tuple(items)

    def draw_inputs(self, rng: np.random.Generator, count: int) -> Inputs | None:
        """Draw `count` hidden inputs to train on, shape (count, n), using only `rng`.

        By default it returns None, for the env's own. Override it if those would teach too little.
        """
        return None

    def evidence_lacking(self, views: Views) -> Array:
        """Guess how much more evidence the referee needs, for each row of its observations `views`.

        It is the potential that shapes rewards, in units of ln(1/delta). By default, it is what it
        takes to rule out all items but one.
        """
        return (1 - views[:, : self.n]).sum(axis=1) - (1 - views[:, : self.n].min(axis=1))


class NetworkAsker:
    """Takes the network's best choice. `weights` has "weight.k" and "bias.k" for each layer k."""

    def __init__(self, shortlist: Shortlist, weights: Weights) -> None:
        self._shortlist = shortlist
        widths = (shortlist.num_features, *HIDDEN_WIDTHS, len(shortlist.choices))
        self._layers = [
            (checked(weights, f"weight.{k}", n_out, n_in).T, checked(weights, f"bias.{k}", n_out))
            for k, (n_in, n_out) in enumerate(pairwise(widths))
        ]

    def __call__(self, views: Views, rng: np.random.Generator) -> Items:
        slots, hidden = self._shortlist.look(views)
        *inner, (matrix, bias) = self._layers
        for inner_matrix, inner_bias in inner:
            hidden = np.tanh(hidden @ inner_matrix + inner_bias)
        return self._shortlist.items(slots, (hidden @ matrix + bias).argmax(axis=1))
