"""Play episodes one `env.step` at a time: the way that suits every policy."""

import reprlib
from contextlib import ExitStack, suppress
from typing import cast

import numpy as np

from noisy_env._internal.arrays import Inputs
from noisy_env.envs.settings import Info, SingleEnv
from noisy_env.envs.single import NoisyEnv
from noisy_env.envs.wrapping import has_unmodified_dynamics
from noisy_env.policies.base import Policy
from noisy_env.scoring.channels import GivenUp, RecordingChannel, TiltedChannel
from noisy_env.scoring.rare.proposals import TiltedBatch
from noisy_env.scoring.transcripts import Detail, Tick, Transcripts


def play_stepwise(
    policy: Policy,
    env: SingleEnv,
    inputs: Inputs,
    rng: np.random.Generator,
    detail: Detail = "outcomes",
    tilting: TiltedBatch | None = None,
    tick: Tick | None = None,
) -> Transcripts:
    """Play an episode on each input. The user's own env is used, as their policy may hold it."""
    base_env = cast(NoisyEnv, env.unwrapped)
    is_unmodified = has_unmodified_dynamics(env)
    num_episodes = len(inputs)
    correct = np.zeros(num_episodes, np.bool_)
    queries = np.zeros(num_episodes, np.int64)
    answers = np.zeros(num_episodes, np.int64)

    if is_unmodified:
        first_seed = rng.integers(2**32, size=1).item()
        env_seeds = [first_seed] + [None] * (num_episodes - 1)
    else:
        # A wrapper may reseed a reset that has no seed, so it gets one every time.
        env_seeds = rng.integers(2**32, size=num_episodes).tolist()
    policy_seeds = rng.integers(2**32, size=num_episodes).tolist()

    with ExitStack() as cleanup:
        if is_unmodified:
            env = base_env
            cleanup.enter_context(base_env.paused())

        # The env's noise channel is replaced by ours, and put back afterwards.
        cleanup.callback(setattr, base_env, "channel", base_env.channel)
        if detail == "findings" or tilting is not None:
            base_env.channel = TiltedChannel(base_env.settings, tilting, rng)
        channel = RecordingChannel(base_env.channel, detail)
        base_env.channel = channel

        for episode, x in enumerate(inputs):
            channel.episode = episode
            obs, info = env.reset(seed=env_seeds[episode], options={"x": x})
            policy.reset(seed=policy_seeds[episode])
            terminated = truncated = False
            with suppress(GivenUp):
                while not (terminated or truncated):
                    obs, _, terminated, truncated, info = env.step(policy.act(obs))

            if not is_unmodified:
                played_input = info["x"] if terminated and "x" in info else channel.x
                _check_episode(env, x, played_input, info)
            # An episode that a wrapper cuts short has no answer, so it counts as wrong.
            correct[episode] = info.get("is_success", False)
            queries[episode] = info["queries"]
            answers[episode] = channel.answer
            if tick is not None:
                tick(1)

    findings = channel.findings(base_env.settings, num_episodes) if detail == "findings" else None
    responses = channel.responses() if detail == "responses" else None
    return Transcripts(correct, queries, answers, findings, responses)


def _check_episode(env: SingleEnv, x: Inputs, played: Inputs, info: Info) -> None:
    """Refuse wrappers that dropped the input `x` or the info."""
    if not np.array_equal(played, x):
        raise ValueError(
            f"the scorer asked for the input {reprlib.repr(x.tolist())} but {env} played "
            f"{reprlib.repr(np.asarray(played).tolist())}, so it cannot score the worst case; "
            "the reset of each wrapper must pass its `options` on"
        )
    if "queries" not in info:
        raise ValueError(f"the step of each wrapper must pass `info` on, but {env} gave {info!r}")
