"""What all our matplotlib figures share."""

import io
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator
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

# A kind of policy has one colour, marker and marker size in every figure. Markers are hollow and
# differ in size, so that overlapping ones stay visible. Triangles and x are for annotations.
_POLICY_STYLES = {
    "sequential": ("tab:green", "o", 6),
    "champion": ("tab:green", "o", 6),
    "noisy": ("tab:blue", "s", 9),
    "tournament": ("tab:orange", "D", 6),
    "union": ("tab:purple", "p", 9),
    "binary": ("tab:purple", "p", 9),
    "majority": ("tab:brown", "d", 10),
    "random": ("tab:gray", "h", 7),
    "ppo": ("tab:red", "*", 9),
    "ppo-any": ("tab:pink", "+", 14),
    "betting": ("tab:cyan", "o", 11),
}
_SPARE_COLOURS = ("tab:olive", "navy", "goldenrod", "teal", "indigo")
_SPARE_MARKERS = (("D", 10), ("s", 5), ("H", 13), ("P", 8), ("s", 13), (".", 6))
_CAPTION_CHARS_PER_INCH = 15
_STYLE: Any = {
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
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
        figure.savefig(picture, format=path.suffix[1:].lower(), dpi=110, bbox_inches="tight")
        write_atomically(path, picture.getvalue())


def styles_of(policies: Iterable[str]) -> dict[str, dict[str, Any]]:
    """For each policy, the keywords of `Axes.plot` that draw its line and name it in the legend."""
    colours, markers = cycle(_SPARE_COLOURS), cycle(_SPARE_MARKERS)
    styles = {}
    for name in dict.fromkeys(policies):
        look = _POLICY_STYLES.get(_kind_and_task(name)[0]) or (next(colours), *next(markers))
        styles[name] = dict(zip(("color", "marker", "ms"), look, strict=True))
        styles[name] |= {"mfc": "none", "mew": 1.2, "lw": 1, "label": name}
    return styles


def mark_off_the_scale(axes: Axes, x: ArrayLike, above: bool, **style: Any) -> None:
    """Draw triangles on the top or bottom edge, for values at `x` that lie beyond it."""
    style |= {"marker": "^" if above else "v", "ls": "", "clip_on": False, "scaley": False}
    edge = np.full(np.shape(x), float(above))
    axes.plot(x, edge, transform=axes.get_xaxis_transform(), **style)
    axes.plot([], [], "v", color="black", mfc="none", label="at the edge: off the scale")


def caption(figure: Figure, *sentences: str) -> None:
    """Say under the figure what its symbols mean, for a reader who has only the picture."""
    width = int(_CAPTION_CHARS_PER_INCH * figure.get_figwidth())
    text = textwrap.fill(" ".join(sentences), width)
    # The layout has room for one thing under the panels, so a legend must carry the text.
    if figure.legends:
        figure.legends[0].set_title(text)
        figure.legends[0].get_title().set(size=9, multialignment="center")
    else:
        figure.supxlabel(text, size=9)


def _kind_and_task(policy: str) -> tuple[str, int]:
    """A policy's name without its task suffix, and the index of that task."""
    kind, _, task = policy.rpartition("-")
    return (kind, [*PROBLEMS].index(task)) if task in PROBLEMS else (policy, len(PROBLEMS))


def log_axis(axes: Axes, which: str, probability: bool = False) -> None:
    """A log scale with plain numbers at its ticks. Call it after drawing."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    if high / low < 4:
        axis.set_major_locator(MaxNLocator(6))
    elif high / low < 15:
        axis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7), numticks=9))
    elif high / low < 400:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=9))
    else:
        axis.set_major_locator(LogLocator(numticks=7))
    if probability:
        ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high and tick < 1]
        axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def legend_below(figure: Figure, columns: int, first: Iterable[str] = ()) -> None:
    """One entry for each label of any panel, to be read row by row.

    The policies in `first` come first, grouped by task. The other lines follow on a new row.
    """
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for line in axes.get_lines():
            if not (label := str(line.get_label())).startswith("_child"):
                entries.setdefault(label, line)
    policies = [name for name in first if name in entries]
    labels = sorted(policies, key=lambda name: _kind_and_task(name)[::-1])
    labels += [""] * (-len(labels) % columns)
    labels += [name for name in entries if name not in policies]
    labels += [""] * (-len(labels) % columns)
    # Matplotlib fills a legend column by column.
    labels = [label for column in range(columns) for label in labels[column::columns]]
    handles = [entries.get(label) or Line2D([], [], linestyle="") for label in labels]
    place: Any = {"loc": "outside lower center", "ncols": columns, "labelspacing": 0.7}
    legend = figure.legend(handles, ["."] * len(labels), frameon=False, **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(printable(str(label)))
