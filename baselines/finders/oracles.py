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


class Oracle(NamedTuple):
    """`task` names it in stored files, and `name` is its parameter. It takes `arity` items.
    `usage` and `probability_advice` are for error messages.
    """

    task: str
    name: str
    arity: int
    usage: str
    probability_advice: str
    abstentions: tuple[Abstention, ...] = ()

    def checked(self, verdict: object) -> Verdict:
        """A bool or an abstention. By truth value, "no" would count as yes, and None as no."""
        if type(verdict) is bool or (type(verdict) is Abstention and verdict in self.abstentions):
            return verdict
        if not (isinstance(verdict, np.ndarray) and verdict.size != 1) and verdict in (True, False):
            return bool(verdict)
        *most, last = map(repr, (True, False, *self.abstentions))
        is_probability = isinstance(verdict, float | np.floating) and 0 < verdict < 1
        raise TypeError(
            f"{self.name} must return {', '.join(most)} or {last}, got {reprlib.repr(verdict)}"
            + (f"; if that is a probability, {self.probability_advice}" if is_probability else "")
        )

    def read_call(self, stored: list[Any], n: int) -> Call:
        """A call on n items, from its JSON."""
        *positions, said = stored
        verdicts = {False: False, True: True, None: None} | {a.value: a for a in self.abstentions}
        if not len(positions) == len(set(positions)) == self.arity or said not in list(verdicts):
            raise ValueError(f"{stored!r} is not one call's positions and result")
        return *(checks.whole_number("position", i, 0, n - 1) for i in positions), verdicts[said]


JUDGE = Oracle(
    "max",
    "less",
    2,
    "two items, and says whether the first is worse",
    "average it over both orders, cache that for each pair, and return random.random() < it",
    (TIE, SKIP),
)
CHECK = Oracle(
    "or", "check", 1, "one item, and says whether it is flagged", "return random.random() < it"
)
SKIPPING_CHECK = CHECK._replace(task="search", abstentions=(SKIP,))
ORACLES = {oracle.task: oracle for oracle in (JUDGE, CHECK, SKIPPING_CHECK)}
