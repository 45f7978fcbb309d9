"""Play episodes one `env.step` at a time: the way that suits every policy."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from noisy_env.policies import Policy

# Whether each episode ended with a right answer, and its number of queries.
Outcomes = tuple[NDArray[np.bool_], NDArray[np.int64]]


class FunctionPolicy:
    """A function from observation to action, as a policy."""

    def __init__(self, function: Callable[[Any], int]) -> None:
        self._function = function

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, obs: Any) -> int:
        return self._function(obs)


def play_stepwise(
    policy: Policy, env: gym.Env[Any, Any], inputs: NDArray[Any], rng: np.random.Generator
) -> Outcomes:
    correct = np.zeros(len(inputs), np.bool_)
    queries = np.zeros(len(inputs), np.int64)
    env_seed, *policy_seeds = rng.integers(2**32, size=len(inputs) + 1).tolist()
    for episode, (x, seed) in enumerate(zip(inputs, policy_seeds, strict=True)):
        obs, info = env.reset(seed=None if episode else env_seed, options={"x": x})
        policy.reset(seed=seed)
        terminated = truncated = False
        while not (terminated or truncated):
            obs, _, terminated, truncated, info = env.step(policy.act(obs))
        # An episode that a wrapper cuts short has no answer, so it counts as wrong.
        correct[episode] = info.get("is_success", False)
        queries[episode] = info["queries"]
    return correct, queries
