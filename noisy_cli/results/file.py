"""The results file: one JSON row a line. Rows are only ever appended."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from noisy_cli.results.legacy import on_todays_bound
from noisy_cli.results.rows import (
    ROW_START,
    USE_COMPARE,
    Request,
    Row,
    checked_row,
    with_ratio_at_error,
)
from noisy_cli.terminal.console import tell
from noisy_env._internal.files.lines import JsonLines
from noisy_env.suite.results import FILE as RUNS


@dataclass
class ResultsFile:
    """The rows of a results file, or of the list that `evaluate --json` prints.

    Attributes:
        lines: The file's text.
        stored: Its rows, with the ratio and the efficiency on today's bound. Their ratio at error
            may be old or missing.
        is_list: Whether the file is one JSON list.
    """

    lines: JsonLines
    stored: list[Row]
    is_list: bool = False

    @property
    def rows(self) -> list[Row]:
        """The rows with their ratio at error on today's bound too, which can take seconds."""
        return [with_ratio_at_error(row) for row in self.stored]

    @classmethod
    def read(cls, path: Path) -> "ResultsFile":
        """Raises a ValueError naming the line if this is not a results file. Never writes.

        Rows that were divided by an older bound are put on today's, with a warning.
        """
        if path.is_dir():
            message = f"results must be a file that sweep wrote, but {path} is a folder"
            if (path / RUNS).exists():
                message += f"; {USE_COMPARE}"
            raise ValueError(message)

        lines = JsonLines.read(path, [ROW_START])
        listed = _as_list(lines)
        if listed is None:
            stored = _checked_rows(lines.values("a noisy-env result"), f"{path}, line")
        else:
            stored = _checked_rows(enumerate(listed, 1), f"{path}, row")

        rows = [on_todays_bound(row) for row in stored]
        num_changed = sum(old is not new for old, new in zip(stored, rows, strict=True))
        if num_changed:
            tell(
                f"noisy-env: warning: in {num_changed} of the rows of {path}, the ratio or "
                "efficiency is of an older bound; the file keeps those figures, and plot draws "
                "today's"
            )
        return cls(lines, rows, is_list=listed is not None)

    @classmethod
    def open_for_append(cls, path: Path) -> "ResultsFile":
        """Drops a truncated last line, and checks before any work that the file is writable."""
        if path.suffix.lower() == ".csv" and not path.exists():
            raise ValueError(
                f"out holds JSON lines, so name it .jsonl, not {path.name}; for a CSV, use "
                "pandas.read_json(path, lines=True).to_csv()"
            )

        file = cls.read(path) if path.exists() else cls(JsonLines(path), stored=[])
        if file.is_list:
            raise ValueError(
                f"{path} is the output of evaluate --json; a sweep needs a file of its own"
            )
        file.lines.open().close()
        return file

    def has(self, request: Request) -> bool:
        """Whether a row answers this request. An old row with no checksum matches any checksum."""
        return (request.key, request.checksum) in self._keys or (request.key, None) in self._keys

    @cached_property
    def _keys(self) -> set[tuple[Any, str | None]]:
        return {(Request.of(row).key, row.get("checksum")) for row in self.stored}

    def append(self, row: Row) -> None:
        row = with_ratio_at_error(row)
        try:
            with self.lines.open() as file:
                self.lines.write(file, row)
                os.fsync(file.fileno())
        except OSError as error:
            raise OSError(f"cannot write {self.lines.path}: {error.strerror or error}") from error
        self.stored.append(row)


def _as_list(lines: JsonLines) -> list[Any] | None:
    """The rows if the whole file is one JSON list of one or more objects, and otherwise None."""
    text = "".join(lines.lines).strip()
    if not text.startswith("["):
        return None
    try:
        rows = json.loads(text)
    except ValueError:
        return None
    if rows and all(isinstance(row, dict) for row in rows):
        return rows
    return None


def _checked_rows(numbered: Iterable[tuple[int, Any]], where: str) -> list[Row]:
    """Check each value. An error begins with `where` and the value's number."""
    rows = []
    for number, value in numbered:
        try:
            rows.append(checked_row(value))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{where} {number}: {error}") from None
    return rows
