"""The results file: one JSON row a line. Rows are only ever appended."""

import json
import math
import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from noisy_env import checks
from noisy_env.files.lines import JsonLines
from noisy_env.problems import PROBLEMS

FORMAT = 1
Row = dict[str, Any]

REQUEST_FIELDS = ("env", "policy", "n", "p", "delta", "episodes", "seed")
# A row has these only where they are not the default.
_UNUSUAL_REQUEST_FIELDS = ("max_queries", "stochastic", "referee", "true_p", "obs_type")
# These are null where they are not known, and the oldest rows lack most of them.
_OPTIONAL_NUMBER_FIELDS = (
    "estimate",
    "estimate_se",
    "certified_error",
    "proven_error",
    "max_queries",
    "true_p",
)
_TEXT_FIELDS = ("env", "policy", "verdict")
_NUMBER_FIELDS = (
    *REQUEST_FIELDS[2:],
    *("error", "error_low", "error_high", "queries", "queries_low", "queries_high"),
    *("lower_bound", "ratio"),
)
_ROW_START = f'{{"format": {FORMAT}, "env": "'


def key_of(row: Row) -> tuple[Any, ...]:
    return *(row[field] for field in REQUEST_FIELDS), *map(row.get, _UNUSUAL_REQUEST_FIELDS)


@dataclass
class ResultsFile:
    """The rows of a results file, or of the list that `evaluate --json` prints."""

    lines: JsonLines
    rows: list[Row]
    is_list: bool = False

    @classmethod
    def read(cls, path: Path) -> "ResultsFile":
        """Raises a ValueError naming the line if this is not a results file. Never writes."""
        file = cls(JsonLines.read(path, [_ROW_START]), [])
        listed = _as_list(file.lines)
        file.is_list = listed is not None
        for number, value in (
            enumerate(listed, 1) if listed else file.lines.values("a noisy-env result")
        ):
            try:
                file.rows.append(_checked_row(value))
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"{path}, {'row' if listed else 'line'} {number}: {error}"
                ) from None
        return file

    @classmethod
    def to_add_to(cls, path: Path) -> "ResultsFile":
        """Drops a torn last line, and finds out before any work whether the file can be written."""
        file = cls.read(path) if path.exists() else cls(JsonLines(path), [])
        if file.is_list:
            raise ValueError(
                f"{path} is the output of evaluate --json; a sweep needs a file of its own"
            )
        file.lines.open().close()
        return file

    def has(self, request: Row) -> bool:
        """A row that does not say what it was scored with is taken on trust."""
        stored = self._checksums.get(key_of(request), set())
        return None in stored or request.get("checksum") in stored

    @cached_property
    def _checksums(self) -> dict[tuple[Any, ...], set[str | None]]:
        checksums = defaultdict(set)
        for row in self.rows:
            checksums[key_of(row)].add(row.get("checksum"))
        return checksums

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


def _checked_row(row: Any) -> Row:
    if not isinstance(row, dict) or "format" not in row:
        raise ValueError('not a noisy-env result: it is no JSON object with a "format"')
    if type(row["format"]) is int and row["format"] > FORMAT:
        raise ValueError(f"format {row['format']} is newer than {FORMAT}; upgrade noisy-env")
    if row["format"] != FORMAT:
        raise ValueError(f"not a noisy-env result: its format is {row['format']!r}")
    for field in (*_TEXT_FIELDS, *_NUMBER_FIELDS):
        if field not in row:
            raise ValueError(f'not a noisy-env result: it lacks "{field}"')
        value = row[field]
        if field in _TEXT_FIELDS and not isinstance(value, str):
            raise ValueError(f"{field} must be text, got {value!r}")
    known = [field for field in _OPTIONAL_NUMBER_FIELDS if row.get(field) is not None]
    for field in (*_NUMBER_FIELDS, *known):
        if not (type(row[field]) in (int, float) and 0 <= row[field] < math.inf):
            raise ValueError(f"{field} must be a number of at least 0, got {row[field]!r}")
    for field in ("checksum", "obs_type"):
        if not isinstance(row.get(field) or "", str):
            raise ValueError(f"{field} must be text, got {row[field]!r}")
    for field in ("estimate_reliable", "stochastic", "referee"):
        if row.get(field) is not None:
            checks.flag(field, row[field])
    if row.get("estimate_reliable") and not {"estimate", "estimate_se"} <= set(known):
        raise ValueError("a reliable estimate needs estimate and estimate_se")
    problems = {problem.env_id: problem for problem in PROBLEMS.values()}
    if row["n"] == int(row["n"]):
        row["n"] = int(row["n"])
    problems[checks.one_of("env", row["env"], problems)](row["n"])
    checks.one_of("verdict", row["verdict"], ["meets", "undecided", "fails"])
    checks.probability("p", row["p"])
    checks.probability("delta", row["delta"])
    return row
