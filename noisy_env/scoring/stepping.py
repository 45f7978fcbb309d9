"""Play episodes one `env.step` at a time: the way that suits every policy."""

import reprlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from noisy_env._internal.arrays import Inputs
from noisy_env.envs.settings import Info, SingleEnv
from noisy_env.envs.single import NoisyEnv
from noisy_env.policies.base import Policy
from noisy_env.scoring.rare.proposals import TiltedBatch
from noisy_env.scoring.channels import EpisodeResponder, GivenUp
from noisy_env.scoring.transcripts import Outcomes, Transcripts


def play_stepwise(
    policy: Policy,
    env: SingleEnv,
    inputs: Inputs,
    rng: np.random.Generator,
    transcripts: Transcripts | None = None,
    tilting: TiltedBatch | None = None,
    tick: Callable[[int], None] | None = None,
) -> Outcomes:
    """`transcripts` and `tilting` need a bare `NoisyEnv`. `tick` hears of each episode's end."""
    count = len(inputs)
    correct, queries = np.zeros(count, np.bool_), np.zeros(count, np.int64)
    bare = type(env) is NoisyEnv
    # A wrapper may reseed a reset that has no seed, so it gets one every time.
    env_seeds = rng.integers(2**32, size=1 if bare else count).tolist() + [None] * count
    policy_seeds = rng.integers(2**32, size=count).tolist()
    base: Any = env.unwrapped
    responder = None
    if transcripts is not None or tilting is not None:
        responder = base._responder = EpisodeResponder(base.settings, tilting, rng)
    for episode, x in enumerate(inputs):
        obs, info = env.reset(seed=env_seeds[episode], options={"x": x})
        policy.reset(seed=policy_seeds[episode])
        if responder is not None:
            responder.start()
        terminated = truncated = False
        with suppress(GivenUp):
            while not (terminated or truncated):
                obs, _, terminated, truncated, info = env.step(policy.act(obs))
        if not bare:
            _check_episode(env, x, terminated, info)
        # An episode that a wrapper cuts short has no answer, so it counts as wrong.
        correct[episode] = info.get("is_success", False)
        queries[episode] = info["queries"]
        if transcripts is not None and terminated and base._answer is not None:
            transcripts.answers[episode] = base._answer
        if tick is not None:
            tick(1)
    if responder is not None:
        base._responder = None
        if transcripts is not None:
            transcripts.findings = responder.findings()
    return correct, queries


def _check_episode(env: SingleEnv, x: Inputs, terminated: bool, info: Info) -> None:
    played = info["x"] if terminated and "x" in info else getattr(env.unwrapped, "_x", x)
    if not np.array_equal(played, x):
        raise ValueError(
            f"the scorer asked for the input {reprlib.repr(x.tolist())} but {env} played "
            f"{reprlib.repr(np.asarray(played).tolist())}, so it cannot score the worst case; "
            "the reset of each wrapper must pass its `options` on"
        )
    if "queries" not in info:
        raise ValueError(f"the step of each wrapper must pass `info` on, but {env} gave {info!r}")
