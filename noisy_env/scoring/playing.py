"""`play`: the one way to run a policy on given inputs and get the transcripts."""

import gymnasium as gym
import numpy as np

from noisy_env._internal.arrays import Inputs
from noisy_env.envs.settings import AnyEnv, settings_of
from noisy_env.envs.single import NoisyEnv
from noisy_env.policies.players import Player
from noisy_env.scoring.batching import play_batched
from noisy_env.scoring.rare.proposals import TiltedBatch
from noisy_env.scoring.simulation import play_simulated
from noisy_env.scoring.stepping import play_stepwise
from noisy_env.scoring.transcripts import Detail, Tick, Transcripts


def play(
    player: Player,
    env: AnyEnv,
    inputs: Inputs,
    rng: np.random.Generator,
    detail: Detail = "outcomes",
    tilting: TiltedBatch | None = None,
    tick: Tick | None = None,
) -> Transcripts:
    """Play an episode on each input, by the fastest method that gives the `detail`.

    "findings" and `tilting` need unmodified dynamics, and noise whose likelihood is known.
    """
    settings = settings_of(env)

    # A simulation skips the single responses, so it cannot report them.
    cannot_simulate = player.method == "simulated" and detail == "responses"
    if player.method == "stepwise" or cannot_simulate:
        single_env = env if isinstance(env, gym.Env) else NoisyEnv(**settings.arguments())
        return play_stepwise(
            player.stepped, single_env, inputs, rng, detail=detail, tilting=tilting, tick=tick
        )

    fast_path = play_simulated if player.method == "simulated" else play_batched
    transcripts = fast_path(player.quick, settings, inputs, rng, detail=detail, tilting=tilting)
    if tick is not None:
        tick(len(inputs))
    return transcripts
