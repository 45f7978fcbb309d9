import json as json_module
from pathlib import Path
from typing import Annotated

from tyro.conf import Positional, arg

from noisy_cli.tables import suite_formats, suite_table
from noisy_cli.terminal import parsing
from noisy_cli.terminal.console import tell
from noisy_env._internal import checks, extras
from noisy_env.suite import Results
from noisy_env.suite.results import FILE
from noisy_env.suite.storage import USE_PLOT

TRADE_OFF = "trade-off.png"
CURVES = "curves.png"
GRID = "tasks.png"


def compare(
    folders: Annotated[tuple[Path, ...], Positional, arg(metavar="FOLDER ...")],
    out: Path | None = None,
    json: parsing.Json = False,
    format: Annotated[str, arg(metavar="NAME")] = "table",
) -> None:
    """Put the learners of several benchmark folders side by side.

    Example: noisy-env compare runs/mine runs/ppo --out pictures

    Args:
        folders: Folders that benchmark wrote.
        out: A folder for pictures of queries against error, learning curves and efficiencies.
        format: How to print the tables: table, csv, latex or markdown.
    """
    if not folders:
        raise ValueError("compare needs at least one FOLDER that benchmark wrote")
    checks.one_of("format", format, suite_formats.FORMATS)
    if json and format != "table":
        raise ValueError(f"give --json or --format {format}, not both")
    if out is not None:
        extras.require("plot")

    found = [_read(folder) for folder in dict.fromkeys(folders)]
    report(found, pictures=out, json=json, format=format)


def _read(folder: Path) -> Results:
    if folder.is_file():
        if folder.name == FILE:
            raise ValueError(f"{folder} is a file; give its folder, {folder.parent}")
        raise ValueError(f"{folder} is a file; give a folder that benchmark wrote, or {USE_PLOT}")
    results = Results(folder)
    if not results.runs:
        raise ValueError(f"{folder} has no runs; give a folder that benchmark wrote")
    return results


def report(found: list[Results], pictures: Path | None, json: bool, format: str = "table") -> None:
    """Print the learners' tables, and draw them if `pictures` names a folder."""
    learners = suite_table.by_name(found)
    if json:
        print(json_module.dumps(suite_table.rows(learners), indent=2))
    else:
        suite_formats.FORMATS[format](learners)
    for note in suite_table.notes(learners):
        tell(f"noisy-env: {note}")

    if pictures is not None:
        from noisy_cli.pictures import suite

        suite.draw_trade_offs(learners, pictures / TRADE_OFF)
        suite.draw_curves(learners, pictures / CURVES)
        suite.draw_grid(learners, pictures / GRID)
        tell(f"noisy-env: wrote {pictures / TRADE_OFF}, {pictures / CURVES} and {pictures / GRID}")
