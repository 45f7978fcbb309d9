"""A file of JSON lines that is only ever appended to."""

import codecs
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

_BOM = "\ufeff"  # The byte-order mark.
_LINE_END = re.compile(r"\r\n|\r|\n")
# UTF-32's little-endian byte-order mark starts with UTF-16's, so it comes first.
_BOM_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")


@dataclass
class JsonLines:
    """The lines of a file, and how to add to it in the encoding that it was last saved in."""

    path: Path
    lines: list[str] = field(default_factory=list)
    encoding: str = "utf-8"
    # The byte offset of a last line that a crash cut short.
    partial_line_at: int | None = None
    # Whether the last line is whole but lacks its newline.
    ends_mid_line: bool = False

    @classmethod
    def read(cls, path: Path, starts: Sequence[str], edited: bool = False) -> "JsonLines":
        """Read the file, and skip a partial last line if it begins like one of `starts`.

        If `edited`, blank lines may follow it, and a line that ends in "}" is never skipped.
        """
        content = path.read_bytes()
        encoding = _detect_encoding(content)
        text = _decode(path, content, encoding)
        lines = _LINE_END.split(text.removeprefix(_BOM))

        last = len(lines) - 1
        if edited:
            while last > 0 and not lines[last].strip():
                last -= 1
        last_line = lines[last].rstrip()
        looks_finished = edited and last_line.endswith("}")
        if _is_partial(last_line, starts) and not looks_finished:
            text_before = text[: text.rindex(lines[last])]
            offset = len(text_before.encode(encoding))
            return cls(path, lines[:last], encoding, partial_line_at=offset)

        # Only a partial line may end in half a character.
        if len(text.encode(encoding)) < len(content):
            raise ValueError(f"{path}, line {len(lines)}: not {encoding.upper()} text")
        return cls(path, lines, encoding, ends_mid_line=lines[-1] != "")

    def values(self, kind: str) -> Iterator[tuple[int, Any]]:
        """Each line that is not blank, parsed, with its number. `kind` says what it should be."""
        for number, line in enumerate(self.lines, 1):
            # Files joined with cat keep their byte-order marks.
            text = line.strip().removeprefix(_BOM)
            if not text:
                continue
            try:
                yield number, json.loads(text)
            except json.JSONDecodeError as error:
                raise ValueError(
                    f"{self.path}, line {number}: not {kind}: bad JSON at column {error.colno}"
                ) from None

    def open(self) -> BinaryIO:
        """Open the file for `write`, and drop a partial last line."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        file = self.path.open("ab")
        if self.partial_line_at is not None:
            file.truncate(self.partial_line_at)
        self.partial_line_at = None
        return file

    def write(self, file: BinaryIO, value: object) -> None:
        """Add a value as a line of JSON, to the `file` that `open` returned."""
        self.write_text(file, json.dumps(value, allow_nan=False))

    def write_text(self, file: BinaryIO, line: str) -> None:
        """Add a line that is JSON already."""
        text = f"\n{line}\n" if self.ends_mid_line else f"{line}\n"
        file.write(text.encode(self.encoding))
        file.flush()
        self.ends_mid_line = False


def _detect_encoding(content: bytes) -> str:
    for encoding in _BOM_ENCODINGS:
        if content.startswith(_BOM.encode(encoding)):
            return encoding
    return json.detect_encoding(content)


def _decode(path: Path, content: bytes, encoding: str) -> str:
    """Decode all but a last character that was cut short, which is left out."""
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        return decoder.decode(content)
    except UnicodeDecodeError as error:
        text_before = content[: error.start].decode(encoding, "replace")
        number = text_before.count("\n") + 1
        raise ValueError(f"{path}, line {number}: not {encoding.upper()} text") from None


def _is_partial(line: str, starts: Sequence[str]) -> bool:
    """Whether a line begins like one of `starts`, as far as it goes, but is not whole JSON."""
    if not line:
        return False
    if not any(line.startswith(start) or start.startswith(line) for start in starts):
        return False
    try:
        json.JSONDecoder().raw_decode(line)
    except ValueError:
        return True
    return False
