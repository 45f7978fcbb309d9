"""Baselines that leave the answer to a referee, and only choose what to ask."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from noisy_env.policies.plans import Plan
from noisy_env.policies.refereed import betting_plan
from noisy_env.problems import Problem
from noisy_env.referee.batch import least

from .tolerance import Items, Tolerance


def betting(task: str, items: Items, tolerance: Tolerance, rng: Generator) -> Plan[Any]:
    """In random order, always ask about the items with the least evidence against them."""
    return betting_plan(task, rng.permutation(items), tolerance.p, tolerance.delta, rng)


def random_open_query(problem: Problem, obs: NDArray[np.float32], rng: Generator) -> Any:
    """A uniform query among the items that are still in."""
    keys = rng.random((len(obs), problem.n)) + (obs[:, : problem.n] >= 1)
    return tuple(least(keys, problem.items_per_query))
