"""An approximate posterior of MAX, by belief propagation over the pairs that have met.

Each item has a height, uniform from 0 to 1 and rounded to a few levels. An item tells each rival
how likely their duels are at each of the rival's levels, given what all its other rivals have said.
These numbers are part of the agent format.
"""

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Items, Rows

Array = NDArray[np.float32]

_LEVELS, _ROUNDS = 12, 2
# Evidence is clipped here, where it is as good as certain and its odds still fit a float32.
_MAX_NATS = 60.0

# The levels are closer near the top, where the contenders are.
_EDGES = 1 - np.linspace(1, 0, _LEVELS + 1, dtype=np.float32) ** 2
_WIDTHS, _HEIGHTS = np.diff(_EDGES), (_EDGES[:-1] + _EDGES[1:]) / 2
# From a density over the levels to the mass below each, and above each.
_BELOW = ((np.tri(_LEVELS) - np.eye(_LEVELS) / 2) * _WIDTHS).astype(np.float32)
_ABOVE = _WIDTHS - _BELOW


def beliefs(nats: Array, pairs: Items, n: int) -> tuple[Array, Array]:
    """The log of each item's density at the very top, and its mean height, shape (n, batch).

    That density is n times the item's chance of being largest. `nats` has shape (pairs, batch),
    and is the evidence that the first item of a pair lies below its second.
    """
    count = nats.shape[1]
    met = np.flatnonzero(nats != 0)
    queries, episodes = np.divmod(met, count)
    # Each pair that has met has two messages, one in each row.
    receivers = np.stack([items[queries] for items in pairs]) * count + episodes
    leads = nats.take(met) * np.array([[-1], [1]], np.float32)
    logs = _propagate(receivers, leads.clip(-_MAX_NATS, _MAX_NATS), n * count)
    peak = logs.max(axis=0)
    density = np.exp(logs - peak)
    mass = _WIDTHS @ density
    (at_the_top,) = _sum_by_receiver(receivers, np.minimum(leads, 0)[None], n * count)
    on_top, heights = at_the_top - peak - np.log(mass), (_WIDTHS * _HEIGHTS) @ density / mass
    return on_top.reshape(n, count), heights.reshape(n, count)


def _propagate(receivers: Rows, leads: Array, items: int) -> Array:
    """The log-likelihood of each level, shape (levels, items)."""
    if_higher, if_lower = np.exp(np.minimum([leads, -leads], 0)).reshape(2, -1)
    rivals = np.ones((_LEVELS, 1), np.float32)
    for rounds_left in reversed(range(_ROUNDS)):
        likelihoods = if_higher * (_BELOW @ rivals)
        likelihoods += if_lower * (_ABOVE @ rivals)
        likelihoods /= _WIDTHS @ rivals
        messages = np.log(likelihoods, out=likelihoods).reshape(_LEVELS, *leads.shape)
        logs = _sum_by_receiver(receivers, messages, items)
        if rounds_left:
            # Each sender's belief, without the message from its receiver.
            cavity = (logs - logs.max(axis=0)).take(receivers[::-1], axis=1)
            cavity -= messages[:, ::-1]
            np.maximum(cavity, -_MAX_NATS, out=cavity)
            rivals = np.exp(cavity, out=cavity).reshape(_LEVELS, -1)
    return logs


def _sum_by_receiver(receivers: Rows, messages: Array, items: int) -> Array:
    """The sum of the messages to each item, at each level."""
    sums = np.zeros((len(messages), items), np.float32)
    for level, incoming in zip(sums, messages, strict=True):
        np.add.at(level, receivers.ravel(), incoming.ravel())
    return sums
