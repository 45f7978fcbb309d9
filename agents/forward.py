"""What the networks of `ppo` work out, written once: on torch to train, and on NumPy to play.

They share their weights across items and pairs, so no item is special to them, and they see only
the tallies, through fixed features. Evidence is measured in units of ln(1/delta), so the same
weights fit every n and p. The batch is the last axis: with so few features that is several times
faster on a CPU.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from noisy_env.envs.observations import TALLIES
from noisy_env.envs.settings import Settings
from noisy_env.theory.channel import log_odds

from .files.storage import ANSWERING_FORMAT, BELIEVING_FORMAT
from .tasks.noisy_max.beliefs import beliefs

Array = Any
Weights = Mapping[str, Array]

_ITEM_WIDTH = 16
_HEAD_WIDTH = 48
_PAIR_RANK = 2
_FOLLOWER_HOPS = 3
_FEATURE_LIMIT = 3.0
# The choices must become sharp, which small steps on unscaled logits reach too slowly.
_LOGIT_GAIN = 4.0
# Shares below e**-30 change nothing, and subnormal floats are slow.
_NEGLIGIBLE_NATS = -30.0


class Forward(ABC):
    """Embeds each item, pools them, then decides whether to stop, what to ask and what to say.

    `xp` has the array functions of `NumpyArithmetic`.
    """

    format: ClassVar[int] = ANSWERING_FORMAT
    item_features: ClassVar[int]
    shared_features: ClassVar[int]
    item_outputs: ClassVar[int]
    # The heads on the pooled features, with the outputs of each.
    heads: ClassVar[dict[str, int]] = {"stop_head": 1, "value_head": 1}

    def __init__(self, settings: Settings, xp: Any) -> None:
        self.n, self.xp = settings.problem.n, xp
        self.nats_per_response = log_odds(settings.p)
        self.nats_needed = -math.log(settings.delta)

    @classmethod
    def widths(cls) -> dict[str, tuple[int, ...]]:
        """Each stack of dense layers, from its inputs to its outputs."""
        pooled = 2 * _ITEM_WIDTH + cls.shared_features
        return {
            "embed": (cls.item_features + cls.shared_features, _ITEM_WIDTH, _ITEM_WIDTH),
            "item_head": (_ITEM_WIDTH, cls.item_outputs),
            **{name: (pooled, _HEAD_WIDTH, outputs) for name, outputs in cls.heads.items()},
        }

    def policy(self, weights: Weights, obs: Array) -> tuple[Array, Array]:
        """Log-probabilities, shape (actions, batch), and the pooled features."""
        xp = self.xp
        nats = xp.contiguous(obs[:, TALLIES:].T) * self.nats_per_response
        items, shared, attention = self.features(nats)
        for_each = xp.broadcast(shared[:, None], (len(shared), *items.shape[1:]))
        hidden = xp.relu(self.two_layers(weights, "embed", xp.concat([items, for_each])))
        pooled = xp.concat([hidden.sum(1) / self.n, (hidden * attention).sum(1), shared])
        outputs = self.layer(weights, "item_head", hidden)
        queries, answers = self.logits(weights, nats, outputs, pooled)
        stop = _LOGIT_GAIN * self.two_layers(weights, "stop_head", pooled)
        stop = stop + weights["first_stop_logit"]
        # An agent that is certain to stop could never find out that going on has become better.
        stop = xp.at_most(stop, 0) + xp.log1p(xp.relu(stop))
        log_probs = [
            xp.log_sigmoid(-stop) + xp.log_softmax(_LOGIT_GAIN * queries),
            xp.log_sigmoid(stop) + xp.log_softmax(_LOGIT_GAIN * answers),
        ]
        return xp.at_least(xp.concat(log_probs), _NEGLIGIBLE_NATS), pooled

    def layer(self, weights: Weights, name: str, inputs: Array) -> Array:
        """A dense layer over the first axis."""
        bias, flat = weights[f"{name}.bias"][:, None], inputs.reshape(len(inputs), -1)
        return self.xp.affine(bias, weights[f"{name}.weight"], flat).reshape(-1, *inputs.shape[1:])

    def two_layers(self, weights: Weights, name: str, inputs: Array) -> Array:
        hidden = self.xp.relu(self.layer(weights, f"{name}.0", inputs))
        return self.layer(weights, f"{name}.2", hidden)

    def scaled(self, *nats: Array) -> Array:
        return (self.xp.stack(nats) / self.nats_needed).clip(-_FEATURE_LIMIT, _FEATURE_LIMIT)

    def odds(self, nats: Array) -> Array:
        return self.xp.exp(self.xp.at_least(nats, _NEGLIGIBLE_NATS))

    @abstractmethod
    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        """Features of each item and of the whole, and pooling weights that favour the leaders."""

    @abstractmethod
    def logits(
        self, weights: Weights, nats: Array, items: Array, pooled: Array
    ) -> tuple[Array, Array]:
        """The logits of the queries and of the answers."""


class OrForward(Forward):
    """An item's standing is its tally."""

    item_features, shared_features, item_outputs = 3, 2, 1
    heads = Forward.heads | {"answer_head": 2}

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        xp = self.xp
        top = xp.amax(nats, 0)
        odds = self.odds(nats - top)
        share = odds / odds.sum(0)
        items = xp.concat([self.scaled(nats, nats - top), share[None]])
        return items, 2 * self.scaled(top, top + xp.log(odds.mean(0))), share

    def logits(
        self, weights: Weights, nats: Array, items: Array, pooled: Array
    ) -> tuple[Array, Array]:
        return items[0], self.two_layers(weights, "answer_head", pooled)


