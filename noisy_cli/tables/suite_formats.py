"""Print the suite's tables for a terminal, a paper or a spreadsheet. Users' text stays text."""

import csv
import re
import sys

from rich import box
from rich.table import Table

from noisy_cli.tables.latex import tabulars
from noisy_cli.tables.suite_table import Learners, rows, tables, tasks_run
from noisy_cli.terminal.console import console, printable

_TITLE = "Efficiency, from 0 to 1, with 95% intervals over seeds. A * points to the notes."
_CELL_WIDTH = len("0.00 (0.00-0.00)")
_MARKDOWN_COLUMNS = 5


def terminal(learners: Learners) -> None:
    out = console()
    out.width = max(out.width, 80)
    out.print(_TITLE, style="bold")
    room = out.width - max(len("overall (11 of 12)"), *map(len, tasks_run(learners)))
    for headings, *body in tables(learners, max(1, room // (_CELL_WIDTH + 2))):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
        for heading, cells in zip(headings, zip(*body, strict=True), strict=True):
            # Figures and ids keep their width. Names and notes fold.
            word = max(map(len, heading.split()), default=0)
            widths = {"notes": None, "learner": min(max(map(len, [heading, *cells])), _CELL_WIDTH)}
            width = widths.get(heading, max(min(word, _CELL_WIDTH), *map(len, cells)))
            table.add_column(heading, width=width, overflow="fold")
        for row in body:
            table.add_row(*row)
        out.print(table, "")


def markdown(learners: Learners) -> None:
    print(_TITLE.replace("*", r"\*"))
    for headings, *body in tables(learners, _MARKDOWN_COLUMNS):
        print()
        for row in (headings, ["---"] * len(headings), *body):
            cells = (re.sub(r"[]\\`*_{}[<>|~&$#!:@]|(?<=www)\.", r"\\\g<0>", text) for text in row)
            print("|", " | ".join(cells), "|")


def latex(learners: Learners) -> None:
    print(f"% {_TITLE}")
    for table in tables(learners, len(learners)):
        for tabular in tabulars(table):
            print(tabular, end="\n\n")


def spreadsheet(learners: Learners) -> None:
    def cell(value: object) -> object:
        if isinstance(value, list):
            value = printable("; ".join(value))
        # A spreadsheet would run text that starts like a formula.
        return re.sub(r"^\s*[-=+@]", r"'\g<0>", value) if isinstance(value, str) else value

    found = rows(learners)
    lines = ([*map(cell, line)] for line in (found[0], *(row.values() for row in found)))
    csv.writer(sys.stdout, lineterminator="\n").writerows(lines)


FORMATS = {"table": terminal, "csv": spreadsheet, "latex": latex, "markdown": markdown}
