"""The calls that a search has paid for."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from noisy_env._internal import checks

from .oracles import ORACLES, TIE, Call
from .oracles import Abstention as _Tie  # noqa: F401 (its name in released pickles)

# Progress is written in the first format unless it holds a tie.
FORMAT, FORMAT_WITH_TIES = 1, 2

encode = json.JSONEncoder(default=lambda abstention: abstention.value).encode


@dataclass(frozen=True)
class Progress:
    """Pass this as `resume=` to carry on a search of the same items, in the same order.

    Attributes:
        responses: For each call that returned, the positions of its items and then its verdict:
            `(i, j, less(items[i], items[j]))` or `(i, check(items[i]))`.
        fingerprint: Guards against resuming with other items. None turns that off.
    """

    task: str
    n: int
    seed: int
    responses: list[Call] = field(default_factory=list, repr=False)
    fingerprint: str | None = field(default=None, repr=False)

    @property
    def queries(self) -> int:
        """How many calls returned."""
        return len(self.responses)

    def to_json(self) -> str:
        """Returns: Text for `from_json`."""
        # The seed is a string because many JSON tools round large integers.
        has_ties = any(call[-1] is TIE for call in self.responses)
        number = FORMAT_WITH_TIES if has_ties else FORMAT
        return encode({"format": number, **vars(self), "seed": str(self.seed)})

    @classmethod
    def from_json(cls, text: str | bytes) -> "Progress":
        """Read what `to_json` wrote, in this release or an earlier one.

        Args:
            text: The JSON.

        Returns:
            The progress, to pass as `resume=`.

        Raises:
            ValueError: It is damaged, or of a newer format.
        """
        with reading("text is not a saved Progress"):
            data = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
            if data["format"] not in (FORMAT, FORMAT_WITH_TIES):
                raise ValueError(
                    f"its format is {data['format']!r}, and the newest known is {FORMAT_WITH_TIES}"
                )
            oracle = ORACLES[checks.one_of("task", data["task"], ORACLES)]
            n = checks.whole_number("n", data["n"], 0)
            calls = [oracle.read_call(call, n) for call in data["responses"]]
            return cls(oracle.task, n, int(data["seed"]), calls, data["fingerprint"])


@contextmanager
def reading(where: str) -> Iterator[None]:
    """Turn whatever is wrong with stored JSON into a ValueError that starts with `where`."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{where}: it lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{where}: {error}") from None
