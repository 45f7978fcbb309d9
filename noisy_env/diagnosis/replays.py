"""Diagnose one episode in words from its messages, by playing them again."""

from collections.abc import Iterable

from noisy_env.diagnosis.chats import play_episode
from noisy_env.diagnosis.losses import diagnose_transcripts
from noisy_env.diagnosis.result import Diagnosis
from noisy_env.envs.settings import settings_of
from noisy_env.envs.wrapping import has_unmodified_dynamics
from noisy_env.text.env import TextEnv
from noisy_env.text.policy import ChatPolicy


def diagnose_messages(game: TextEnv, seed: int, index: int, said: Iterable[str]) -> Diagnosis:
    """Diagnose an episode that `start_episode` began, and that was played to its end.

    Args:
        game: The game that was played.
        seed: As given to `start_episode`.
        index: As given to `start_episode`.
        said: All of the player's messages, in order.

    Returns:
        The diagnosis of that one episode.
    """
    env = game.env
    messages = iter(said)
    policy = ChatPolicy(lambda _: next(messages), env, tallies=game.tallies, budget=game.budget)
    episode = play_episode(policy, env, seed, index)
    is_plain = has_unmodified_dynamics(env)
    return diagnose_transcripts(settings_of(env), [episode], seed, is_plain=is_plain)
