"""The results file: one JSON row a line. Rows are only ever appended."""

import codecs
import json
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisy_env import checks
from noisy_env.problems import PROBLEMS

FORMAT = 1
Row = dict[str, Any]

REQUEST_FIELDS = ("env", "policy", "n", "p", "delta", "episodes", "seed")
# A row has these only where they are not the default.
_UNUSUAL_REQUEST_FIELDS = ("max_queries", "stochastic", "referee")
# These are null where they are not known, and the oldest rows lack most of them.
_OPTIONAL_NUMBER_FIELDS = (
    "estimate",
    "estimate_se",
    "certified_error",
    "proven_error",
    "max_queries",
)
_TEXT_FIELDS = ("env", "policy", "verdict")
_NUMBER_FIELDS = (
    *REQUEST_FIELDS[2:],
    *("error", "error_low", "error_high", "queries", "queries_low", "queries_high"),
    *("lower_bound", "ratio"),
)
_ROW_START = f'{{"format": {FORMAT}, "env": "'
_LINE_END = re.compile(r"\r\n|\r|\n")
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKED_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")


def key_of(row: Row) -> tuple[Any, ...]:
    return *(row[field] for field in REQUEST_FIELDS), *map(row.get, _UNUSUAL_REQUEST_FIELDS)


@dataclass
class ResultsFile:
    """The rows of a file, and how to add to it in the encoding that it was last saved in."""

    path: Path
    rows: list[Row]
    encoding: str = "utf-8"
    # Where a last line starts that a kill cut short, in bytes.
    torn_at: int | None = None
    ends_mid_line: bool = False

    @classmethod
    def read(cls, path: Path) -> "ResultsFile":
        """Raises a ValueError naming the line if this is not a results file. Never writes."""
        content = path.read_bytes()
        marked = (name for name in _MARKED_ENCODINGS if content.startswith("\ufeff".encode(name)))
        encoding = next(marked, None) or json.detect_encoding(content)
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(content)
        except UnicodeDecodeError as error:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise ValueError(f"{path}, line {line}: not {encoding.upper()} text") from None
        lines = _LINE_END.split(text.removeprefix("\ufeff"))
        file = cls(path, [], encoding, ends_mid_line=bool(lines[-1]))
        if _is_torn(lines[-1]):
            file.torn_at = len(text.removesuffix(lines.pop()).encode(encoding))
            file.ends_mid_line = False
        elif len(text.encode(encoding)) < len(content):
            raise ValueError(f"{path}, line {len(lines)}: not {encoding.upper()} text")
        for number, line_text in enumerate(lines, 1):
            if line_text.strip():
                try:
                    file.rows.append(_parse_row(line_text))
                except (TypeError, ValueError) as error:
                    raise ValueError(f"{path}, line {number}: {error}") from None
        return file

    @classmethod
    def read_or_start(cls, path: Path) -> "ResultsFile":
        return cls.read(path) if path.exists() else cls(path, [])

    def prepare(self) -> None:
        """Drop a torn last line, and find out before any work whether the file can be written."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab") as file:
            if self.torn_at is not None:
                file.truncate(self.torn_at)
        self.torn_at = None

    def append(self, row: Row) -> None:
        self.prepare()
        text = "\n" * self.ends_mid_line + json.dumps(row, allow_nan=False) + "\n"
        with self.path.open("ab") as file:
            file.write(text.encode(self.encoding))
            file.flush()
            os.fsync(file.fileno())
        self.ends_mid_line = False
        self.rows.append(row)


def _is_torn(last_line: str) -> bool:
    """Whether a last line with no line end is the start of one of our rows, and no more."""
    if not last_line or not _ROW_START.startswith(last_line[: len(_ROW_START)]):
        return False
    try:
        json.JSONDecoder().raw_decode(last_line)
    except ValueError:
        return True
    return False


def _parse_row(line: str) -> Row:
    try:
        # Files joined with cat keep their byte-order marks.
        row = json.loads(line.strip().removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        raise ValueError(f"not a noisy-env result: bad JSON at column {error.colno}") from None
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
