"""Terminal output. Results go to standard output, everything else to standard error."""

import sys

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column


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


def progress_bar() -> Progress:
    """A bar that shows only on a terminal, and is gone when the work is done."""
    return Progress(
        TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True)),
        BarColumn(bar_width=None),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True, quiet=not sys.stderr.isatty()),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )
