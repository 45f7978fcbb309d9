"""Write a table of text as LaTeX that needs no package, and fits the `article` class's text width.

Text that is too long for its column is folded, and columns that do not fit go to a further table.
All widths are in ems.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from string import ascii_lowercase, digits
from typing import NamedTuple

# The text width of `article` in `\footnotesize`, at the least for 10, 11 and 12 points.
_PAGE_WIDTH = 38.8
# The space between two columns.
_GAP = 0.7
# The longest id of the suite fits on one line.
_WIDEST_FIRST_COLUMN = 12.5
# A heading with a longer word is folded, so that it does not widen its column.
_WIDEST_HEADING = 7.5
# In a long table, figures that are wider than this are folded, to leave room for the names.
_WIDEST_FIGURES = 6.8
# The names are folded to no less than this.
_NARROWEST_NAMES = 3.0

_RULE = r"\hline\noalign{\smallskip}"

# Upper bounds for Computer Modern. The first group with a character gives its width.
_CHARACTER_WIDTHS = {
    " .,:;()[]-fijlrst": 0.4,
    digits + "/*": 0.5,
    "mw": 0.84,
    ascii_lowercase: 0.56,
    "MW": 1.03,
}
_OTHER_ASCII_WIDTH = 0.84
_SYMBOL_WIDTH = 1.03

_SYMBOLS = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
}
# Capitals that look like Latin ones have no command, and neither has omicron.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
# LaTeX reads these from UTF-8 in its default font encoding, which lacks the other letters.
_READABLE = "ßæÆœŒøØłŁ±×÷°²³µ–—‘’“”→"  # noqa: RUF001
_READABLE_ACCENTED = "àáâãäåçèéêëìíîïñòóôõöùúûüýÿāăćčďēėěğīńňōőřśşšťūůűźżž"


class _Column(NamedTuple):
    cells: Sequence[str]
    width: float


def tabulars(table: Sequence[Sequence[str]]) -> Iterator[str]:
    """The table as one `tabular` or more, each with its first column. Row 0 has the headings."""
    rows = [[_spelt_out(text) for text in row] for row in table]
    labels, *others = zip(*rows, strict=True)
    first = _column(labels, _WIDEST_FIRST_COLUMN)
    widest_other = _PAGE_WIDTH - first.width - _GAP

    columns = [first]
    for cells in others:
        column = _column(cells, widest_other)
        used = sum(earlier.width + _GAP for earlier in columns)
        if len(columns) > 1 and used + column.width > _PAGE_WIDTH:
            yield _tabular(columns)
            columns = [first]
        columns.append(column)
    yield _tabular(columns)


def long_table(table: Sequence[Sequence[str]]) -> str:
    """A table of groups of rows, between which a page may end. Row 0 has the headings.

    A group's label is in the first column of its first row. The second column has names, which are
    folded to the room that the other columns leave.
    """
    rows = [[_spelt_out(text) for text in row] for row in table]
    labels, names, *figures = zip(*rows, strict=True)
    first = _column(labels, _WIDEST_FIRST_COLUMN)
    others = [_column(cells, _WIDEST_FIGURES) for cells in figures]
    room = _PAGE_WIDTH - sum(column.width + _GAP for column in [first, *others])
    columns = [first, _column(names, max(room, _NARROWEST_NAMES)), *others]

    # Each group is a tabular of its own, and fixed widths keep them in line.
    alignments = "".join(f"p{{{column.width:.2f}em}}" for column in columns)
    headings, *body = _rows(columns)
    groups: list[list[str]] = []
    for label, row in zip(labels[1:], body, strict=True):
        if label or not groups:
            groups.append([])
        groups[-1].append(row)
    groups[0] = [headings, _RULE, *groups[0]]

    parts = [_environment(alignments, group) for group in groups]
    return "\\par\\smallskip\n".join(parts) + r"\par\medskip"


def paragraph(text: str) -> str:
    """Text in the size of the tables, to stand above one."""
    body = _escaped(_spelt_out(text))
    return rf"{{\footnotesize\raggedright\noindent {body}\par}}\nopagebreak\medskip"


def _spelt_out(text: str) -> str:
    """The text with a code point, such as [U+4E2D], for each character that LaTeX cannot set."""
    composed = unicodedata.normalize("NFC", text)
    return "".join(char if _can_be_set(char) else f"[U+{ord(char):04X}]" for char in composed)


def _can_be_set(char: str) -> bool:
    letters = _GREEK + _READABLE + _READABLE_ACCENTED + _READABLE_ACCENTED.upper()
    return char in letters or (char.isascii() and char.isprintable())


def _column(cells: Sequence[str], widest: float) -> _Column:
    heading, *body = cells
    longest_word = max(map(_width, heading.split()), default=0.0)
    heading_width = min(longest_word, _WIDEST_HEADING)
    body_width = max(map(_width, body), default=0.0)
    needed = max(heading_width, body_width)
    return _Column(cells, width=min(needed, widest))


def _width(text: str) -> float:
    return sum(map(_character_width, text))


def _character_width(char: str) -> float:
    for group, width in _CHARACTER_WIDTHS.items():
        if char in group:
            return width
    return _OTHER_ASCII_WIDTH if char.isascii() else _SYMBOL_WIDTH


def _tabular(columns: Sequence[_Column]) -> str:
    headings, *body = _rows(columns)
    alignments = "l" * len(columns)
    return _environment(alignments, [headings, _RULE, *body]) + r"\par\medskip"


def _rows(columns: Sequence[_Column]) -> list[str]:
    cells = [[_cell(text, column.width) for text in column.cells] for column in columns]
    return [" & ".join(row) + r" \\" for row in zip(*cells, strict=True)]


def _environment(alignments: str, rows: Sequence[str]) -> str:
    lines = [
        rf"\noindent{{\footnotesize\setlength{{\tabcolsep}}{{{_GAP / 2}em}}%",
        rf"\begin{{tabular}}{{@{{}}{alignments}@{{}}}}",
        *rows,
        r"\end{tabular}}",
    ]
    return "\n".join(lines)


def _cell(text: str, width: float) -> str:
    """The LaTeX for one cell. Text that is wider than its column is folded in a box."""
    if _width(text) > width:
        words = " ".join(_breakable(word, width) for word in text.split())
        return rf"\parbox[t]{{{width:.2f}em}}{{\raggedright\strut {words}\strut}}"
    if re.fullmatch(r"[\d.]+ \([\d.]+-[\d.]+\)", text):  # This is a mean with its interval.
        return text.replace("-", "--")
    # After the \\ that ends a row, a leading * or [ would be read as its argument.
    return re.sub(r"^\s*[*[]", r"{}\g<0>", _escaped(text))


def _breakable(word: str, width: float) -> str:
    if _width(word) <= width:
        return _escaped(word)
    return r"\allowbreak{}".join(map(_escaped, word))


def _escaped(text: str) -> str:
    escaped = "".join(_greek(char) if char in _GREEK else _SYMBOLS.get(char, char) for char in text)
    # TeX would join two hyphens into a dash.
    return re.sub("-(?=-)", "-{}", escaped)


def _greek(letter: str) -> str:
    # Unicode's name is, for example, "GREEK SMALL LETTER LAMDA".
    _, _, name = unicodedata.name(letter).rpartition(" ")
    command = name.lower().replace("lamda", "lambda")
    if letter.isupper():
        command = command.capitalize()
    return f"$\\{command}$"
