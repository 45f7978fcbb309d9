"""The forward pass of our agent "ppo", written once: on torch to train, and on NumPy to play.

It is a Deep Set: all items share their weights. It sees only the tallies, through features that
each task designs. Evidence is measured in units of ln(1/delta), so the same weights fit every n and
p. The batch is the last axis: with so few features that is several times faster on a CPU.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from noisy_env.envs.observations import TALLIES
from noisy_env.envs.settings import Settings
from noisy_env.theory.channel import log_odds

from ..files.storage import Weights
from .arithmetic import Array, NumpyArithmetic

# The length of each item's embedding.
_ITEM_WIDTH = 16
# The width of the hidden layer in each head that reads the pooled features.
_HEAD_WIDTH = 48
# Scaled features are clipped to this magnitude.
_FEATURE_LIMIT = 3.0
# Scale the logits, or the policy would take too many updates to become nearly deterministic.
_LOGIT_GAIN = 4.0
# Probabilities below e**-30 change nothing, and subnormal floats are slow.
_NEGLIGIBLE_NATS = -30.0


class Forward(ABC):
    """The network of an agent that answers for itself. Subclass it for a problem of your own.

    It embeds each item, pools them, then decides whether to stop, what to ask and what to say. A
    subclass gives `features`, `logits` and their sizes, which are part of a stored agent's format.
    In its arrays the batch is the last axis.

    Args:
        settings: Those of the env that the agent is trained for.
        xp: The array functions: NumPy's to play, and torch's to train.

    Attributes:
        item_features: How many features `features` gives for each item.
        shared_features: How many it gives for the episode as a whole.
        item_outputs: How many numbers `logits` gets for each item.
        shared_outputs: How many it gets for the episode as a whole.
        query_items: For each place in a query, the item that stands there in every query.
        nats_per_response: The evidence in one response, ln((1 - p) / p).
        nats_needed: The evidence that settles a question, ln(1/delta).
    """

    item_features: int
    shared_features: int
    item_outputs: int
    shared_outputs: int = 0

    def __init__(self, settings: Settings, xp: type[NumpyArithmetic] = NumpyArithmetic) -> None:
        self.problem = settings.problem
        self.n = settings.problem.n
        self.xp = xp
        self.query_items = self.problem.items_of(np.arange(self.problem.num_queries))
        self.nats_per_response = log_odds(settings.p)
        self.nats_needed = -math.log(settings.delta)

    @abstractmethod
    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        """Compute what the network sees. This is always NumPy, in float32.

        Args:
            nats: The log-likelihood ratio of a true response of 1, shape (queries, batch).

        Returns:
            Three arrays: the features of the items, shape (item_features, n, batch); the shared
            features, shape (shared_features, batch); and pooling weights, shape (n, batch), which
            sum to 1 over the items that matter most.
        """

    @abstractmethod
    def logits(self, nats: Array, items: Array, shared: Array) -> tuple[Array, Array]:
        """Turn the network's outputs into logits.

        Use only operators, indexing and `xp` on `items` and `shared`: in training they are tensors.

        Args:
            nats: As for `features`, and still NumPy.
            items: The network's outputs for each item, shape (item_outputs, n, batch).
            shared: Its outputs for the episode as a whole, shape (shared_outputs, batch).

        Returns:
            The logits of the queries and those of the answers, each with the batch last.
        """

    def widths(self) -> dict[str, tuple[int, ...]]:
        """List the stacks of dense layers. The network's weights are made and checked from these.

        Returns:
            The widths of each stack, from its inputs to its outputs, by its name.
        """
        pooled = 2 * _ITEM_WIDTH + self.shared_features
        widths: dict[str, tuple[int, ...]] = {
            "embed": (self.item_features + self.shared_features, _ITEM_WIDTH, _ITEM_WIDTH),
            "item_head": (_ITEM_WIDTH, self.item_outputs),
            "stop_head": (pooled, _HEAD_WIDTH, 1),
            "value_head": (pooled, _HEAD_WIDTH, 1),
        }
        if self.shared_outputs:
            widths["answer_head"] = (pooled, _HEAD_WIDTH, self.shared_outputs)
        return widths

    def policy(self, weights: Weights, obs: Array) -> tuple[Array, Array]:
        """Run the network.

        Args:
            weights: Its weights, by name.
            obs: Tally observations on NumPy, one a row.

        Returns:
            The log-probabilities of the actions, shape (actions, batch), and the pooled features
            that the value head reads.
        """
        xp = self.xp
        nats = np.ascontiguousarray(obs[:, TALLIES:].T) * self.nats_per_response
        items, shared, attention = self.features(nats)

        # Embed each item from its own features and the shared ones.
        shared_by_item = np.broadcast_to(shared[:, None], (len(shared), *items.shape[1:]))
        inputs = xp.array(np.concatenate([items, shared_by_item]))
        embedded = xp.relu(self.two_layers(weights, "embed", inputs))  # (width, n, batch)

        weighted_mean = (embedded * xp.array(attention)).sum(1)
        mean = embedded.sum(1) / self.n
        pooled = xp.concat([mean, weighted_mean, xp.array(shared)])

        item_outputs = self.layer(weights, "item_head", embedded)
        if self.shared_outputs:
            shared_outputs = self.two_layers(weights, "answer_head", pooled)
        else:
            shared_outputs = pooled[:0]  # (0, batch)
        query_logits, answer_logits = self.logits(nats, item_outputs, shared_outputs)

        stop_logit = _LOGIT_GAIN * self.two_layers(weights, "stop_head", pooled)
        stop_logit = stop_logit + weights["first_stop_logit"]
        # Damp large logits: an agent that always stops would never explore going on.
        stop_logit = xp.at_most(stop_logit, 0) + xp.log1p(xp.relu(stop_logit))

        query_log_probs = xp.log_sigmoid(-stop_logit) + xp.log_softmax(_LOGIT_GAIN * query_logits)
        answer_log_probs = xp.log_sigmoid(stop_logit) + xp.log_softmax(_LOGIT_GAIN * answer_logits)
        log_probs = xp.concat([query_log_probs, answer_log_probs])
        return xp.at_least(log_probs, _NEGLIGIBLE_NATS), pooled

    def layer(self, weights: Weights, name: str, inputs: Array) -> Array:
        """Apply one dense layer.

        Args:
            weights: The network's weights, among them "name.weight" and "name.bias".
            name: The layer's name.
            inputs: An array with the features on its first axis.

        Returns:
            An array with the layer's outputs on its first axis, and the other axes of `inputs`.
        """
        bias = weights[f"{name}.bias"][:, None]
        flat_inputs = inputs.reshape(len(inputs), -1)
        flat_outputs = self.xp.affine(bias, weights[f"{name}.weight"], flat_inputs)
        return flat_outputs.reshape(-1, *inputs.shape[1:])

    def two_layers(self, weights: Weights, name: str, inputs: Array) -> Array:
        """Apply a stack of two dense layers, with a ReLU between them.

        Args:
            weights: The network's weights, by name.
            name: The stack's name in `widths`.
            inputs: An array with the features on its first axis.

        Returns:
            An array with the stack's outputs on its first axis, and the other axes of `inputs`.
        """
        hidden = self.xp.relu(self.layer(weights, f"{name}.0", inputs))
        return self.layer(weights, f"{name}.2", hidden)

    def scaled(self, *nats: Array) -> Array:
        """Turn evidence into features that suit a network at any delta.

        Args:
            *nats: Log-likelihood ratios, in arrays of one shape.

        Returns:
            The arrays stacked on a new first axis, in units of ln(1/delta), and clipped to the
            range from -3 to 3.
        """
        return (np.stack(nats) / self.nats_needed).clip(-_FEATURE_LIMIT, _FEATURE_LIMIT)

    def odds(self, nats: Array) -> Array:
        """Turn log-odds into odds.

        Args:
            nats: The log-odds.

        Returns:
            `exp(nats)`, but at least `exp(-30)`, since subnormal floats are slow.
        """
        return np.exp(np.maximum(nats, _NEGLIGIBLE_NATS))
