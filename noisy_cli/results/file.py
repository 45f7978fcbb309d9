"""The results file: one JSON row a line. Rows are only ever appended."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from noisy_cli.results.legacy import on_todays_bound
from noisy_cli.results.rows import ROW_START, USE_COMPARE, Request, Row, checked_row
from noisy_cli.terminal.console import tell
from noisy_env._internal.files.lines import JsonLines
from noisy_env.suite.results import FILE as RUNS


@dataclass
class ResultsFile:
    """The rows of a results file, or of the list that `evaluate --json` prints."""

    lines: JsonLines
    rows: list[Row]
    is_list: bool = False

    @classmethod
    def read(cls, path: Path) -> "ResultsFile":
        """Raises a ValueError naming the line if this is not a results file. Never writes.

        Rows that were divided by an older bound are put on today's, with a warning.
        """
        if path.is_dir():
            problem = f"results must be a file that sweep wrote, but {path} is a folder"
            raise ValueError(f"{problem}; {USE_COMPARE}" if (path / RUNS).exists() else problem)
        file = cls(JsonLines.read(path, [ROW_START]), [])
        listed = _as_list(file.lines)
        file.is_list = listed is not None
        numbered = enumerate(listed, 1) if listed else file.lines.values("a noisy-env result")
        for number, value in numbered:
            try:
                file.rows.append(checked_row(value))
            except (TypeError, ValueError) as error:
                unit = "row" if listed else "line"
                raise ValueError(f"{path}, {unit} {number}: {error}") from None
        stored, file.rows = file.rows, [on_todays_bound(row) for row in file.rows]
        if moved := sum(old is not new for old, new in zip(stored, file.rows, strict=True)):
            tell(
                f"noisy-env: warning: in {moved} of the rows of {path}, the ratio or efficiency is "
                "of an older bound; the file keeps those figures, and plot draws today's"
            )
        return file

    @classmethod
    def open_for_append(cls, path: Path) -> "ResultsFile":
        """Drops a truncated last line, and checks before any work that the file is writable."""
        if path.suffix.lower() == ".csv" and not path.exists():
            raise ValueError(
                f"out holds JSON lines, so name it .jsonl, not {path.name}; for a CSV, use "
                "pandas.read_json(path, lines=True).to_csv()"
            )
        file = cls.read(path) if path.exists() else cls(JsonLines(path), [])
        if file.is_list:
            raise ValueError(
                f"{path} is the output of evaluate --json; a sweep needs a file of its own"
            )
        file.lines.open().close()
        return file

    def has(self, request: Request) -> bool:
        """An old row with no checksum matches any checksum."""
        return (request.key, request.checksum) in self._keys or (request.key, None) in self._keys

    @cached_property
    def _keys(self) -> set[tuple[Any, str | None]]:
        return {(Request.of(row).key, row.get("checksum")) for row in self.rows}

    def append(self, row: Row) -> None:
        try:
            with self.lines.open() as file:
                self.lines.write(file, row)
                os.fsync(file.fileno())
        except OSError as error:
            raise OSError(f"cannot write {self.lines.path}: {error.strerror or error}") from error
        self.rows.append(row)


def _as_list(lines: JsonLines) -> list[Any] | None:
    text = "".join(lines.lines).strip()
    with suppress(ValueError):
        if text.startswith("[") and all(isinstance(row, dict) for row in json.loads(text)):
            return json.loads(text) or None
    return None
