"""`ChatPolicy`: a player in words, as a policy for the ordinary env."""

import reprlib
from collections.abc import Callable
from typing import Any

from noisy_env._internal import checks
from noisy_env.envs.settings import AnyEnv, settings_of
from noisy_env.policies.base import BasePolicy
from noisy_env.text import wording
from noisy_env.text.conversation import Conversation, checked_budget

Messages = list[dict[str, str]]


class ChatPolicy(BasePolicy):
    """Let `evaluate` and `diagnose` play a language model, with the words of `TextEnv`.

    Args:
        respond: Takes the episode's messages so far, each a dict with a "role" ("user" or
            "assistant") and a "content", and returns the player's next message as a str.
        env: The ordinary env that it is to play, whose rules it tells the player.
        tallies: As for `TextEnv`.
        budget: As for `TextEnv`.

    Attributes:
        chats: The messages of each episode that it has finished.
    """

    def __init__(
        self,
        respond: Callable[[Messages], str | None],
        env: AnyEnv,
        tallies: bool = False,
        budget: int | None = None,
    ) -> None:
        if not callable(respond):
            raise TypeError(f"respond must be a function of messages, got {reprlib.repr(respond)}")
        super().__init__(settings_of(env))
        self.respond = respond
        self.tallies = checks.flag("tallies", tallies)
        self.budget = checked_budget(env, budget)
        self.chats: list[Messages] = []
        self.seconds_a_query = {"stepwise": 0.1}  # So a default score has few episodes.
        self.reset()

    @property
    def has_ended(self) -> bool:
        """Whether the latest chat was played to its end, and so was not cut off."""
        return self._conversation.has_ended

    def check_env(self, env: AnyEnv) -> None:
        """Refuse an env of which the rules that it tells the player would be untrue.

        Args:
            env: The env that it is about to play.

        Raises:
            ValueError: The env has another problem, p or price, or allows too few queries.
        """
        settings = settings_of(env)
        budget = min(self.budget, settings.max_queries)
        told_lines = self._conversation.rules.splitlines()
        true_lines = wording.rules(settings, budget).splitlines()
        for told_line, true_line in zip(told_lines, true_lines, strict=False):
            if told_line != true_line:
                raise ValueError(
                    f"the policy is for another env: it would tell the player {told_line!r}, but "
                    f"this env's rules say {true_line!r}; make the ChatPolicy with this env"
                )

    def reset(self, seed: int | None = None) -> None:
        """Start a new chat.

        Args:
            seed: Unused, since `respond` makes the choices.
        """
        self._conversation = Conversation(self.settings, self.tallies, self.budget)
        self._messages: Messages = []

    def act(self, obs: Any) -> Any:
        """Tell `respond` what happened, and read its move.

        Args:
            obs: The latest observation, from `env.reset` or `env.step`.

        Returns:
            What to pass to `env.step`.
        """
        if self.has_ended:
            self.reset()
        chat = self._conversation
        messages = self._messages

        told = chat.reply(obs) if messages else chat.rules
        messages.append({"role": "user", "content": told})
        # `respond` gets copies, so that it cannot change the record.
        said = self.respond([dict(message) for message in messages])
        action = chat.action(said)
        messages.append({"role": "assistant", "content": said or ""})

        if chat.has_ended:
            self.chats.append(messages)
        return action
