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
    num_episodes = len(inputs)
    num_queries = settings.problem.num_queries

    # An episode's last tallies hold its findings, which saves recording the responses.
    final_tallies = None
    if detail == "findings" and settings.obs_type == "tally":
        detail = "outcomes"
        final_tallies = np.zeros((num_episodes, num_queries), np.float32)

    # With nothing to record or tilt, the env keeps its own channel, which is faster.
    channel = BatchChannel(settings, num_episodes, detail, tilting, rng)
    uses_channel = detail != "outcomes" or tilting is not None
    envs = NoisyVectorEnv(
        num_envs=num_episodes,
        channel=channel if uses_channel else None,
        **settings.arguments(),
    )
    env_seed, policy_seed = rng.integers(2**63, size=2).tolist()
    obs, _ = envs.reset(seed=env_seed, options={"x": inputs})
    policy.reset_batch(num_episodes, policy_seed)

    correct = np.zeros(num_episodes, np.bool_)
    queries = np.zeros(num_episodes, np.int64)
    answers = np.full(num_episodes, NO_ANSWER)
    running = np.arange(num_episodes)

    def masks() -> Flags:
        return envs.action_masks()[running]

    while running.size:
        chosen = np.asarray(policy.act_batch(obs[running], running, masks))
        if chosen.shape != running.shape:
            raise ValueError(
                f"act_batch must return one action for each of its {len(running)} observations, "
                f"got shape {chosen.shape}"
            )
        # The copies that have finished take action 0, and what follows in them is ignored.
        actions = np.zeros(num_episodes, chosen.dtype)
        actions[running] = chosen
        obs, _, terminated, _, info = envs.step(actions)

        ended = running[terminated[running]]
        if ended.size:
            correct[ended] = info["is_success"][ended]
            queries[ended] = info["queries"][ended]
            # The answers follow the queries among the actions, so a last query comes out negative.
            given = info["answer"] if settings.referee else actions.astype(int) - num_queries
            answers[ended] = np.maximum(given[ended], NO_ANSWER)
            channel.running[ended] = False
            if final_tallies is not None:
                final_tallies[ended] = obs[ended, TALLIES:]
        # The channel also stops the tilted episodes that it gives up.
        running = running[channel.running[running]]

    findings = None
    if final_tallies is not None:
        findings = findings_of_tallies(settings, final_tallies)
    elif detail == "findings":
        findings = channel.findings()
    responses = channel.responses() if detail == "responses" else None
    return Transcripts(correct, queries, answers, findings, responses)
