from pathlib import Path
from typing import Annotated

import tyro

from noisy_cli.console import printable, tell
from noisy_cli.results import ResultsFile
from noisy_env import checks, extras

_PANELS_OF_A_KIND = 6
_PANELS_WHEN_ASKED = 36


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
        x: Draw only the panels with this on the x axis.
    """
    extras.require("plot")
    from noisy_cli import plots

    kinds = plots.X_AXES if x is None else [checks.one_of("x", x.lower(), plots.X_AXES)]
    file = ResultsFile.read(results)
    if not file.rows:
        raise ValueError(f"{results} holds no results")
    if file.lines.torn_at is not None:
        tell(f"noisy-env: warning: the last line of {results} is cut short and is left out")
    limit = _PANELS_OF_A_KIND if x is None else _PANELS_WHEN_ASKED
    panels = []
    for kind in kinds:
        found = plots.panels_against(kind, file.rows)
        if x is None and kind != "error":
            found = [panel for panel in found if len({row[kind] for row in panel.rows}) > 1]
        if len(found) > limit:
            hint = f"; --x {kind} draws up to {_PANELS_WHEN_ASKED}" if x is None else ""
            tell(f"noisy-env: drawing the fullest {limit} of {len(found)} {kind} panels{hint}")
            found = sorted(found, key=lambda panel: -len(panel.rows))[:limit]
        panels += found
    plots.draw_panels(panels, out)
    print(f"wrote {printable(str(out))}")
