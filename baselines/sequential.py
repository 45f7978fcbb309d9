"""Two algorithms that come close to the lower bound: one pass, with lopsided walks.

Nearly every item is a 0 or a loser, so leaving it must be cheap. Accepting one is rare, so it can
be made sure. `thresholds` works out the walks.
"""

from numpy.random import Generator

from noisy_env.policies.plans import First, Plan

from . import thresholds
from .simple import last_champion
from .tolerance import Items, Tolerance


def sequential_or(bits: Items, tolerance: Tolerance, rng: Generator) -> Plan[bool]:
    """Walk each bit, in random order, until one is accepted as set."""
    walk = thresholds.for_or(len(bits), tolerance).draw(rng)
    return (yield First(walk, (_shuffled(bits, rng),))) is not None


def champion_max(items: Items, tolerance: Tolerance, rng: Generator) -> Plan[int]:
    """Walk each item, in random order, against the champion so far."""
    walk = thresholds.for_max(len(items), tolerance).draw(rng)
    return last_champion(_shuffled(items, rng), walk)


def _shuffled(items: Items, rng: Generator) -> Items:
    items = items.copy()
    rng.shuffle(items)
    return items
