"""The journal: a header, then each response as it arrives, one JSON value a line."""

import os
import reprlib
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from noisy_env._internal import checks
from noisy_env._internal.files.lines import JsonLines
from noisy_env._internal.files.locks import locked

from .oracles import ORACLES, Call, Positions, Verdict
from .progress import Progress, encode, reading

FORMAT = 1
_NAME = "noisy-env search"
_HEADER_START, _ENTRY_START = f'{{"journal": "{_NAME}"', '{"call": '
# Each line reaches the system at once, which outlives a kill. The disk is waited for this seldom.
_SYNC_SECONDS = 1.0


class Journal:
    """Holds the file until `close`. `stored` is what it had, or `fresh` if it is new."""

    def __init__(self, path: str | os.PathLike[str], fresh: Progress) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"journal must be a path, got {reprlib.repr(path)}")
        self.stored, self._format = fresh, 0
        with ExitStack() as stack:
            stack.enter_context(locked(path := Path(path), "search"))
            self._lines = JsonLines(path)
            if path.exists():
                self._lines = JsonLines.read(path, (_HEADER_START, _ENTRY_START), edited=True)
            calls = self._read()
            self.stored = replace(self.stored, responses=[calls[i] for i in sorted(calls)])
            self.next_number = max(calls, default=-1) + 1
            self._file = stack.enter_context(self._lines.open())
            if not self._format:
                self._write_header()
            self._lines.lines, self._synced = [], time.monotonic()
            self._stack = stack.pop_all()

    def append(self, number: int, positions: Positions, verdict: Verdict) -> None:
        said = encode(verdict)
        self._lines.write_text(
            self._file, f'{_ENTRY_START}{number}, "at": {list(positions)}, "said": {said}}}'
        )
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        with self._stack:
            if not self._file.closed:
                os.fsync(self._file.fileno())

    def _write_header(self) -> None:
        ours, self._format = self.stored, FORMAT
        header = {"journal": _NAME, "format": FORMAT, "task": ours.task, "n": ours.n}
        self._lines.write(self._file, header | {"seed": str(ours.seed), "items": ours.fingerprint})

    def _read(self) -> dict[int, Call]:
        calls: dict[int, Call] = {}
        oracle = ORACLES[self.stored.task]
        for line, value in self._lines.values("a search's journal"):
            with reading(f"{self._lines.path}, line {line}"):
                if not self._format:
                    self._read_header(value)
                    continue
                number = checks.whole_number("call", value["call"], 0)
                call = oracle.read_call([*value["at"], value["said"]], self.stored.n)
                if calls.setdefault(number, call) != call:
                    raise ValueError(f"call {number} stands twice, with different responses")
        return calls

    def _read_header(self, header: Any) -> None:
        if not isinstance(header, dict) or header.get("journal") != _NAME:
            raise ValueError("not a search's journal")
        ours, self._format = self.stored, header["format"]
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r} and this release reads {FORMAT}")
        if (header["task"], header["n"], header["items"]) != (ours.task, ours.n, ours.fingerprint):
            raise ValueError(
                "the journal is of another search: of other items, or of these in another order; "
                "give this one a file of its own"
            )
        self.stored = replace(ours, seed=checks.whole_number("seed", int(header["seed"]), 0))
