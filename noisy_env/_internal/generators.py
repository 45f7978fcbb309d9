"""Seed and restore the global random generators, which Stable-Baselines3 draws from."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np


@contextmanager
def global_generators(seed: int | None = None) -> Iterator[None]:
    """Restore those of Python, NumPy and, if loaded, torch on exit. `seed` must be under 2**32."""
    torch = sys.modules.get("torch")
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch is not None:
            restore.enter_context(torch.random.fork_rng())

        if seed is not None:
            random.seed(seed)
            np.random.seed(seed)  # noqa: NPY002
            if torch is not None:
                torch.manual_seed(seed)
        yield
