"""The calls that a search has paid for."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from noisy_env._internal import checks

from .oracles import (
    ORACLES,
    Call,
    CheckResponse,
    JudgeResponse,
    Positions,
    positions_of,
    verdict_of,
)
from .oracles import TIE as TIE  # Its released import path.
from .oracles import Abstention as _Tie  # noqa: F401 (its name in released pickles)
from .storage import legacy

FORMAT = 3
# The number of draws between one stream and the next. It is 2**128 / pi, made odd, because jumps by
# a power of 2 leave PCG64's streams correlated.
_STRIDE = 0x517CC1B727220A94FE13ABE8FA9A6EE1

# Writes JSON, with `TIE` and `SKIP` as their values.
encode = json.JSONEncoder(default=lambda abstention: abstention.value).encode


@dataclass(frozen=True)
class Progress:
    """Pass this as `resume=` to carry on a search of the same items, in the same order.

    Attributes:
        task: "max" for a judge, "search" for `find_first`, and "or" for any other check.
        n: The number of items.
        seed: The seed that the search began with.
        responses: For each call that returned, the positions of its items and then its verdict:
            `(i, j, less(items[i], items[j]))` or `(i, check(items[i]))`.
        fingerprint: Guards against resuming with other items. None turns that off.
        lost: For each call that was started and never returned, its place among all calls, and
            the positions of its items.
        stream: Which of the seed's random streams the search draws from.
    """

    task: str
    n: int
    seed: int
    responses: list[JudgeResponse | CheckResponse] = field(default_factory=list, repr=False)
    fingerprint: str | None = field(default=None, repr=False)
    lost: tuple[tuple[int, Positions], ...] = field(default=(), repr=False)
    stream: int = field(default=0, repr=False)

    @property
    def queries(self) -> int:
        """How many calls returned."""
        return len(self.responses)

    def to_json(self) -> str:
        """Write it as JSON, to carry on in another process.

        Returns:
            The text, which `from_json` reads.
        """
        stored = {
            "format": FORMAT,
            **header(self),
            "fingerprint": self.fingerprint,
            "responses": all_calls(self),
        }
        return encode(stored)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Progress":
        """Read a progress that was saved as JSON.

        Args:
            text: What `to_json` wrote, in this release or an earlier one.

        Returns:
            The progress, to pass as `resume=`.

        Raises:
            ValueError: The text is damaged, or of a newer format.
        """
        with reading("text is not a saved Progress"):
            if isinstance(text, str):
                text = text.removeprefix("\ufeff")  # Some editors add a byte-order mark.
            data = legacy.upgraded(json.loads(text), FORMAT)
            oracle = ORACLES[checks.one_of("task", data["task"], ORACLES)]
            n = checks.whole_number("n", data["n"], 0)
            calls = [oracle.read_call(call, n) for call in data["responses"]]

            progress = cls(task=oracle.task, n=n, seed=0, fingerprint=data["fingerprint"])
            progress = with_seed(progress, data)
            return with_calls(progress, calls)

    @staticmethod
    def from_error(error: BaseException) -> "Progress":
        """Find the progress of the search that an error ended.

        Args:
            error: An error such as asyncio's `TimeoutError`. It, or one in its chain of causes,
                must have come out of a search.

        Returns:
            The progress, to pass as `resume=`.

        Raises:
            ValueError: No search was under way.
        """
        # A breadth-first search: the list grows while the loop goes through it.
        chain = [error]
        for link in chain:
            progress = getattr(link, "progress", None)
            if isinstance(progress, Progress):
                return progress
            for earlier in (link.__cause__, link.__context__):
                if earlier is not None and earlier not in chain:
                    chain.append(earlier)
        raise ValueError(f"error must be one that ended a search, got {error!r}")


def all_calls(progress: Progress) -> list[Call]:
    """All calls in the order they were started. A lost one has the verdict None."""
    calls: list[Call] = list(progress.responses)
    for place, positions in progress.lost:
        calls.insert(place, (*positions, None))
    return calls


def with_calls(progress: Progress, calls: list[Call]) -> Progress:
    """A copy that holds these calls, split into responses and lost calls."""
    responses = []
    lost = []
    for place, call in enumerate(calls):
        if verdict_of(call) is None:
            lost.append((place, positions_of(call)))
        else:
            responses.append(call)
    return replace(progress, responses=responses, lost=tuple(lost))


def header(progress: Progress) -> dict[str, object]:
    """The fields that a saved progress and a journal share."""
    return {
        "task": progress.task,
        "n": progress.n,
        "seed": str(progress.seed),  # As text, because JSON tools round large integers.
        "stream": progress.stream,
    }


def with_seed(progress: Progress, stored: dict[str, Any]) -> Progress:
    """A copy that has the seed and the stream of a stored `header`."""
    seed = checks.whole_number("seed", int(stored["seed"]), 0)
    stream = checks.whole_number("stream", stored["stream"], 0)
    return replace(progress, seed=seed, stream=stream)


def generator(progress: Progress) -> np.random.Generator:
    """The search's random generator, at the start of its stream.

    Stream 0 is `default_rng(seed)`. New searches avoid it, as the user's function may draw from it.
    """
    bit_generator = np.random.PCG64(progress.seed)
    bit_generator.advance(progress.stream * _STRIDE)
    return np.random.Generator(bit_generator)


@contextmanager
def reading(where: str) -> Iterator[None]:
    """Turn whatever is wrong with stored JSON into a ValueError that starts with `where`."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{where}: it lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{where}: {error}") from None
