"""Plans: algorithms written as generators, so that any driver can run them.

A plan yields batches of questions, is sent how they were settled, and returns its answer. A
batch's `items` has one entry for each place in a query: `(bits,)`, or `(left, right)` for "is
left smaller?". The last entry is an array; an earlier one may be a single item for all.
"""

import reprlib
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Flags
from noisy_env.theory.stopping_rules import Rule

T = TypeVar("T")
# For each place in a query: the item of each question, or one item for all.
Questions = tuple[int | np.integer | Sequence[int] | NDArray[np.integer], ...]


class Each(NamedTuple):
    """What a plan yields to settle every one of some questions. It is sent a bool array back.

    Attributes:
        rule: The `Walk` or `Vote` that repeats each question until it is settled.
        items: `(bits,)` asks if each bit is set, and `(left, right)` if each left is the smaller.
            The last entry is an array. An earlier one may be a single item for all.
    """

    rule: Rule
    items: Questions


class First(NamedTuple):
    """What a plan yields to settle questions in turn until a yes. It is sent its index, or None.

    Attributes:
        rule: The `Walk` or `Vote` that repeats each question until it is settled.
        items: The questions in their order, as for `Each`.
    """

    rule: Rule
    items: Questions


# Yields batches of questions, is sent their outcomes, and returns a T.
Plan = Generator[Each | First, Any, T]
# Yields the items of one query at a time, is sent each response, and returns a T.
Dialogue = Generator[tuple[int, ...], bool, T]


@dataclass(frozen=True)
class Deterministic:
    """Makes plans whose questions and answer follow from the outcomes alone.

    Each batch has at most n questions. The scorer may run one such plan for many episodes.
    """

    start: Callable[[], Plan[int]]

    def __call__(self, rng: np.random.Generator) -> Plan[int]:
        return self.start()


def check_start(plan: object) -> None:
    """Refuse a plan that is no generator, or whose first batch has the wrong form."""
    if not isinstance(plan, Generator):
        raise TypeError(f"a plan must yield `Each` or `First`, but it returned {plan!r} at once")
    batch = next(plan, None)
    if batch is None:
        return
    if not isinstance(batch, Each | First) or not isinstance(batch.items, tuple | list):
        raise TypeError(
            "a plan must yield `Each` or `First` with a tuple of items, such as (bits,), "
            f"got {reprlib.repr(batch)}"
        )


def is_many(part: object) -> bool:
    """Whether an entry of a batch's `items` is a sequence. This is quicker than `np.ndim`."""
    if type(part) is int:
        return False
    # A list has no `ndim`, and that of a NumPy integer is 0.
    return bool(getattr(part, "ndim", 1))


def one_at_a_time(plan: Plan[T]) -> Dialogue[T]:
    """Run a plan query by query: yield the items to ask about, and be sent each response."""
    result: Flags | int | None = None
    while True:
        try:
            batch = plan.send(result)
        except StopIteration as stop:
            return stop.value
        result = yield from _settle(batch)


def _settle(batch: Each | First) -> Dialogue[Flags | int | None]:
    """Repeat each question of a batch until its rule settles it, and return the result."""
    parts: tuple[Any, ...] = batch.items
    columns = [map(int, part) if is_many(part) else repeat(int(part)) for part in parts]
    outcome_of = batch.rule.outcome

    outcomes: list[bool] = []
    for items in zip(*columns, strict=False):
        lead = 0  # The yeses minus the noes.
        asked = 0
        while (outcome := outcome_of(lead, asked)) is None:
            said_yes = yield items
            lead += 1 if said_yes else -1
            asked += 1
        if outcome and isinstance(batch, First):
            return len(outcomes)  # The index of this question.
        outcomes.append(outcome)

    if isinstance(batch, First):
        return None
    return np.array(outcomes, np.bool_)
