"""Each item's chance of being largest, given an episode's responses."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Counts, Inputs
from noisy_env._internal.segments import Segments
from noisy_env.problems.likelihoods import Findings

# A sum of likelihoods below this has lost digits to underflow.
_SMALLEST_TOTAL = 1e-250
# The sum over subsets keeps about this many floats at once, to stay in the processor's cache.
_CACHED_CELLS = 2**15


def on_top_given_the_rest(findings: Findings, inputs: Inputs) -> NDArray[np.float64]:
    """Each item's chance of being largest, given the responses and the true order of the others.

    Over the inputs that the responses allow, this averages to `on_top`. The cost is that of
    sorting the findings. The result has the shape of `inputs`, whose values are 0 to n - 1.
    """
    count, n = inputs.shape
    chances = np.full(count * n, 1 / n)
    if len(findings.nats):
        depths = (n - 1 - inputs).ravel()
        left, right = (findings.episodes * n + part for part in findings.items)
        item, rival = np.append(left, right), np.append(right, left)
        # Of an item's n places, counted from the top, those from here on lie under the rival.
        under = depths[rival] + (depths[rival] < depths[item])
        order = np.argsort(item * n + under)
        item, under = item[order], under[order]
        items = Segments(item)
        sunk = items.sum_up_to(np.append(findings.nats, -findings.nats)[order])
        places = np.diff(under, append=n)
        places[items.ends] = n - under[items.ends]
        likelihoods = items.sum(places * np.exp(np.minimum(sunk, 680)))
        chances[item[items.starts]] = 1 / (under[items.starts] + likelihoods)
    return chances.reshape(count, n)


def bounded_risk(
    chances: NDArray[np.float64], inputs: Inputs, answers: Counts, largest: float = 1.0
) -> NDArray[np.float64]:
    """A term from 0 to `largest` with the mean of the error, from `on_top_given_the_rest`.

    Those chances rest on different orders, so their sum can be far above 1. An answer is charged
    each rival's chance up to a cap, and a wrong one also what such charges leave unpaid of it.
    """
    count, n = inputs.shape
    rows, top = np.arange(count), inputs.argmax(axis=1)
    named, own = inputs[rows, answers], chances[rows, top]
    if_right, if_wrong = 1 / (n - 1), (largest - 1) / max(1, n - 2)
    caps = np.where(named == n - 1, if_right, if_wrong)[:, None]
    rivals = (answers[:, None] != np.arange(n)) & (inputs != n - 1)
    charged = np.minimum(chances, caps).sum(axis=1, where=rivals)
    # Moving the largest item down makes the answer right just if it names the second largest.
    payers_cap = np.where(named == n - 2, if_right, if_wrong)
    paid = (1 - own) * (payers_cap / np.maximum(np.maximum(own, payers_cap), _SMALLEST_TOTAL))
    return np.where(answers < 0, 1, charged + (named != n - 1) * (1 - paid))


def on_top(findings: Findings, n: int) -> NDArray[np.float64]:
    """Each item's chance of being largest given the responses alone, in n 2**n steps an episode.

    It is NaN where the responses contradict every order so strongly that floats underflow.
    """
    table = findings.table(n)
    # [i, j]: the likelihood of i lying above j, against the likelier way round.
    above = np.exp(np.minimum(table.transpose(1, 0, 2) - table, 0))
    chunks = math.ceil(findings.count * 2**n / _CACHED_CELLS)
    sums = np.hstack([_sum_over_orders(part) for part in np.array_split(above, chunks, axis=2)]).T
    totals = sums.sum(axis=1, keepdims=True)
    return sums / np.where(totals < _SMALLEST_TOTAL, np.nan, totals)


def _sum_over_orders(above: NDArray[np.float64]) -> NDArray[np.float64]:
    """The total likelihood of the orders with each item on top, built up from the bottom."""
    n, _, count = above.shape
    # [s, i]: the likelihood of i lying above all of the subset s.
    over = np.ones((2**n, n, count))
    for j in range(n):
        np.multiply(over[: 2**j], above[:, j], out=over[2**j : 2 ** (j + 1)])
    orders = np.ones((2**n, count))
    for subsets, tops, rests in _subsets_by_size(n):
        by_top = orders[rests] * over[rests, tops]
        orders[subsets] = by_top.sum(axis=1)
    return by_top[0]


@cache
def _subsets_by_size(n: int) -> list[tuple[NDArray[np.intp], ...]]:
    """For each size: the subsets as bit masks, their members, and what is left without each."""
    members = np.arange(2**n)[:, None] >> np.arange(n) & 1
    layers = []
    for size in range(1, n + 1):
        subsets = np.flatnonzero(members.sum(axis=1) == size)
        tops = members[subsets].nonzero()[1].reshape(-1, size)
        layers.append((subsets, tops, subsets[:, None] ^ 1 << tops))
    return layers  # type: ignore[return-value]
