"""Print the suite's tables for a terminal, a paper or a spreadsheet. Users' text stays text."""

import csv
import re
import sys
from collections.abc import Sequence

from rich import box
from rich.table import Table

from noisy_cli.tables.latex import tabulars
from noisy_cli.tables.suite_table import Learners, rows, tables, tasks_run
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
    for headings, *body in tables(learners, columns=max(1, learners_that_fit)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
        columns = zip(*body, strict=True)
        for heading, cells in zip(headings, columns, strict=True):
            table.add_column(heading, width=_column_width(heading, cells), overflow="fold")
        for row in body:
            table.add_row(*row)
        out.print(table, "")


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
    for headings, *body in tables(learners, columns=_MARKDOWN_COLUMNS):
        print()
        rule = ["---"] * len(headings)
        for row in (headings, rule, *body):
            cells = [_MARKDOWN_SYNTAX.sub(r"\\\g<0>", text) for text in row]
            print("|", " | ".join(cells), "|")


def latex(learners: Learners) -> None:
    print(f"% {_TITLE}")
    for table in tables(learners, columns=len(learners)):
        for tabular in tabulars(table):
            print(tabular, end="\n\n")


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
