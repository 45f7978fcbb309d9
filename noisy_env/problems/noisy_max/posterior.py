"""Each item's chance of being largest, given an episode's responses."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Counts, Inputs, Rows
from noisy_env._internal.segments import Segments
from noisy_env.problems.likelihoods import Findings

# A sum of likelihoods below this has lost digits to underflow.
_SMALLEST_TOTAL = 1e-250
# The sum over subsets keeps about this many floats at once, to stay in the processor's cache.
_CACHED_CELLS = 2**15
# Log-likelihoods are clipped here, so that a sum of the likelihoods still fits a float.
_MAX_NATS = 680


def on_top_given_the_rest(findings: Findings, inputs: Inputs) -> NDArray[np.float64]:
    """Each item's chance of being largest, given the responses and the true order of the others.

    Over the inputs that the responses allow, this averages to `on_top`. The cost is that of
    sorting the findings. The result has the shape of `inputs`, whose values are 0 to n - 1.
    """
    count, n = inputs.shape
    if not len(findings.nats):
        return np.full((count, n), 1 / n)

    # List each finding twice, once for each of its items. Items are numbered across the episodes.
    first, second = (findings.episodes * n + part for part in findings.items)
    item = np.append(first, second)
    rival = np.append(second, first)
    nats_for_lying_under = np.append(findings.nats, -findings.nats)

    # An item can take n places among the others, counted from the top. Those from `under` on lie
    # under the rival: one more than the number of other items above the rival.
    depths = (n - 1 - inputs).ravel()
    under = depths[rival] + (depths[rival] < depths[item])

    # Sort the findings by item, and each item's by its rivals from the top down.
    order = np.argsort(item * n + under)
    item = item[order]
    under = under[order]
    by_item = Segments(item)

    # The places from one rival down to the next share a likelihood, relative to the top place.
    log_likelihoods = by_item.sum_up_to(nats_for_lying_under[order])
    num_places = np.diff(under, append=n)
    num_places[by_item.ends] = n - under[by_item.ends]
    under_a_rival = by_item.sum(num_places * np.exp(np.minimum(log_likelihoods, _MAX_NATS)))
    above_all_rivals = under[by_item.starts]

    chances = np.full(count * n, 1 / n)
    chances[item[by_item.starts]] = 1 / (above_all_rivals + under_a_rival)
    return chances.reshape(count, n)


def bounded_risk(
    chances: NDArray[np.float64], inputs: Inputs, answers: Counts, largest: float = 1.0
) -> NDArray[np.float64]:
    """A term from 0 to `largest` with the mean of the error, from `on_top_given_the_rest`.

    Those chances rest on different orders, so their sum can be far above 1. An answer is charged
    each rival's chance up to a cap, and a wrong one also what such charges leave unpaid of it.
    """
    count, n = inputs.shape
    rows = np.arange(count)
    named_value = inputs[rows, answers]  # The largest item has the value n - 1.
    is_right = named_value == n - 1

    # The rivals are the items that are neither named nor largest.
    cap_if_right = 1 / (n - 1)
    cap_if_wrong = (largest - 1) / max(1, n - 2)
    caps = np.where(is_right, cap_if_right, cap_if_wrong)[:, None]
    is_rival = (answers[:, None] != np.arange(n)) & (inputs != n - 1)
    charged = np.minimum(chances, caps).sum(axis=1, where=is_rival)

    # The inputs in which the largest item lies lower are charged for it as a rival. Moving it
    # down makes the answer right just if that names the second largest.
    top_chance = chances[rows, inputs.argmax(axis=1)]
    cap_if_moved = np.where(named_value == n - 2, cap_if_right, cap_if_wrong)
    share_charged = cap_if_moved / np.maximum(np.maximum(top_chance, cap_if_moved), _SMALLEST_TOTAL)
    paid = (1 - top_chance) * share_charged
    unpaid = np.where(is_right, 0, 1 - paid)

    return np.where(answers < 0, 1, charged + unpaid)


def on_top(findings: Findings, n: int) -> NDArray[np.float64]:
    """Each item's chance of being largest given the responses alone, in n 2**n steps an episode.

    It is NaN where the responses contradict every order so strongly that floats underflow.
    """
    table = findings.table(n)
    # [i, j]: the likelihood of i lying above j, against the likelier way round.
    above = np.exp(np.minimum(table.transpose(1, 0, 2) - table, 0))

    num_chunks = math.ceil(findings.count * 2**n / _CACHED_CELLS)
    chunks = np.array_split(above, num_chunks, axis=2)
    sums = np.hstack([_sum_over_orders(chunk) for chunk in chunks]).T  # (episodes, n)
    totals = sums.sum(axis=1, keepdims=True)
    return sums / np.where(totals < _SMALLEST_TOTAL, np.nan, totals)


def _sum_over_orders(above: NDArray[np.float64]) -> NDArray[np.float64]:
    """The total likelihood of the orders with each item on top, built up from the bottom."""
    n, _, count = above.shape
    # [s, i]: the likelihood of i lying above all of the subset s.
    over = np.ones((2**n, n, count))
    for j in range(n):
        np.multiply(over[: 2**j], above[:, j], out=over[2**j : 2 ** (j + 1)])

    # [s]: the total likelihood of all orders of the subset s.
    orders = np.ones((2**n, count))
    for layer in _subsets_by_size(n):
        by_top = orders[layer.rests] * over[layer.rests, layer.tops]  # (subsets, size, count)
        orders[layer.subsets] = by_top.sum(axis=1)
    # The last layer has one subset, that of all the items.
    return by_top[0]


class _Layer(NamedTuple):
    """The subsets of the items that have one size.

    Attributes:
        subsets: The subsets as bit masks, shape (subsets,).
        tops: The members of each, any of which may be on top, shape (subsets, size).
        rests: The bit mask of what is left without that member, shape (subsets, size).
    """

    subsets: Rows
    tops: Rows
    rests: Rows


@cache
def _subsets_by_size(n: int) -> list[_Layer]:
    """The layers of sizes 1 to n."""
    is_member = (np.arange(2**n)[:, None] >> np.arange(n)) & 1  # (2**n, n)
    layers = []
    for size in range(1, n + 1):
        subsets = np.flatnonzero(is_member.sum(axis=1) == size)
        _, members = is_member[subsets].nonzero()
        tops = members.reshape(-1, size)
        rests = subsets[:, None] ^ (1 << tops)
        layers.append(_Layer(subsets, tops, rests))
    return layers
