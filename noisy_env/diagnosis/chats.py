"""The episodes of a player in words. Each has seeds of its own, so each can be played apart."""

import sys
import warnings
from typing import NamedTuple

import numpy as np

from noisy_env._internal.arrays import Inputs
from noisy_env.envs.settings import AnyEnv, settings_of
from noisy_env.policies.players import as_player
from noisy_env.scoring.playing import play
from noisy_env.scoring.transcripts import Transcripts
from noisy_env.text.env import TextEnv
from noisy_env.text.policy import ChatPolicy


class Batch(NamedTuple):
    """Episodes that were played, and are to be diagnosed.

    Attributes:
        inputs: Their hidden inputs.
        transcripts: What happened in them.
        rng: A generator of the batch's own for the rule's noise, or None to share one. With its
            own, a batch's figures do not depend on the other batches.
    """

    inputs: Inputs
    transcripts: Transcripts
    rng: np.random.Generator | None


def chat_episodes(policy: ChatPolicy, env: AnyEnv, count: int, seed: int) -> list[Batch]:
    """Play the episodes of a diagnosis.

    Calls may be paid for, so a failure ends the episodes and does not lose them. An episode that
    the env cuts off is no fault of the player's, and is left out. Both give a warning.

    Args:
        policy: The player.
        env: The ordinary env.
        count: How many episodes to play.
        seed: Decides the inputs and the noise.

    Returns:
        A batch for each episode that was played to its end.

    Raises:
        ValueError: The policy is for another env, or the env cut every episode off.
    """
    policy.check_env(env)
    calls = count * (policy.budget + 1)
    print(f"diagnose: {count:,} episodes, with at most {calls:,} calls", file=sys.stderr)

    finished: list[Batch] = []
    cut_off = 0
    try:
        for index in range(count):
            episode = play_episode(policy, env, seed, index)
            if policy.has_ended:
                finished.append(episode)
            else:
                cut_off += 1
    except (Exception, KeyboardInterrupt) as error:
        if not finished:
            raise
        played = len(finished) + cut_off
        stopped = f"diagnose was stopped by {error!r}, and has only the first {played:,}"
        warnings.warn(f"{stopped} of {count:,} episodes", stacklevel=3)

    if cut_off:
        problem = f"the env cut off {cut_off:,} of {count:,} episodes"
        remedy = f"allow {policy.budget + 1:,} steps in max_episode_steps, or lower the budget"
        if not finished:
            raise ValueError(f"{problem}, so there is none to diagnose; {remedy}")
        bias = "which are left out, so the figures are of the shorter ones"
        warnings.warn(f"{problem}, {bias}; {remedy}", stacklevel=3)
    return finished


def play_episode(policy: ChatPolicy, env: AnyEnv, seed: int, index: int) -> Batch:
    """Play one episode of a diagnosis.

    Args:
        policy: The player.
        env: The ordinary env.
        seed: The seed of the diagnosis.
        index: Which of its episodes to play, from 0.

    Returns:
        A batch of that one episode.
    """
    inputs, rng = _draw(env, seed, index)
    transcripts = play(as_player(policy, env), env, inputs, rng, detail="responses")
    return Batch(inputs, transcripts, rng)


def start_episode(env: TextEnv, seed: int, index: int) -> str:
    """Reset a game to the input and the noise that `play_episode` has.

    Args:
        env: The game.
        seed: The seed of the diagnosis.
        index: Which of its episodes to start, from 0.

    Returns:
        The rules.
    """
    inputs, rng = _draw(env, seed, index)
    # The scorer seeds an env with this same draw.
    rules, _ = env.reset(seed=int(rng.integers(2**32)), options={"x": inputs[0]})
    return rules


def _draw(env: AnyEnv, seed: int, index: int) -> tuple[Inputs, np.random.Generator]:
    """An episode's input, as a batch of one, and the generator for the rest of the episode."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(4, index)))
    return settings_of(env).draw_inputs(rng, 1), rng
