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

_ITEM_WIDTH, _HEAD_WIDTH = 16, 48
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
        self.problem, self.n, self.xp = settings.problem, settings.problem.n, xp
        self.query_items = self.problem.items_of(np.arange(self.problem.num_queries))
        self.nats_per_response = log_odds(settings.p)
        self.nats_needed = -math.log(settings.delta)

    @abstractmethod
    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        """What the network sees. This is always NumPy, in float32.

        `nats` is the log-likelihood ratio of a true response of 1, shape (queries, batch). Returns
        features of shape (item_features, n, batch) and of shape (shared_features, batch), and
        pooling weights, shape (n, batch), which sum to 1 over the items that matter most.
        """

    @abstractmethod
    def logits(self, nats: Array, items: Array, shared: Array) -> tuple[Array, Array]:
        """The logits of the queries and of the answers, each with the batch last.

        `nats` is as for `features`, and still NumPy. The network's outputs are `items`, shape
        (item_outputs, n, batch), and `shared`, shape (shared_outputs, batch). Use only operators,
        indexing and `xp` on those.
        """

    def widths(self) -> dict[str, tuple[int, ...]]:
        """The widths of each stack of dense layers, from its inputs to its outputs, by its name.

        The network's weights are made and checked from these.
        """
        pooled = 2 * _ITEM_WIDTH + self.shared_features
        heads = {"stop_head": 1, "value_head": 1, "answer_head": self.shared_outputs}
        return {
            "embed": (self.item_features + self.shared_features, _ITEM_WIDTH, _ITEM_WIDTH),
            "item_head": (_ITEM_WIDTH, self.item_outputs),
            **{name: (pooled, _HEAD_WIDTH, width) for name, width in heads.items() if width},
        }

    def policy(self, weights: Weights, obs: Array) -> tuple[Array, Array]:
        """Run the network on `obs`, tally observations on NumPy, one a row.

        `weights` are its weights by name. Returns the log-probabilities of the actions, shape
        (actions, batch), and the pooled features that the value head reads.
        """
        xp, nats = self.xp, np.ascontiguousarray(obs[:, TALLIES:].T) * self.nats_per_response
        items, shared, attention = self.features(nats)
        tiled = np.broadcast_to(shared[:, None], (len(shared), *items.shape[1:]))
        inputs = xp.array(np.concatenate([items, tiled]))
        hidden = xp.relu(self.two_layers(weights, "embed", inputs))
        attended = (hidden * xp.array(attention)).sum(1)
        pooled = xp.concat([hidden.sum(1) / self.n, attended, xp.array(shared)])
        outputs = self.layer(weights, "item_head", hidden)
        own = self.two_layers(weights, "answer_head", pooled) if self.shared_outputs else pooled[:0]
        queries, answers = self.logits(nats, outputs, own)
        stop = _LOGIT_GAIN * self.two_layers(weights, "stop_head", pooled)
        stop = stop + weights["first_stop_logit"]
        # Damp large logits: an agent that always stops would never explore going on.
        stop = xp.at_most(stop, 0) + xp.log1p(xp.relu(stop))
        log_probs = [
            xp.log_sigmoid(-stop) + xp.log_softmax(_LOGIT_GAIN * queries),
            xp.log_sigmoid(stop) + xp.log_softmax(_LOGIT_GAIN * answers),
        ]
        return xp.at_least(xp.concat(log_probs), _NEGLIGIBLE_NATS), pooled

    def layer(self, weights: Weights, name: str, inputs: Array) -> Array:
        """Apply the dense layer `name`, whose `weights` are "name.weight" and "name.bias".

        The outputs replace the features on the first axis of `inputs`. Other axes stay as they are.
        """
        bias, flat = weights[f"{name}.bias"][:, None], inputs.reshape(len(inputs), -1)
        return self.xp.affine(bias, weights[f"{name}.weight"], flat).reshape(-1, *inputs.shape[1:])

    def two_layers(self, weights: Weights, name: str, inputs: Array) -> Array:
        """Like `layer` on `weights` and `inputs`, but two dense layers with a ReLU between them.

        `name` is their stack, as `widths` names it.
        """
        hidden = self.xp.relu(self.layer(weights, f"{name}.0", inputs))
        return self.layer(weights, f"{name}.2", hidden)

    def scaled(self, *nats: Array) -> Array:
        """Turn `nats`, log-likelihood ratios in arrays of one shape, into features for any delta.

        They are stacked on a new first axis, in units of ln(1/delta), from -3 to 3 to suit a
        network.
        """
        return (np.stack(nats) / self.nats_needed).clip(-_FEATURE_LIMIT, _FEATURE_LIMIT)

    def odds(self, nats: Array) -> Array:
        """The odds `exp(nats)` of log-odds, but at least `exp(-30)`, to avoid slow subnormals."""
        return np.exp(np.maximum(nats, _NEGLIGIBLE_NATS))
