"""The calls that a search has paid for, and the errors that hand them back."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any

from noisy_env import checks

FORMAT = 1


@dataclass(frozen=True)
class Progress:
    """Pass this as `resume=` to carry on a search of the same items, in the same order.

    Each of `responses` is the positions of the items in one call, then what it returned:
    `(i, j, less(items[i], items[j]))` or `(i, check(items[i]))`. `fingerprint`
    guards against resuming with other items; None turns that off.
    """

    task: str
    n: int
    seed: int
    responses: list[tuple[int, ...]] = field(default_factory=list, repr=False)
    fingerprint: str | None = field(default=None, repr=False)

    @property
    def queries(self) -> int:
        return len(self.responses)

    def to_json(self) -> str:
        # The seed is a string because many JSON tools round large integers.
        return json.dumps({"format": FORMAT, **vars(self), "seed": str(self.seed)})

    @classmethod
    def from_json(cls, text: str | bytes) -> "Progress":
        try:
            data = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
            if data["format"] != FORMAT:
                raise ValueError(
                    f"its format is {data['format']!r} and this release reads {FORMAT}"
                )
            task = checks.one_of("task", data["task"], ["or", "max"])
            n = checks.whole_number("n", data["n"], 0)
            responses = [_check_response(call, task, n) for call in data["responses"]]
            return cls(task, n, int(data["seed"]), responses, data["fingerprint"])
        except KeyError as error:
            raise ValueError(f"text is not a saved Progress: it lacks {error}") from error
        except (TypeError, ValueError) as error:
            raise ValueError(f"text is not a saved Progress: {error}") from error


def fingerprint_of(items: list[Any]) -> str:
    """A hash of the plain strings and numbers, in order. Other items have no lasting identity."""
    digest = hashlib.sha256()
    for item in items:
        plain = type(item) in (str, bytes, float) or (type(item) is int and item.bit_length() < 999)
        digest.update(ascii(item if plain else None).encode() + b"\n")
    return digest.hexdigest()


def _check_response(call: Any, task: str, n: int) -> tuple[int, ...]:
    *positions, response = call
    if len(set(positions)) != (2 if task == "max" else 1) or response not in (0, 1):
        raise ValueError(f"{call!r} is not one call's positions and result")
    return *(checks.whole_number("position", i, 0, n - 1) for i in positions), bool(response)


class _Stop(BaseException):
    def __init__(self, message: str, progress: Progress) -> None:
        super().__init__(message, progress)
        self.progress = progress

    def __str__(self) -> str:
        return (
            f"{self.args[0]}; the {self.progress.queries:,} responses so far are kept: "
            "pass resume=error.progress to carry on"
        )


class SearchStopped(_Stop, RuntimeError):
    """A search ended early. If the user's function raised, that error is the `__cause__`."""


class QueryLimitReached(SearchStopped):
    """A search needs more calls than `max_queries`."""


class SearchInterrupted(_Stop, KeyboardInterrupt):
    """Ctrl-C during a search. It is still a KeyboardInterrupt, with `progress` added."""
