"""Play many episodes side by side in the vector env: the way that suits networks."""

import numpy as np

from noisy_env._internal.arrays import Flags, Inputs
from noisy_env.envs.observations import TALLIES
from noisy_env.envs.settings import Settings
from noisy_env.envs.vector import NoisyVectorEnv
from noisy_env.policies.base import BatchPolicy
from noisy_env.scoring.channels import BatchChannel
from noisy_env.scoring.rare.proposals import TiltedBatch
from noisy_env.scoring.transcripts import NO_ANSWER, Detail, Transcripts, findings_of_tallies


def play_batched(
    policy: BatchPolicy,
    settings: Settings,
    inputs: Inputs,
    rng: np.random.Generator,
    detail: Detail = "outcomes",
    tilting: TiltedBatch | None = None,
) -> Transcripts:
    """Play one episode in each copy, to its end. Refilling copies would favour short episodes."""
    count, num_queries = len(inputs), settings.problem.num_queries
    # An episode's last tally holds its findings, which saves recording the responses.
    tallies = None
    if detail == "findings" and settings.obs_type == "tally":
        detail, tallies = "outcomes", np.zeros((count, num_queries), np.float32)
    channel = BatchChannel(settings, count, detail, tilting, rng)
    needed = None if detail == "outcomes" and tilting is None else channel
    envs = NoisyVectorEnv(num_envs=count, channel=needed, **settings.arguments())
    env_seed, policy_seed = rng.integers(2**63, size=2).tolist()
    obs, _ = envs.reset(seed=env_seed, options={"x": inputs})
    policy.reset_batch(count, policy_seed)
    correct, queries = np.zeros(count, np.bool_), np.zeros(count, np.int64)
    answers, running = np.full(count, NO_ANSWER), np.arange(count)

    def masks() -> Flags:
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
        if (rows := running[terminated[running]]).size:
            correct[rows], queries[rows] = info["is_success"][rows], info["queries"][rows]
            given = info["answer"] if settings.referee else actions.astype(int) - num_queries
            answers[rows], channel.running[rows] = np.maximum(given[rows], NO_ANSWER), False
            if tallies is not None:
                tallies[rows] = obs[rows, TALLIES:]
        running = running[channel.running[running]]
    findings = channel.findings() if detail == "findings" else None
    if tallies is not None:
        findings = findings_of_tallies(settings, tallies)
    responses = channel.responses() if detail == "responses" else None
    return Transcripts(correct, queries, answers, findings, responses)
