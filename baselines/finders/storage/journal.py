"""The journal: a header, then a line of JSON as each call starts, and another as it returns."""

import os
import reprlib
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from noisy_env._internal import checks
from noisy_env._internal.files.lines import JsonLines
from noisy_env._internal.files.locks import locked

from ..oracles import ORACLES, Call, positions_of
from ..progress import Progress, encode, header, reading, with_calls, with_seed
from . import legacy

FORMAT = 2
_NAME = "noisy-env search"
# How the two kinds of line begin, by which one that a crash cut short is recognised.
_HEADER_START = f'{{"journal": "{_NAME}"'
_ENTRY_START = '{"call": '
# Each line is flushed at once, so it survives a kill. fsync runs at most this often.
SYNC_SECONDS = 1.0


class Journal:
    """A journal file, which stays locked and open until `close`.

    Attributes:
        stored: The progress that the file held, or `fresh` if it is new.
    """

    def __init__(self, path: str | os.PathLike[str], fresh: Progress) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"journal must be a path, got {reprlib.repr(path)}")
        path = Path(path)
        self.stored = fresh
        # The format of the file's latest header, or 0 if it has none yet.
        self._format = 0

        with ExitStack() as stack:
            stack.enter_context(locked(path, "running search"))
            if path.exists():
                self._lines = JsonLines.read(path, (_HEADER_START, _ENTRY_START), edited=True)
            else:
                self._lines = JsonLines(path)

            calls = self._read()
            self.stored = with_calls(self.stored, [calls[number] for number in sorted(calls)])
            # The file's numbers may have gaps, so they run ahead of the search's by this many.
            self._gaps = max(calls, default=-1) + 1 - len(calls)

            self._file = stack.enter_context(self._lines.open())
            if not self._format:
                self._write_header()
            self._lines.lines = []  # Free the text, which has been parsed.
            self._synced = time.monotonic()
            # Nothing failed, so keep the lock and the file beyond this block.
            self._stack = stack.pop_all()

    def append(self, number: int, call: Call) -> None:
        """Note a call's verdict or, if that is None, its start."""
        *positions, verdict = call
        # A journal of an older format says where the newer lines begin.
        if self._format != FORMAT:
            self._write_header()

        # This runs twice for every call, so the JSON is put together by hand, for speed.
        said = "" if verdict is None else f', "said": {encode(verdict)}'
        line = f'{_ENTRY_START}{number + self._gaps}, "at": {positions}{said}}}'
        self._lines.write_text(self._file, line)

        # Only starts need fsync: if a power cut drops a verdict, the call just counts as lost.
        if verdict is None and time.monotonic() > self._synced + SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        with self._stack:
            if not self._file.closed:
                os.fsync(self._file.fileno())

    def _write_header(self) -> None:
        fields = {
            "journal": _NAME,
            "format": FORMAT,
            **header(self.stored),
            "items": self.stored.fingerprint,
        }
        self._lines.write(self._file, fields)
        self._format = FORMAT

    def _read(self) -> dict[int, Call]:
        """The file's calls, by number. Its headers set the seed and the format."""
        calls: dict[int, Call] = {}
        oracle = ORACLES[self.stored.task]
        for line, value in self._lines.values("a search's journal"):
            with reading(f"{self._lines.path}, line {line}"):
                if not self._format or "journal" in value:
                    self._read_header(value)
                    continue

                number = checks.whole_number("call", value["call"], 0)
                call = oracle.read_call([*value["at"], value.get("said")], self.stored.n)
                started = (*positions_of(call), None)
                if number in calls and calls[number] not in (started, call):
                    raise ValueError(f"call {number} stands twice, with different responses")
                calls[number] = call
        return calls

    def _read_header(self, stored: Any) -> None:
        if not isinstance(stored, dict) or stored.get("journal") != _NAME:
            raise ValueError("not a search's journal")
        stored = legacy.upgraded(stored, FORMAT)
        ours = self.stored
        if (stored["task"], stored["n"], stored["items"]) != (ours.task, ours.n, ours.fingerprint):
            raise ValueError(
                "the journal is of another search: of other items, or of these in another order; "
                "give this one a file of its own"
            )
        self.stored = with_seed(ours, stored)
        self._format = stored["format"]
