"""Print the suite's tables for a terminal, a paper or a spreadsheet. Users' text stays text."""

import csv
import re
import sys
from collections.abc import Sequence

from rich import box
from rich.table import Table

from noisy_cli.tables import trade_offs
from noisy_cli.tables.latex import long_table, paragraph, tabulars
from noisy_cli.tables.suite_table import (
    Learners,
    efficiency_tables,
    notes_table,
    rows,
    tasks_run,
    trade_off_table,
)
from noisy_cli.tables.suite_table import Table as TextTable
from noisy_cli.terminal.console import console, printable

_TITLE = "Efficiency, from 0 to 1, with 95% intervals over seeds. A * points to the notes."
_CELL_WIDTH = len("0.00 (0.00-0.00)")
_CELL_GAP = 2
_MIN_TERMINAL_WIDTH = 80
_WIDEST_OVERALL_LABEL = len("overall (11 of 12)")
# The learners in one Markdown table.
_MARKDOWN_COLUMNS = 5
# What Markdown would read as formatting, or turn into a link.
_MARKDOWN_SYNTAX = re.compile(r"[]\\`*_{}[<>|~&$#!:@]|(?<=www)\.")
_FORMULA_START = re.compile(r"^\s*[-=+@]")


def terminal(learners: Learners) -> None:
    out = console()
    out.width = max(out.width, _MIN_TERMINAL_WIDTH)
    out.print(_TITLE, style="bold")

    label_width = max(_WIDEST_OVERALL_LABEL, *map(len, tasks_run(learners)))
    learners_that_fit = (out.width - label_width) // (_CELL_WIDTH + _CELL_GAP)
    for table in efficiency_tables(learners, columns=max(1, learners_that_fit)):
        out.print(_terminal_table(table, out.width), "")

    out.print(trade_offs.TITLE, style="bold")
    out.print(_terminal_table(trade_off_table(learners), out.width))
    out.print(trade_offs.LEGEND, end="\n\n")
    out.print(_terminal_table(notes_table(learners), out.width), "")


def _terminal_table(table: TextTable, terminal_width: int) -> Table:
    headings, *body = table
    columns = zip(*body, strict=True)
    widths = [_column_width(*column) for column in zip(headings, columns, strict=True)]
    gap = _CELL_GAP
    if headings == trade_offs.HEADINGS:
        # So that no figure is folded, first the gaps give way, and then the names.
        spare_width = terminal_width - sum(width or 0 for width in widths)
        num_gaps = len(widths) - 1
        if spare_width < gap * num_gaps:
            gap = 1
        excess = max(0, gap * num_gaps - spare_width)
        names = headings.index("learner")
        widths[names] = max(len("learner"), (widths[names] or 0) - excess)

    padding = (0, gap - 1, 0, 0)
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=padding, pad_edge=False)
    for heading, width in zip(headings, widths, strict=True):
        shown.add_column(heading, width=width, overflow="fold")
    for row in body:
        shown.add_row(*row)
    return shown


def _column_width(heading: str, cells: Sequence[str]) -> int | None:
    """Figures and ids keep their width. Names fold, and notes take the room that is left."""
    if heading == "notes":
        return None
    widest_cell = max(map(len, cells))
    if heading == "learner":
        return min(max(len(heading), widest_cell), _CELL_WIDTH)
    longest_word = max(map(len, heading.split()), default=0)
    return max(min(longest_word, _CELL_WIDTH), widest_cell)


def markdown(learners: Learners) -> None:
    print(_TITLE.replace("*", r"\*"))
    for table in efficiency_tables(learners, columns=_MARKDOWN_COLUMNS):
        _print_markdown_table(table)

    print(f"\n{trade_offs.TITLE} {trade_offs.LEGEND}")
    _print_markdown_table(trade_off_table(learners))
    _print_markdown_table(notes_table(learners))


def _print_markdown_table(table: TextTable) -> None:
    headings, *body = table
    rule = ["---"] * len(headings)
    print()
    for row in (headings, rule, *body):
        cells = [_MARKDOWN_SYNTAX.sub(r"\\\g<0>", text) for text in row]
        print("|", " | ".join(cells), "|")


def latex(learners: Learners) -> None:
    print(f"% {_TITLE}")
    for table in efficiency_tables(learners, columns=len(learners)):
        print(*tabulars(table), sep="\n\n", end="\n\n")

    print(paragraph(f"{trade_offs.TITLE} {trade_offs.LEGEND}"), end="\n\n")
    print(long_table(trade_off_table(learners)), end="\n\n")
    print(*tabulars(notes_table(learners)), sep="\n\n", end="\n\n")


def spreadsheet(learners: Learners) -> None:
    records = rows(learners)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(records[0].keys())
    for record in records:
        writer.writerow(_spreadsheet_cell(value) for value in record.values())


def _spreadsheet_cell(value: object) -> object:
    if isinstance(value, list):
        value = printable("; ".join(value))
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return _FORMULA_START.sub(r"'\g<0>", value)
    return value


FORMATS = {"table": terminal, "csv": spreadsheet, "latex": latex, "markdown": markdown}
