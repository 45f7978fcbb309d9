"""Play many episodes side by side in the vector env: the way that suits networks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env.policies import BatchPolicy
from noisy_env.scoring.stepping import Outcomes
from noisy_env.settings import Settings
from noisy_env.vector import NoisyVectorEnv


def play_batched(
    policy: BatchPolicy, settings: Settings, inputs: NDArray[Any], rng: np.random.Generator
) -> Outcomes:
    """Play one episode in each copy, to its end. Refilling copies would favour short episodes."""
    count = len(inputs)
    envs = NoisyVectorEnv(num_envs=count, **settings.arguments())
    env_seed, policy_seed = rng.integers(2**63, size=2).tolist()
    obs, _ = envs.reset(seed=env_seed, options={"x": inputs})
    policy.reset_batch(count, policy_seed)
    correct = np.zeros(count, np.bool_)
    queries = np.zeros(count, np.int64)
    running = np.arange(count)

    def masks() -> NDArray[np.bool_]:
        return envs.action_masks()[running]

    while running.size:
        chosen = np.asarray(policy.act_batch(obs[running], running, masks))
        actions = np.zeros(count, chosen.dtype)
        actions[running] = chosen
        obs, _, terminated, _, info = envs.step(actions)
        ended = terminated[running]
        if ended.any():
            rows = running[ended]
            correct[rows] = info["is_success"][rows]
            queries[rows] = info["queries"][rows]
            running = running[~ended]
    return correct, queries
