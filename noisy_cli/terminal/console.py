"""Terminal output. Results go to standard output, everything else to standard error."""

import sys

from rich.console import Console


def console() -> Console:
    """A console that takes brackets and colons in users' text as text."""
    return Console(markup=False, emoji=False, highlight=False)


def printable(text: str) -> str:
    """The text as typed, except for control characters, which a terminal would obey."""
    return "".join(char if char.isprintable() else _escape_sequence(char) for char in text)


def _escape_sequence(char: str) -> str:
    return ascii(char).strip("'")


def one_line(text: str) -> str:
    return " ".join(line.strip() for line in text.splitlines() if line.strip())


def two_decimals(value: float | None) -> str:
    """A figure for a table, or a dash if there is none."""
    return "-" if value is None else f"{value:.2f}"


def tell(message: str) -> None:
    """Print a message to standard error."""
    print(printable(message), file=sys.stderr, flush=True)
