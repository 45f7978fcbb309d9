"""An oracle is the user's noisy function, as a search sees it: what it takes and may return."""

import reprlib
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from noisy_env._internal import checks


class Abstention(Enum):
    """A verdict that is neither true nor false. Its value stands for it in files."""

    TIE = "tie"

    def __repr__(self) -> str:
        return self.name

    def __bool__(self) -> bool:
        raise TypeError(f"{self!r} is neither true nor false; compare with `is baselines.{self!r}`")


TIE = Abstention.TIE
"""A third verdict of `less`, which favours neither item."""

Positions = tuple[int, ...]
Verdict = bool | Abstention
# What a user's function may give for a bool.
Flag = int | np.bool_ | np.integer
# The positions of a call's items, then its verdict, which is None if it never returned.
Call = tuple[Any, ...]


class Oracle(NamedTuple):
    """`task` names it in stored files, and `name` is its parameter. It takes `arity` items, as
    `usage` says in words.
    """

    task: str
    name: str
    arity: int
    usage: str
    abstentions: tuple[Abstention, ...] = ()

    def checked(self, verdict: object) -> Verdict:
        """A bool or an abstention. By truth value, "no" would count as yes, and None as no."""
        if type(verdict) is bool or (type(verdict) is Abstention and verdict in self.abstentions):
            return verdict
        if not (isinstance(verdict, np.ndarray) and verdict.size != 1) and verdict in (True, False):
            return bool(verdict)
        *most, last = map(repr, (True, False, *self.abstentions))
        raise TypeError(
            f"{self.name} must return {', '.join(most)} or {last}, got {reprlib.repr(verdict)}"
        )

    def read_call(self, stored: list[Any], n: int) -> Call:
        """A call on n items, from its JSON."""
        *positions, said = stored
        verdicts = {False: False, True: True, None: None} | {a.value: a for a in self.abstentions}
        if not len(positions) == len(set(positions)) == self.arity or said not in list(verdicts):
            raise ValueError(f"{stored!r} is not one call's positions and result")
        return *(checks.whole_number("position", i, 0, n - 1) for i in positions), verdicts[said]


JUDGE = Oracle("max", "less", 2, "two items, and says whether the first is worse", (TIE,))
CHECK = Oracle("or", "check", 1, "one item, and says whether it is flagged")
ORACLES = {oracle.task: oracle for oracle in (JUDGE, CHECK)}
