"""The journal: a header, then each response as it arrives, one JSON value a line."""

import os
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from noisy_env._internal import checks
from noisy_env._internal.files.lines import JsonLines
from noisy_env._internal.files.locks import locked

from .progress import Progress, Response, read_response, write_response

FORMAT = 1
_NAME = "noisy-env search"
_HEADER_START, _ENTRY_START = f'{{"journal": "{_NAME}"', '{"call": '
# Each line reaches the system at once, which outlives a kill. The disk is waited for this seldom.
_SYNC_SECONDS = 1.0


class Journal:
    """Holds the file until `close`. `progress` has what was stored, in the order it was asked."""

    def __init__(self, path: str | os.PathLike[str], fresh: Progress) -> None:
        self._path = Path(path)
        self.progress, self.next_call = fresh, 0
        with ExitStack() as stack:
            stack.enter_context(locked(self._path, "search"))
            self._lines = JsonLines(self._path)
            if self._path.exists():
                self._lines = JsonLines.read(self._path, (_HEADER_START, _ENTRY_START), edited=True)
            is_new = not self._read(fresh)
            self._file = stack.enter_context(self._lines.open())
            if is_new:
                header = {"journal": _NAME, "format": FORMAT, "task": fresh.task, "n": fresh.n}
                # The seed is a string because many JSON tools round large integers.
                self._lines.write(
                    self._file, header | {"seed": str(fresh.seed), "items": fresh.fingerprint}
                )
            self._lines.lines = []
            self._synced = time.monotonic()
            self._stack = stack.pop_all()

    def append(self, call: int, response: Response) -> None:
        *positions, said = write_response(response)
        self._lines.write(self._file, {"call": call, "at": positions, "said": said})
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        with self._stack:
            if not self._file.closed:
                os.fsync(self._file.fileno())

    def _read(self, fresh: Progress) -> bool:
        """Take in the file's responses, and say whether it has a header."""
        seed = None
        responses: dict[int, Response] = {}
        for number, value in self._lines.values("a search's journal"):
            try:
                if seed is None:
                    seed = _seed_in(value, fresh)
                    continue
                call = checks.whole_number("call", value["call"], 0)
                response = read_response([*value["at"], value["said"]], fresh.task, fresh.n)
                if responses.setdefault(call, response) != response:
                    raise ValueError(f"call {call} stands twice, with different responses")
            except KeyError as error:
                raise ValueError(f"{self._path}, line {number}: it lacks {error}") from None
            except (TypeError, ValueError) as error:
                raise ValueError(f"{self._path}, line {number}: {error}") from None
        if seed is not None:
            in_order = [responses[call] for call in sorted(responses)]
            self.progress = Progress(fresh.task, fresh.n, seed, in_order, fresh.fingerprint)
            self.next_call = max(responses, default=-1) + 1
        return seed is not None


def _seed_in(header: Any, fresh: Progress) -> int:
    if not isinstance(header, dict) or header.get("journal") != _NAME:
        raise ValueError("not a search's journal")
    if header["format"] != FORMAT:
        raise ValueError(f"its format is {header['format']!r} and this release reads {FORMAT}")
    if (header["task"], header["n"], header["items"]) != (fresh.task, fresh.n, fresh.fingerprint):
        raise ValueError(
            "the journal is of another search: of other items, or of these in another order; "
            "give this one a file of its own"
        )
    return checks.whole_number("seed", int(header["seed"]), 0)
