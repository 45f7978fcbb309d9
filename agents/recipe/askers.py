"""A small network that chooses what to ask under a referee, at any n, p and delta. NumPy alone."""

import math
from itertools import combinations, pairwise
from typing import ClassVar

import numpy as np

from noisy_env._internal.arrays import Inputs, Items, Rows, Views
from noisy_env.envs.settings import Settings
from noisy_env.problems.referee import least
from noisy_env.theory.channel import log_odds

from ..files.storage import Weights, checked_weight
from .arithmetic import Array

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
    slot_features = 4
    shared_features = 6

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.problem = settings.problem
        self.n = settings.problem.n

        # The evidence that rules an item out, in nats and then as a number of responses.
        nats_per_response = log_odds(settings.p)
        self._threshold = -math.log(settings.delta)
        self._steps = self._threshold / nats_per_response
        self.constants = np.tanh(np.log([self.n, nats_per_response, self._threshold]) / [4, 2, 4])

        num_slots = self.leaders + 1
        self.choices = np.array(list(combinations(range(num_slots), self.problem.items_per_query)))
        self.num_features = self.slot_features * num_slots + self.shared_features

    def look(self, views: Views) -> tuple[Rows, Array]:
        """Fill the slots, and compute what the network sees of them.

        Args:
            views: The referee's observations, one a row.

        Returns:
            The item in each slot, shape (rows, leaders + 1), and the features that the network
            sees, from -1 to 1, shape (rows, num_features).
        """
        evidence = views[:, : self.n]  # An item is ruled out when the evidence against it is 1.
        is_in = evidence < 1
        num_in = np.count_nonzero(is_in, axis=1, keepdims=True)
        last = np.where(is_in, evidence, -2).argmax(axis=1)
        slots = np.array([*least(evidence, self.leaders), last]).T
        # A spare slot repeats the last one.
        slots = np.where(np.arange(self.leaders + 1) < num_in, slots, last[:, None])

        rows = np.arange(len(views))[:, None]
        slot_evidence = evidence[rows, slots]  # (rows, slots)
        leader_evidence = slot_evidence[:, :1]  # (rows, 1)
        behind_leader = (slot_evidence - leader_evidence) * (self._steps / 2)
        until_ruled_out = (1 - slot_evidence) * (self._steps / 3)
        # The sign tells an unqueried item from a loser that stochastic rounding has left near zero.
        per_slot = [slot_evidence, behind_leader, until_ruled_out, np.sign(slot_evidence)]

        leader_odds = leader_evidence * self._threshold + math.log(self.n)
        log_num_in = np.log(np.maximum(num_in, 1))
        other_evidence = views[:, self.n :].sum(axis=1, keepdims=True)
        shared = [leader_odds / 4, log_num_in / 3, other_evidence]

        # The last three features are the constants.
        features = np.empty((len(views), self.num_features), np.float32)
        features[:, :-3] = np.tanh(np.hstack(per_slot + shared))
        features[:, -3:] = self.constants
        return slots, features

    def items(self, slots: Rows, choices: Rows) -> Items:
        """Turn the network's actions into the items to ask about.

        Where spare slots make a pair of one item twice, the first two slots are asked about.

        Args:
            slots: The item in each slot, from `look`.
            choices: The network's action for each row.

        Returns:
            Each row's item for each place in a query.
        """
        chosen_slots = self.choices[choices].T  # (items_per_query, rows)
        items = slots[np.arange(len(slots)), chosen_slots]
        if len(items) > 1:
            first_slots = slots[:, : len(items)].T
            items = np.where(items[0] == items[1], first_slots, items)
        return tuple(items)

    def draw_inputs(self, rng: np.random.Generator, count: int) -> Inputs | None:
        """Draw hidden inputs to train on. Override it if the env's own would teach too little.

        Args:
            rng: The only source of randomness to use.
            count: How many inputs to draw.

        Returns:
            The inputs, shape (count, n). By default it is None, which means the env's own.
        """
        return None

    def evidence_lacking(self, views: Views) -> Array:
        """Guess how much more evidence the referee needs.

        This is the potential that shapes rewards. By default, it is what it takes to rule out all
        items but one.

        Args:
            views: The referee's observations, one a row.

        Returns:
            The evidence for each row, in units of ln(1/delta).
        """
        evidence = views[:, : self.n]
        for_all_items = (1 - evidence).sum(axis=1)
        for_the_leader = 1 - evidence.min(axis=1)
        return for_all_items - for_the_leader


class NetworkAsker:
    """Takes the network's best choice. `weights` has "weight.k" and "bias.k" for each layer k."""

    def __init__(self, shortlist: Shortlist, weights: Weights) -> None:
        self._shortlist = shortlist
        self._layers: list[tuple[Array, Array]] = []
        widths = (shortlist.num_features, *HIDDEN_WIDTHS, len(shortlist.choices))
        for layer, (inputs, outputs) in enumerate(pairwise(widths)):
            weight = checked_weight(weights, f"weight.{layer}", outputs, inputs)
            bias = checked_weight(weights, f"bias.{layer}", outputs)
            self._layers.append((weight.T, bias))

    def __call__(self, views: Views, rng: np.random.Generator) -> Items:
        slots, hidden = self._shortlist.look(views)
        for weight, bias in self._layers[:-1]:
            hidden = np.tanh(hidden @ weight + bias)
        weight, bias = self._layers[-1]
        logits = hidden @ weight + bias
        return self._shortlist.items(slots, logits.argmax(axis=1))