class PairForward(Forward):
    """For MAX, whose queries are pairs."""

    item_outputs = 3 + 2 * _PAIR_RANK

    def __init__(self, settings: Settings, xp: Any) -> None:
        super().__init__(settings, xp)
        self.pairs = np.triu_indices(self.n, 1)
        self._first, self._second = map(xp.array, self.pairs)

    def logits(
        self, weights: Weights, nats: Array, items: Array, pooled: Array
    ) -> tuple[Array, Array]:
        xp = self.xp
        answer, alone, rematch, *factors = items

        def ends(values: Array) -> tuple[Array, Array]:
            return xp.take(values, self._first), xp.take(values, self._second)

        # A pair's logit is the same either way round; `rematch` counts for the pair's loser.
        first, second = ends(alone)
        pairs, signs = first + second, xp.sign(nats)
        for end, lost in zip(ends(rematch), (xp.relu(signs), xp.relu(-signs)), strict=True):
            pairs = xp.plus_product(pairs, end, lost)
        for left, right in zip(factors[::2], factors[1::2], strict=True):
            for one, other in zip(ends(left), reversed(ends(right)), strict=True):
                pairs = xp.plus_product(pairs, one, other)
        return pairs, answer


class BeliefForward(PairForward):
    """An item's standing is the log of a guess at its chance of being largest."""

    format, item_features, shared_features = BELIEVING_FORMAT, 6, 3

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        xp = self.xp
        standing, heights = map(xp.array, beliefs(np.asarray(nats), *self.pairs, self.n))
        top, runner_up = xp.top_two(standing)
        odds, near = self.odds(standing - top), self.odds(xp.at_most(standing - runner_up, 0))
        doubt = runner_up - top + xp.log(near.sum(0) - 1)
        items = xp.concat(
            [
                self.scaled(standing - top, standing - runner_up),
                xp.stack([odds / odds.sum(0), odds, near, 2 * heights - 1]),
            ]
        )
        # The right moment to stop is a matter of hundredths of a nat.
        excess = xp.tanh(doubt + self.nats_needed)
        shared = xp.concat([2 * self.scaled(doubt, runner_up - top), 2 * excess[None]])
        return items, shared, near / near.sum(0)


class MaxForward(PairForward):
    """An item's standing falls with its net losses and rises with the items it has beaten.

    New agents use `BeliefForward`. This one is for those that were stored in the first format.
    """

    item_features, shared_features = 11, 3

    def __init__(self, settings: Settings, xp: Any) -> None:
        super().__init__(settings, xp)
        first, second = self.pairs
        # Where each cell of a table of losses stands among: the pairs, the pairs turned, a zero.
        cells = np.full((self.n, self.n), 2 * len(first))
        cells[first, second], cells[second, first] = np.arange(2 * len(first)).reshape(2, -1)
        self._cells = xp.array(cells.ravel())

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        xp = self.xp
        # [i, j] is the net evidence that item i is below item j, or 0 if it points the other way.
        either_way = xp.relu(xp.concat([nats, -nats, xp.zeros_like(nats[:1])]))
        losses = xp.take(either_way, self._cells).reshape(self.n, self.n, -1)
        lost, won = losses.sum(1), losses.sum(0)
        below = xp.tanh(losses / 2)
        superiors = below.sum(1)
        # About how many items lie under each, with an item shared out among its superiors.
        sharers = xp.at_least(superiors, 1)
        followers = 1 + (below / sharers[:, None]).sum(0)
        for _ in range(_FOLLOWER_HOPS - 1):
            followers = 1 + (below * (followers / sharers)[:, None]).sum(0)
        standing = xp.log(followers) - lost
        top, runner_up = xp.top_two(standing)
        odds = self.odds(standing - top)
        share = xp.double(odds) / xp.double(odds).sum(0)
        doubt = xp.single(share * (1 - share))
        lost_to_strong = (losses * followers).sum(1) / self.n
        evidence = self.scaled(
            lost, xp.amax(losses, 1), lost_to_strong, won / 4, xp.amax(losses, 0), standing - top
        )
        counts = xp.log(xp.stack([followers, 1 + superiors, 1 + below.sum(0)])) / 2
        items = xp.concat([evidence, counts, xp.stack([xp.single(share), odds])])
        shared = 2 * self.scaled(xp.log(doubt.sum(0)), runner_up - top, top)
        return items, shared, doubt / doubt.sum(0)


# Each task's kinds of network, the newest last.
_KINDS: dict[str, tuple[type[Forward], ...]] = {
    "or": (OrForward,),
    "max": (MaxForward, BeliefForward),
}


def kind_of(task: str, weights: Weights | None = None) -> type[Forward]:
    """The kind whose first layer has the shape of these weights', or else the newest."""
    kinds = _KINDS[task]
    inputs = None if weights is None else weights["embed.0.weight"].shape[-1:]
    return next((kind for kind in kinds if kind.widths()["embed"][:1] == inputs), kinds[-1])
