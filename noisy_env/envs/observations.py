"""The layout of the observation types."""

from typing import Any

import numpy as np
from gymnasium import spaces

from noisy_env._internal import checks
from noisy_env._internal.arrays import Flags, Observations

OBS_TYPES = ("tally", "response", "query_response")
# The type of observation in an env with a referee.
EVIDENCE = "evidence"

# The indices in a tally observation.
LATEST = 0  # The latest response: +1, -1, or 0 before the first.
BUDGET_USED = 1  # The share of `max_queries` that is spent.
TALLIES = 2  # From here on, the yeses minus the noes of each query.

# The response observation before the first query.
NO_RESPONSE = 2

# The most counts in one tally.
MAX_TALLY_LENGTH = 5_000_000
# The most entries in the tallies, or in the action masks, of all copies together.
MAX_TALLY_CELLS = 100_000_000


def checked_type(obs_type: str | None, referee: bool) -> str:
    """Return `obs_type`, or its default, if it suits an env with or without a referee."""
    if referee:
        if obs_type not in (None, EVIDENCE):
            raise ValueError(
                f"with a referee, obs_type must be {EVIDENCE!r} or left out, got {obs_type!r}"
            )
        return EVIDENCE

    if obs_type is None:
        return "tally"
    if obs_type == EVIDENCE:
        raise ValueError(f"obs_type={EVIDENCE!r} is what a referee shows; pass referee=True")
    return checks.one_of("obs_type", obs_type, OBS_TYPES)


def check_tally_size(num_queries: int, num_envs: int = 1) -> None:
    limit = min(MAX_TALLY_LENGTH, MAX_TALLY_CELLS // num_envs)
    if num_queries > limit:
        each = f" for each of {num_envs:,} copies" if num_envs > 1 else ""
        raise ValueError(
            f"obs_type='tally' would hold {num_queries:,} counts{each} and the limit is "
            f'{limit:,}; use obs_type="response"'
        )


def observation_space(obs_type: str, num_queries: int, max_queries: int) -> spaces.Space[Any]:
    if obs_type == "response":
        return spaces.Discrete(3)
    if obs_type == "query_response":
        return spaces.MultiDiscrete([num_queries + 1, 3])

    high = np.full(TALLIES + num_queries, max_queries, np.float32)
    high[:TALLIES] = 1
    low = -high
    low[BUDGET_USED] = 0
    return spaces.Box(low, high, dtype=np.float32)


def outline(space: spaces.Space[Any]) -> str:
    """Describe a space without its limits, since those depend on `max_queries`."""
    if isinstance(space, spaces.Dict):
        parts = ", ".join(f"{key}: {outline(part)}" for key, part in space.items())
        return f"Dict({parts})"
    if isinstance(space, spaces.Box):
        return f"Box{space.shape}"
    return str(space)


def latest_response(obs: Any) -> int:
    """The latest response in an observation of any type: 0, 1 or NO_RESPONSE."""
    if isinstance(obs, np.ndarray) and obs.ndim:
        if len(obs) == 2:  # A query and its response. A tally is always longer.
            return obs.item(1)
        sign = obs.item(LATEST)
        if sign == 0:
            return NO_RESPONSE
        return 1 if sign > 0 else 0
    return int(checked_observation(obs))


def checked_observation(obs: Any) -> Any:
    """Return `obs`, but refuse the whole tuple that `reset` or `step` returned."""
    if type(obs) is tuple and obs and isinstance(obs[-1], dict):
        raise TypeError(
            "obs must be one observation, got a tuple that ends in info; unpack it, as in "
            "obs, info = env.reset()"
        )
    return obs


def latest_responses(obs: Observations) -> Flags:
    """Whether the latest response was 1, in each row of observations after a query."""
    if obs.ndim == 1:  # "response"
        return obs > 0
    if obs.shape[1] == 2:  # "query_response"
        return obs[:, 1] > 0
    return obs[:, LATEST] > 0
