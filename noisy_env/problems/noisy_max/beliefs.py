"""An approximate posterior of MAX, by belief propagation over the pairs that have met.

Each item has a height, uniform from 0 to 1 and rounded to a few levels. An item tells each rival
how likely their duels are at each of the rival's levels, given what all its other rivals have said.
These numbers are part of the agent format.
"""

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Items, Rows

Array = NDArray[np.float32]

# The number of levels to which a height is rounded.
_LEVELS = 12
# The number of times that every message is sent.
_ROUNDS = 2
# Evidence is clipped here, where it is as good as certain and its odds still fit a float32.
_MAX_NATS = 60.0

# The levels are closer near the top, where the contenders are.
_EDGES = 1 - np.linspace(1, 0, _LEVELS + 1, dtype=np.float32) ** 2
_WIDTHS = np.diff(_EDGES)
_HEIGHTS = (_EDGES[:-1] + _EDGES[1:]) / 2
# These matrices take a density over the levels to the mass below each level, and above it.
_BELOW = ((np.tri(_LEVELS) - np.eye(_LEVELS) / 2) * _WIDTHS).astype(np.float32)
_ABOVE = _WIDTHS - _BELOW


def beliefs(nats: Array, pairs: Items, n: int) -> tuple[Array, Array]:
    """The log of each item's density at the very top, and its mean height, shape (n, batch).

    That density is n times the item's chance of being largest. `nats` has shape (pairs, batch),
    and is the evidence that the first item of a pair lies below its second.
    """
    count = nats.shape[1]
    num_items = n * count  # The items of all episodes are numbered together.

    # Each pair that has met has two messages, one to each of its items.
    met = np.flatnonzero(nats != 0)
    queries, episodes = np.divmod(met, count)
    receivers = np.stack([items[queries] for items in pairs]) * count + episodes  # (2, met)
    # The evidence that each receiver lies above its rival.
    leads = nats.take(met) * np.array([[-1], [1]], np.float32)  # (2, met)

    log_likelihoods = _propagate(receivers, leads.clip(-_MAX_NATS, _MAX_NATS), num_items)
    peak = log_likelihoods.max(axis=0)
    density = np.exp(log_likelihoods - peak)  # (levels, num_items)
    mass = _WIDTHS @ density

    # An item at the very top lies above every rival, so only its net losses count against it.
    (log_likelihood_at_top,) = _sum_by_receiver(receivers, np.minimum(leads, 0)[None], num_items)
    on_top = log_likelihood_at_top - peak - np.log(mass)
    heights = (_WIDTHS * _HEIGHTS) @ density / mass
    return on_top.reshape(n, count), heights.reshape(n, count)


def _propagate(receivers: Rows, leads: Array, num_items: int) -> Array:
    """The log-likelihood of each item being at each level, shape (levels, num_items)."""
    # The likelihood of a pair's duels if the receiver is the higher, and if it is the lower.
    if_higher, if_lower = np.exp(np.minimum([leads, -leads], 0)).reshape(2, -1)
    # Each sender's density over the levels. It starts flat.
    senders = np.ones((_LEVELS, 1), np.float32)
    for rounds_left in reversed(range(_ROUNDS)):
        likelihoods = if_higher * (_BELOW @ senders)
        likelihoods += if_lower * (_ABOVE @ senders)
        likelihoods /= _WIDTHS @ senders
        messages = np.log(likelihoods, out=likelihoods).reshape(_LEVELS, *leads.shape)
        logs = _sum_by_receiver(receivers, messages, num_items)
        if rounds_left:
            # Each sender's belief, without the message from its receiver. Reversing the axis of
            # a pair's two messages swaps the receivers for the senders.
            cavity = (logs - logs.max(axis=0)).take(receivers[::-1], axis=1)
            cavity -= messages[:, ::-1]
            np.maximum(cavity, -_MAX_NATS, out=cavity)
            senders = np.exp(cavity, out=cavity).reshape(_LEVELS, -1)
    return logs


def _sum_by_receiver(receivers: Rows, messages: Array, num_items: int) -> Array:
    """The sum of the messages to each item, at each level."""
    sums = np.zeros((len(messages), num_items), np.float32)
    for level, incoming in zip(sums, messages, strict=True):
        np.add.at(level, receivers.ravel(), incoming.ravel())
    return sums
