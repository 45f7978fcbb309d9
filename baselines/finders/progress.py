"""The calls that a search has paid for."""

import json
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from noisy_env._internal import checks

# Progress is written in the first format unless it holds a tie.
FORMAT, FORMAT_WITH_TIES = 1, 2

# The positions of a call's items, then what it returned.
Response = tuple[Any, ...]


class _Tie(Enum):
    TIE = "tie"

    def __repr__(self) -> str:
        return "TIE"

    def __bool__(self) -> bool:
        raise TypeError("TIE is neither true nor false; compare with `is baselines.TIE`")


TIE = _Tie.TIE
"""A third verdict of `less`, which favours neither item."""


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
    responses: list[Response] = field(default_factory=list, repr=False)
    fingerprint: str | None = field(default=None, repr=False)

    @property
    def queries(self) -> int:
        return len(self.responses)

    def to_json(self) -> str:
        # The seed is a string because many JSON tools round large integers.
        stored = {"seed": str(self.seed), "responses": list(map(write_response, self.responses))}
        has_ties = any(call[-1] is TIE for call in self.responses)
        return json.dumps(
            {"format": FORMAT_WITH_TIES if has_ties else FORMAT, **vars(self), **stored}
        )

    @classmethod
    def from_json(cls, text: str | bytes) -> "Progress":
        try:
            data = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
            if data["format"] not in (FORMAT, FORMAT_WITH_TIES):
                raise ValueError(
                    f"its format is {data['format']!r}, and the newest known is {FORMAT_WITH_TIES}"
                )
            task = checks.one_of("task", data["task"], ["or", "max"])
            n = checks.whole_number("n", data["n"], 0)
            responses = [read_response(call, task, n) for call in data["responses"]]
            return cls(task, n, int(data["seed"]), responses, data["fingerprint"])
        except KeyError as error:
            raise ValueError(f"text is not a saved Progress: it lacks {error}") from error
        except (TypeError, ValueError) as error:
            raise ValueError(f"text is not a saved Progress: {error}") from error


def write_response(call: Response) -> Response:
    return (*call[:-1], TIE.value) if call[-1] is TIE else call


def read_response(call: Any, task: str, n: int) -> Response:
    *positions, said = call
    is_tie = task == "max" and said == TIE.value
    if (
        len(positions) != len(set(positions))
        or len(positions) != (2 if task == "max" else 1)
        or not (is_tie or said in (0, 1))
    ):
        raise ValueError(f"{call!r} is not one call's positions and result")
    checked = (checks.whole_number("position", i, 0, n - 1) for i in positions)
    return *checked, TIE if is_tie else bool(said)
