"""An oracle is the user's noisy function, as a search sees it: what it takes and may return."""

import reprlib
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from noisy_env._internal import checks


class Abstention(Enum):
    """The type of `TIE` and `SKIP`, which are neither true nor false. Files hold their values."""

    TIE = "tie"
    SKIP = "skip"

    def __repr__(self) -> str:
        return self.name

    def __bool__(self) -> bool:
        raise TypeError(f"{self!r} is neither true nor false; compare with `is baselines.{self!r}`")


TIE = Abstention.TIE
"""A third verdict of `less`, which favours neither item."""
SKIP = Abstention.SKIP
"""Returned by `less` for a pair, or by `find_first`'s check for an item, that cannot be tried."""

Positions = tuple[int, ...]
Verdict = bool | Abstention
# What a user's function may return as a bool.
Flag = int | np.bool_ | np.integer
# A call that returned, as users see it: the positions of its items, and then its verdict.
JudgeResponse = tuple[int, int, Verdict]
CheckResponse = tuple[int, Verdict]
# Either of those inside a search, where the verdict is None if the call never returned.
Call = tuple[Any, ...]


def positions_of(call: Call) -> Positions:
    """The positions of a call's items."""
    return call[:-1]


def verdict_of(call: Call) -> Any:
    """What a call returned: a `Verdict`, or None if it never returned."""
    return call[-1]


def in_increasing_order(positions: Positions, verdict: Verdict) -> tuple[Positions, Verdict]:
    """The same call with its lower position first. The verdict must not be `SKIP`."""
    if positions[0] <= positions[-1]:
        return positions, verdict
    if verdict is TIE:
        return positions[::-1], TIE
    return positions[::-1], not verdict


class Oracle(NamedTuple):
    """One kind of user's function.

    Attributes:
        task: Its name in stored files.
        name: The name of the parameter that takes it.
        arity: How many items it takes.
        usage: What it takes and says, for error messages.
        probability_advice: What to do if it returns a probability, for error messages.
        abstentions: What it may return besides True and False.
    """

    task: str
    name: str
    arity: int
    usage: str
    probability_advice: str
    abstentions: tuple[Abstention, ...] = ()

    def checked(self, verdict: object) -> Verdict:
        """Return the verdict as a bool or an abstention, or raise `TypeError`.

        Its truth value will not do, since "no" would count as True, and None as False.
        """
        if type(verdict) is bool:
            return verdict
        if type(verdict) is Abstention and verdict in self.abstentions:
            return verdict
        is_array = isinstance(verdict, np.ndarray) and verdict.size != 1
        if not is_array and verdict in (True, False):
            return bool(verdict)

        allowed = [repr(value) for value in (True, False, *self.abstentions)]
        choices = f"{', '.join(allowed[:-1])} or {allowed[-1]}"
        message = f"{self.name} must return {choices}, got {reprlib.repr(verdict)}"
        if isinstance(verdict, float | np.floating) and 0 < verdict < 1:
            message += f"; if that is a probability, {self.probability_advice}"
        raise TypeError(message)

    def read_call(self, stored: list[Any], n: int) -> Call:
        """Check and convert the JSON of a call, in a search of n items."""
        *positions, said = stored
        verdicts: dict[object, Verdict | None] = {False: False, True: True, None: None}
        for abstention in self.abstentions:
            verdicts[abstention.value] = abstention

        has_distinct_items = len(positions) == len(set(positions)) == self.arity
        # Look in a list, because a damaged file may hold something that cannot be hashed.
        if not has_distinct_items or said not in list(verdicts):
            raise ValueError(f"{stored!r} is not one call's positions and result")
        positions = [checks.whole_number("position", position, 0, n - 1) for position in positions]
        return (*positions, verdicts[said])


JUDGE = Oracle(
    task="max",
    name="less",
    arity=2,
    usage="two items, and says whether the first is worse",
    probability_advice=(
        "average it over both orders, cache that for each pair, and return random.random() < it"
    ),
    abstentions=(TIE, SKIP),
)
CHECK = Oracle(
    task="or",
    name="check",
    arity=1,
    usage="one item, and says whether it is flagged",
    probability_advice="return random.random() < it",
)
SKIPPING_CHECK = CHECK._replace(task="search", abstentions=(SKIP,))
ORACLES = {oracle.task: oracle for oracle in (JUDGE, CHECK, SKIPPING_CHECK)}
