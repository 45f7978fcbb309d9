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
    """It plays in the user's own env, because their policy may hold that."""
    base, count, is_plain = cast(NoisyEnv, env.unwrapped), len(inputs), has_unmodified_dynamics(env)
    correct, (queries, answers) = np.zeros(count, np.bool_), np.zeros((2, count), np.int64)
    # A wrapper may reseed a reset that has no seed, so it gets one every time.
    env_seeds = rng.integers(2**32, size=1 if is_plain else count).tolist() + [None] * count
    policy_seeds = rng.integers(2**32, size=count).tolist()
    with ExitStack() as stack:
        if is_plain:
            env = base
            stack.enter_context(base.paused())
        stack.callback(setattr, base, "channel", base.channel)
        if detail == "findings" or tilting is not None:
            base.channel = TiltedChannel(base.settings, tilting, rng)
        base.channel = channel = RecordingChannel(base.channel, detail)
        for episode, x in enumerate(inputs):
            channel.episode = episode
            obs, info = env.reset(seed=env_seeds[episode], options={"x": x})
            policy.reset(seed=policy_seeds[episode])
            terminated = truncated = False
            with suppress(GivenUp):
                while not (terminated or truncated):
                    obs, _, terminated, truncated, info = env.step(policy.act(obs))
            if not is_plain:
                _check_episode(env, x, info["x"] if terminated and "x" in info else channel.x, info)
            # An episode that a wrapper cuts short has no answer, so it counts as wrong.
            correct[episode], queries[episode] = info.get("is_success", False), info["queries"]
            answers[episode] = channel.answer
            if tick is not None:
                tick(1)
    findings = channel.findings(base.settings, count) if detail == "findings" else None
    responses = channel.responses() if detail == "responses" else None
    return Transcripts(correct, queries, answers, findings, responses)


def _check_episode(env: SingleEnv, x: Inputs, played: Inputs, info: Info) -> None:
    if not np.array_equal(played, x):
        raise ValueError(
            f"the scorer asked for the input {reprlib.repr(x.tolist())} but {env} played "
            f"{reprlib.repr(np.asarray(played).tolist())}, so it cannot score the worst case; "
            "the reset of each wrapper must pass its `options` on"
        )
    if "queries" not in info:
        raise ValueError(f"the step of each wrapper must pass `info` on, but {env} gave {info!r}")
