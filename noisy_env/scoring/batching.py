"""Play many episodes side by side in the vector env: the way that suits networks."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Inputs
from noisy_env.envs.observations import TALLIES
from noisy_env.envs.settings import Settings
from noisy_env.envs.vector import NoisyVectorEnv
from noisy_env.policies.base import BatchPolicy
from noisy_env.scoring.rare.proposals import TiltedBatch
from noisy_env.scoring.channels import BatchResponder
from noisy_env.scoring.transcripts import NO_ANSWER, Outcomes, Transcripts, findings_of_tallies


def play_batched(
    policy: BatchPolicy,
    settings: Settings,
    inputs: Inputs,
    rng: np.random.Generator,
    transcripts: Transcripts | None = None,
    tilting: TiltedBatch | None = None,
    tick: Callable[[int], None] | None = None,
) -> Outcomes:
    """Play one episode in each copy, to its end. Refilling copies would favour short episodes."""
    count, num_queries = len(inputs), settings.problem.num_queries
    envs = NoisyVectorEnv(num_envs=count, **settings.arguments())
    env_seed, policy_seed = rng.integers(2**63, size=2).tolist()
    obs, _ = envs.reset(seed=env_seed, options={"x": inputs})
    policy.reset_batch(count, policy_seed)
    correct = np.zeros(count, np.bool_)
    queries = np.zeros(count, np.int64)
    running = np.arange(count)
    notes = transcripts is not None and settings.obs_type != "tally"
    responder = None
    if notes or tilting is not None:
        responder = envs._episodes.responder = BatchResponder(settings, count, tilting, notes, rng)
    tallies = None if transcripts is None or notes else np.zeros((count, num_queries), np.float32)

    def masks() -> NDArray[np.bool_]:
        return envs.action_masks()[running]

    while running.size:
        chosen = np.asarray(policy.act_batch(obs[running], running, masks))
        if chosen.shape != running.shape:
            raise ValueError(
                f"act_batch must return one action for each of its {len(running)} observations, "
                f"got shape {chosen.shape}"
            )
        actions = np.zeros(count, chosen.dtype)
        actions[running] = chosen
        obs, _, terminated, _, info = envs.step(actions)
        ended = terminated[running]
        if ended.any():
            rows, running = running[ended], running[~ended]
            correct[rows] = info["is_success"][rows]
            queries[rows] = info["queries"][rows]
            if transcripts is not None:
                given = (
                    info["answer"][rows]
                    if settings.referee
                    else actions[rows].astype(int) - num_queries
                )
                transcripts.answers[rows] = np.maximum(given, NO_ANSWER)
            if tallies is not None:
                tallies[rows] = obs[rows, TALLIES:]
            if responder is not None:
                responder.running[rows] = False
        if tilting is not None and responder is not None:
            running = running[responder.running[running]]
    if transcripts is not None:
        transcripts.findings = (
            responder.findings()
            if responder is not None and notes
            else findings_of_tallies(settings, tallies)
        )
    if tick is not None:
        tick(count)
    return correct, queries
