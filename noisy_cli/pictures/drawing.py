"""What all our matplotlib figures share."""

import io
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    FixedLocator,
    FuncFormatter,
    Locator,
    LogLocator,
    MaxNLocator,
    NullLocator,
)
from numpy.typing import ArrayLike

from noisy_cli.terminal.console import printable
from noisy_env._internal.files.atomic import write_atomically
from noisy_env.problems import PROBLEMS

FORMATS = (".png", ".svg", ".pdf")
SYMBOLS = (
    "n is the number of items, p the chance that a response is flipped, and delta the error "
    "allowed."
)
# The bound lies under the policies, so that it hides none that reaches it.
BOUND_STYLE: dict[str, Any] = {"color": "black", "lw": 1, "zorder": 1.8, "label": "lower bound"}
DELTA_STYLE: dict[str, Any] = {"color": "black", "ls": "--", "lw": 1, "label": "delta"}
FAILS_STYLE: dict[str, Any] = {
    "color": "black",
    "marker": "x",
    "ms": 8,
    "ls": "",
    "label": "error above delta",
}
UPPER_LIMIT = "no error seen: upper limit"

# A 95% interval reaches this many standard errors to each side.
Z_95 = 1.96


class _Look(NamedTuple):
    colour: str
    marker: str
    marker_size: int


# A kind of policy has one colour, marker and marker size in every figure. Markers are hollow and
# differ in size, so that overlapping ones stay visible. Triangles and x are for annotations.
_POLICY_STYLES = {
    "sequential": _Look("tab:green", "o", 6),
    "champion": _Look("tab:green", "o", 6),
    "noisy": _Look("tab:blue", "s", 9),
    "tournament": _Look("tab:orange", "D", 6),
    "union": _Look("tab:purple", "p", 9),
    "binary": _Look("tab:purple", "p", 9),
    "majority": _Look("tab:brown", "d", 10),
    "random": _Look("tab:gray", "h", 7),
    "ppo": _Look("tab:red", "*", 9),
    "ppo-any": _Look("tab:pink", "+", 14),
    "betting": _Look("tab:cyan", "o", 11),
}
# Any other policy takes the next of these colours, and the next of these markers and sizes.
_SPARE_COLOURS = ("tab:olive", "navy", "goldenrod", "teal", "indigo")
_SPARE_MARKERS = (("D", 10), ("s", 5), ("H", 13), ("P", 8), ("s", 13), (".", 6))
_CAPTION_CHARS_PER_INCH = 15
_STYLE: Any = {
    "text.parse_math": False,  # A dollar sign in a name must not start a formula.
    "text.usetex": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "svg.fonttype": "none",
}


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"out must end in {', '.join(FORMATS)}, got {str(path)!r}")


@contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved when the block ends."""
    check_format(path)
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure

        picture = io.BytesIO()
        file_format = path.suffix.removeprefix(".").lower()
        figure.savefig(picture, format=file_format, dpi=110, bbox_inches="tight")
        write_atomically(path, picture.getvalue())


def styles_of(policies: Iterable[str]) -> dict[str, dict[str, Any]]:
    """For each policy, the keywords of `Axes.plot` that draw its line and name it in the legend."""
    spare_colours = cycle(_SPARE_COLOURS)
    spare_markers = cycle(_SPARE_MARKERS)
    styles = {}
    for name in dict.fromkeys(policies):
        kind, _ = _kind_and_task(name)
        look = _POLICY_STYLES.get(kind)
        if look is None:
            marker, marker_size = next(spare_markers)
            look = _Look(next(spare_colours), marker, marker_size)
        styles[name] = {
            "color": look.colour,
            "marker": look.marker,
            "ms": look.marker_size,
            "mfc": "none",
            "mew": 1.2,
            "lw": 1,
            "label": name,
        }
    return styles


def mark_off_the_scale(axes: Axes, x: ArrayLike, above: bool, **style: Any) -> None:
    """Draw triangles on the top or bottom edge, for values at `x` that lie beyond it."""
    style |= {"marker": "^" if above else "v", "ls": "", "clip_on": False, "scaley": False}
    # In this transform, y runs from 0 at the bottom edge to 1 at the top.
    edge = np.full(np.shape(x), 1.0 if above else 0.0)
    axes.plot(x, edge, transform=axes.get_xaxis_transform(), **style)
    # An empty line puts the marker in the legend.
    axes.plot([], [], "v", color="black", mfc="none", label="at the edge: off the scale")


def caption(figure: Figure, *sentences: str) -> None:
    """Say under the figure what its symbols mean, for a reader who has only the picture."""
    width = int(_CAPTION_CHARS_PER_INCH * figure.get_figwidth())
    text = textwrap.fill(" ".join(sentences), width)
    # The layout has room for one thing under the panels, so a legend must carry the text.
    if figure.legends:
        legend = figure.legends[0]
        legend.set_title(text)
        legend.get_title().set(size=9, multialignment="center")
    else:
        figure.supxlabel(text, size=9)


def _kind_and_task(policy: str) -> tuple[str, int]:
    """A policy's name without its task suffix, and that task's index. No task counts as last."""
    tasks = list(PROBLEMS)
    kind, _, task = policy.rpartition("-")
    if task in tasks:
        return kind, tasks.index(task)
    return policy, len(tasks)


def log_axis(axes: Axes, which: str, probability: bool = False) -> None:
    """Give the "x" or "y" axis a log scale with plain numbers. Call it after drawing."""
    axis: Axis
    if which == "x":
        axes.set_xscale("log")
        axis = axes.xaxis
    else:
        axes.set_yscale("log")
        axis = axes.yaxis

    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(_log_locator(span=high / low))
    if probability:
        ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high and tick < 1]
        axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _log_locator(span: float) -> Locator:
    """Ticks for an axis whose top is `span` times its bottom. A wider one has fewer a decade."""
    if span < 4:
        return MaxNLocator(6)
    if span < 15:
        return LogLocator(subs=(1, 1.5, 2, 3, 5, 7), numticks=9)
    if span < 400:
        return LogLocator(subs=(1, 2, 5), numticks=9)
    return LogLocator(numticks=7)


def legend_below(figure: Figure, columns: int, first: Iterable[str] = ()) -> None:
    """One entry for each label of any panel, to be read row by row.

    The policies in `first` come first, grouped by task. The other lines follow on a new row.
    """
    lines = _lines_by_label(figure)
    policies = sorted((name for name in first if name in lines), key=_by_task_then_kind)
    others = [label for label in lines if label not in policies]
    by_row = _padded(policies, columns) + _padded(others, columns)
    # Matplotlib fills a legend column by column.
    labels = [label for column in range(columns) for label in by_row[column::columns]]

    blank = Line2D([], [], linestyle="")
    handles = [lines.get(label, blank) for label in labels]
    # Matplotlib may drop a label that starts with "_", so the real ones are set afterwards.
    placeholders = ["."] * len(labels)
    layout: Any = {"loc": "outside lower center", "ncols": columns, "labelspacing": 0.7}
    legend = figure.legend(handles, placeholders, frameon=False, **layout)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(printable(label))


def _lines_by_label(figure: Figure) -> dict[str, Line2D]:
    """The first line with each label, in any panel."""
    lines: dict[str, Line2D] = {}
    for axes in figure.axes:
        for line in axes.get_lines():
            label = str(line.get_label())
            # Matplotlib gives this name to a line that has no label.
            if not label.startswith("_child"):
                lines.setdefault(label, line)
    return lines


def _by_task_then_kind(policy: str) -> tuple[int, str]:
    kind, task_index = _kind_and_task(policy)
    return task_index, kind


def _padded(labels: list[str], columns: int) -> list[str]:
    """The labels, and blanks to fill their last row."""
    num_blanks = -len(labels) % columns
    return labels + [""] * num_blanks
