from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import tyro

from noisy_cli.results import ResultsFile
from noisy_cli.terminal.console import printable, tell
from noisy_env._internal import checks, extras

if TYPE_CHECKING:
    from noisy_cli.pictures.plots import Panel

# The most panels for each x axis that the command chose itself.
_MAX_PANELS_PER_AXIS = 6
# The most panels for an x axis that was named with --x.
_MAX_PANELS_WITH_X = 36
# A picture with more panels than this has four columns.
_MAX_PANELS_IN_TWO_COLUMNS = 8


def plot(
    results: Annotated[Path, tyro.conf.Positional, tyro.conf.arg(metavar="RESULTS")],
    out: Path,
    x: Annotated[str | None, tyro.conf.arg(metavar="{n,p,delta,error}")] = None,
) -> None:
    """Draw a sweep's results, with intervals and the bounds.

    Example: noisy-env plot results.jsonl --out figure.png

    Args:
        results: A file that sweep wrote, or the output of evaluate --json.
        out: The picture: .png, .svg or .pdf.
        x: The x axis. By default, whichever of n, p and delta varies most.
    """
    extras.require("plot")
    from noisy_cli.pictures import plots

    if x is not None:
        x = checks.one_of("x", x.lower(), plots.X_AXES)
    file = _read(results)

    axes = plots.most_varied_axes(file.stored) if x is None else [x]
    # Only the error axis shows the ratio at error, which can take seconds to work out.
    rows = file.rows if "error" in axes else file.stored
    panels = []
    for axis in axes:
        candidates = plots.panels_against(axis, rows)
        for panel in _choose_panels(candidates, axis, was_named=x is not None):
            panels.append(panel)
            # Beside each panel of queries stands one of errors.
            if axis != "error":
                panels.append(panel._replace(shows_error=True))

    columns = 2 if len(panels) <= _MAX_PANELS_IN_TWO_COLUMNS else 4
    plots.draw_panels(panels, out, columns=columns)
    print(f"wrote {printable(str(out))}")


def _read(results: Path) -> ResultsFile:
    file = ResultsFile.read(results)
    if not file.stored:
        raise ValueError(f"{results} holds no results")
    if file.lines.partial_line_at is not None:
        tell(f"noisy-env: warning: the last line of {results} is cut short and is left out")
    return file


def _choose_panels(panels: list["Panel"], axis: str, was_named: bool) -> list["Panel"]:
    """The panels worth drawing. `was_named` says whether the user chose the axis with --x."""
    if not was_named and axis != "error":
        varied = [panel for panel in panels if len({row[axis] for row in panel.rows}) > 1]
        if varied:
            panels = varied

    limit = _MAX_PANELS_WITH_X if was_named else _MAX_PANELS_PER_AXIS
    if len(panels) <= limit:
        return panels

    hint = "" if was_named else f"; --x {axis} draws up to {_MAX_PANELS_WITH_X}"
    tell(f"noisy-env: drawing the fullest {limit} of {len(panels)} {axis} panels{hint}")
    fullest_first = sorted(panels, key=lambda panel: -len(panel.rows))
    return fullest_first[:limit]
