"""One episode in words: from a player's message to an action, and from its result to a reply."""

import math
import reprlib
from collections import Counter
from typing import Any

from noisy_env._internal import checks
from noisy_env.envs.observations import latest_response
from noisy_env.envs.settings import AnyEnv, Settings, settings_of
from noisy_env.envs.single import NoMove
from noisy_env.policies.players import check_observations
from noisy_env.text import wording
from noisy_env.text.moves import Move, read_move
from noisy_env.text.wording import Fault

# The default budget is this many times the asymptotic query count, which a good policy is near.
_BUDGET_FACTOR = 4


def checked_budget(env: AnyEnv, budget: int | None) -> int:
    """Check that an env can be played in words, with this budget.

    Args:
        env: The ordinary env.
        budget: The most questions in an episode, or None for the default.

    Returns:
        The budget.
    """
    settings = settings_of(env)
    check_observations(env)
    if settings.referee:
        raise ValueError("env must have referee=False, since a player in words gives the answer")
    if budget is not None:
        return checks.whole_number("budget", budget, 1, settings.max_queries)
    needed = max(settings.scale.tests, settings.scale.queries(settings.p))
    return min(settings.max_queries, math.ceil(_BUDGET_FACTOR * needed))


class Conversation:
    """One episode. It sees only what a policy sees, so no text can give the hidden input away.

    Args:
        settings: Those of the env.
        tallies: Add each question's yeses and noes so far to every reply.
        budget: The most questions.

    Attributes:
        rules: The first message to the player.
        answer: The player's answer, once it has given one.
        has_ended: Whether the player has answered, or has lost by giving no answer.
    """

    def __init__(self, settings: Settings, tallies: bool, budget: int) -> None:
        self.rules = wording.rules(settings, budget)
        self.answer: int | None = None
        self.has_ended = False
        self._problem = settings.problem
        self._shows_tallies = tallies
        self._questions_left = budget
        self._illegal_in_a_row = 0
        # How often each pair of a query and a response has been seen.
        self._counts: Counter[tuple[int, bool]] = Counter()
        self._move: Move | Fault = Fault.NO_MOVE

    def action(self, message: str | None) -> Any:
        """Read the player's next message.

        Args:
            message: Any text. None is an empty message, as chat APIs give for a refusal.

        Returns:
            What to pass to the env's `step`.
        """
        if not isinstance(message, str | None):
            raise TypeError(f"a player's message must be a str, got {reprlib.repr(message)}")
        move = read_move(message or "", self._problem)
        self._move = move

        if isinstance(move, Move) and move.action >= self._problem.num_queries:
            self.answer = move.action - self._problem.num_queries
            self.has_ended = True
            return move.action
        if self._questions_left == 0:
            self.has_ended = True
            return NoMove(is_paid=False, ends=True)

        self._questions_left -= 1
        if isinstance(move, Move):
            self._illegal_in_a_row = 0
            return move.action
        self._illegal_in_a_row += 1
        self.has_ended = self._illegal_in_a_row == wording.MOST_ILLEGAL_IN_A_ROW
        return NoMove(is_paid=True, ends=self.has_ended)

    def reply(self, obs: Any) -> str:
        """Word the result of the latest action, in an episode that goes on.

        Args:
            obs: The observation that the action led to.

        Returns:
            The next message to the player.
        """
        move = self._move
        if isinstance(move, Fault):
            lines = [wording.illegal(self._problem, move)]
        else:
            said_yes = bool(latest_response(obs))
            self._counts[move.action, said_yes] += 1
            lines = [wording.response(self._problem, move.action, move.is_reversed, said_yes)]
        if self._shows_tallies:
            lines += wording.tallies(self._problem, self._counts)
        lines.append(wording.next_move(self._questions_left))
        return "\n".join(lines)
