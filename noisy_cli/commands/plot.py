from pathlib import Path
from typing import Annotated

import tyro

from noisy_cli.results import ResultsFile
from noisy_cli.terminal.console import printable, tell
from noisy_env._internal import checks, extras

_MAX_PANELS_PER_AXIS = 6
_MAX_PANELS_WITH_X = 36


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

    asked = None if x is None else [checks.one_of("x", x.lower(), plots.X_AXES)]
    file = ResultsFile.read(results)
    if not file.rows:
        raise ValueError(f"{results} holds no results")
    if file.lines.partial_line_at is not None:
        tell(f"noisy-env: warning: the last line of {results} is cut short and is left out")
    limit = _MAX_PANELS_PER_AXIS if x is None else _MAX_PANELS_WITH_X
    panels = []
    for kind in asked or plots.most_varied_axes(file.rows):
        found = plots.panels_against(kind, file.rows)
        if x is None and kind != "error":
            varied = [panel for panel in found if len({row[kind] for row in panel.rows}) > 1]
            found = varied or found
        if len(found) > limit:
            hint = f"; --x {kind} draws up to {_MAX_PANELS_WITH_X}" if x is None else ""
            tell(f"noisy-env: drawing the fullest {limit} of {len(found)} {kind} panels{hint}")
            found = sorted(found, key=lambda panel: -len(panel.rows))[:limit]
        for panel in found:
            panels += [panel] if kind == "error" else [panel, panel._replace(shows_error=True)]
    plots.draw_panels(panels, out, columns=2 if len(panels) <= 8 else 4)
    print(f"wrote {printable(str(out))}")
