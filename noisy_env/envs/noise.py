"""The noise channel, through which an env sends each true response. Every flip is drawn here."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from noisy_env._internal import checks
from noisy_env._internal.arrays import Counts, Flags, Floats, Inputs, Rows
from noisy_env.envs.predrawn import BULK_FROM, Predrawn

# The chance of a flip, or a function of the env's generator that draws one for each episode.
TrueP = float | Callable[[np.random.Generator], float]

# A large vector env draws the flips of this many steps at once.
_STEPS_PREDRAWN = 16


def for_an_episode(true_p: TrueP, rng: np.random.Generator) -> float:
    """The probability of a flip in one episode, which is drawn if `true_p` is a function."""
    if callable(true_p):
        return checks.chance("true_p's result", true_p(rng))
    return true_p


def flips(
    rng: np.random.Generator, chance: float | Sequence[float] | Floats, count: int | None = None
) -> Any:
    """One flip, or `count` of them. `chance` may hold one for each."""
    return rng.random(count) < chance


def flips_of_a_rule(
    rng: np.random.Generator, false_yes: float, false_no: float, count: int | tuple[int, ...]
) -> tuple[Flags, Flags]:
    """Draw the outcomes of `count` runs of a stopping rule, such as a walk or a vote.

    A true question is the likelier to end in yes, so one draw serves for either truth.

    Args:
        rng: The source of the draws.
        false_yes: The probability that the rule says yes to a false question.
        false_no: The probability that it says no to a true one.
        count: How many runs there are, or their shape.

    Returns:
        Whether each run says yes if its question is false, and whether it does if that is true.
    """
    draws = rng.random(count)
    yes_if_false = draws < false_yes
    yes_if_true = draws < 1 - false_no
    return yes_if_false, yes_if_true


class Channel:
    """A single env's noise: it flips each response with probability `true_p`.

    A subclass can change the noise, or watch it.
    """

    def start(self, x: Inputs, true_p: TrueP, rng: np.random.Generator) -> None:
        """Begin an episode.

        Args:
            x: The hidden input.
            true_p: The probability of a flip, or a function of `rng` that draws it.
            rng: The env's generator.
        """
        self._chance = for_an_episode(true_p, rng)
        self._rng = rng

    def respond(self, query: int, truth: bool) -> bool:
        """Add the noise to one response.

        Args:
            query: The query that was asked.
            truth: Its true response.

        Returns:
            The response that the policy gets.
        """
        return truth != flips(self._rng, self._chance)

    def skip(self) -> None:
        """Note that a query was paid for, and nothing was asked."""

    def finish(self, answer: int | None) -> None:
        """End the episode.

        Args:
            answer: The answer, or None if none was given, as when the budget ran out.
        """


class VectorChannel:
    """A vector env's noise. Each copy keeps its probability of a flip for a whole episode.

    Args:
        true_p: The probability of a flip, or a function of a generator that draws it.
        count: How many copies the env has.
    """

    def __init__(self, true_p: TrueP, count: int) -> None:
        self._count = count
        # The probability that all copies share. It is NaN if each episode draws its own.
        self._p = np.nan if callable(true_p) else true_p
        # Each copy's own probability. It is None while all share `_p`, which is faster.
        self._each: Floats | None = None

    def use(self, rng: np.random.Generator) -> None:
        """Draw from a new generator, and drop the flips that were drawn ahead from the old one.

        Args:
            rng: The env's generator.
        """
        self.rng = rng
        self._predrawn = Predrawn(self._in_bulk, _STEPS_PREDRAWN * self._count)

    def start(self, rows: Rows, true_p: TrueP) -> None:
        """Begin an episode in some copies.

        Args:
            rows: Those copies.
            true_p: The probability of a flip, or a function of a generator that draws it.
        """
        if self._each is None:
            if true_p == self._p:
                return
            self._each = np.full(self._count, self._p)

        if callable(true_p):
            self._each[rows] = [for_an_episode(true_p, self.rng) for _ in rows]
        else:
            self._each[rows] = true_p

    def respond(self, rows: Rows, queries: Counts, truths: Flags) -> Flags:
        """Add the noise to one response in each of some copies.

        Args:
            rows: Those copies.
            queries: The query that each asked.
            truths: The true response to each.

        Returns:
            The responses that the policy gets.
        """
        return truths ^ self.flips(rows)

    def chances(self, rows: Rows | None) -> float | Floats:
        """Give the probability of a flip in the current episodes.

        Args:
            rows: Some copies, or None for all.

        Returns:
            A probability for each of them, or one number that they share.
        """
        if self._each is None:
            return self._p
        return self._each if rows is None else self._each[rows]

    def flips(self, rows: Rows | None = None) -> Flags:
        """Draw one flip for each copy. With no subclass, an env calls this in place of `respond`.

        Args:
            rows: Some copies, or None for all.

        Returns:
            Whether the response in each of them is flipped.
        """
        count = self._count if rows is None else len(rows)
        if self._each is None and self._count >= BULK_FROM:
            return self._predrawn.take(count)
        return flips(self.rng, self.chances(rows), count)

    def _in_bulk(self, count: int) -> Flags:
        """Draw flips from about one random byte each, where `rng.random` would use eight.

        The first byte of a uniform number settles whether it is below p, unless it equals the first
        byte of p. Only those ties need a second draw, which is compared with the rest of p.
        """
        first_byte, rest = divmod(256 * self._p, 1)
        random_words = self.rng.integers(2**64, size=count // 8, dtype=np.uint64)
        random_bytes = random_words.view(np.uint8)
        flipped = random_bytes < int(first_byte)

        ties = np.flatnonzero(random_bytes == int(first_byte))
        flipped[ties] = flips(self.rng, rest, len(ties))
        return flipped
