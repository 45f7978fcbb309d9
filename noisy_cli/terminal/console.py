"""Terminal output. Results go to standard output, everything else to standard error."""

import sys

from rich.console import Console


def console() -> Console:
    """A console that takes brackets and colons in users' text as text."""
    return Console(markup=False, emoji=False, highlight=False)


def printable(text: str) -> str:
    """The text as typed, except for control characters, which a terminal would obey."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def one_line(text: str) -> str:
    return " ".join(line.strip() for line in text.splitlines() if line.strip())


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
