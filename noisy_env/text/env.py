"""`TextEnv`: the game in words, as a Gymnasium wrapper."""

import string
from typing import Any

import gymnasium as gym

from noisy_env._internal import checks
from noisy_env.envs.settings import Info, SingleEnv, settings_of
from noisy_env.text import wording
from noisy_env.text.conversation import Conversation, checked_budget

# The most characters in a message of the action space. `step` takes longer ones too.
_LONGEST_SAMPLE = 10_000
# The characters that the observation space allows for each line of tallies.
_LONGEST_TALLY = 200


class TextEnv(gym.Wrapper[str, str, Any, Any], gym.utils.RecordConstructorArgs):
    """Play one of our envs in words: observations and actions are strings.

    `reset` gives the rules. `step` takes any text and plays the move that ends it, such as
    "ask 0 1" or "answer 2". An answer must be a sentence of its own, and the only move. A message
    with no legal move costs a query, and three in a row end the episode as a wrong answer. The
    rewards and `info` are the env's. Scores can be compared only within one `wording_version`.

    Args:
        env: One of our single envs, without a referee.
        tallies: Add each question's yeses and noes so far to every reply.
        budget: The most queries in an episode, up to the env's `max_queries`. The default is about
            four times what a good policy needs.
    """

    wording_version = wording.VERSION

    def __init__(self, env: SingleEnv, tallies: bool = False, budget: int | None = None) -> None:
        settings = settings_of(env)
        if not isinstance(env, gym.Env):
            raise TypeError(f"env must be a single env, from gym.make, got {env!r}")
        gym.utils.RecordConstructorArgs.__init__(self, tallies=tallies, budget=budget)
        super().__init__(env)
        self.tallies = checks.flag("tallies", tallies)
        self.budget = checked_budget(env, budget)
        self._conversation = Conversation(settings, self.tallies, self.budget)

        rules = self._conversation.rules
        letters = "".join(sorted({*string.printable, *rules}))
        most_tallies = min(self.budget, settings.problem.num_queries)
        longest = len(rules) + _LONGEST_TALLY * most_tallies
        self.observation_space = gym.spaces.Text(longest, charset=letters)
        self.action_space = gym.spaces.Text(_LONGEST_SAMPLE, min_length=0, charset=letters)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[str, Info]:
        """Start an episode.

        Args:
            seed: Passed on to the env.
            options: Passed on to the env.

        Returns:
            The rules, and the env's `info`.
        """
        _, info = self.env.reset(seed=seed, options=options)
        self._conversation = Conversation(settings_of(self), self.tallies, self.budget)
        return self._conversation.rules, info

    def step(self, action: str) -> tuple[str, float, bool, bool, Info]:
        """Play the move that ends a message.

        Args:
            action: The player's message. It may be any text, even outside `action_space`.

        Returns:
            The reply, and then the env's reward, `terminated`, `truncated` and `info`.
        """
        chat = self._conversation
        obs, reward, terminated, truncated, info = self.env.step(chat.action(action))
        if terminated:
            reply = wording.ending(settings_of(self).problem, chat.answer, bool(info["is_success"]))
        else:
            reply = chat.reply(obs)
        return reply, float(reward), terminated, truncated, info
