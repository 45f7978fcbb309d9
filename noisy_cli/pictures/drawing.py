"""What all our matplotlib figures share."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from noisy_cli.terminal.console import printable
from noisy_env._internal.files.atomic import write_atomically
from noisy_env.problems import PROBLEMS

FORMATS = (".png", ".svg", ".pdf")
BOUND_STYLE: dict[str, Any] = {"color": "black", "linewidth": 1.4, "label": "lower bound"}
DELTA_STYLE: dict[str, Any] = {
    "color": "black",
    "linestyle": "--",
    "linewidth": 1,
    "label": "delta",
}

# A kind of policy has one colour in every figure.
_COLOURS = {
    "sequential": "tab:green",
    "champion": "tab:green",
    "noisy": "tab:blue",
    "tournament": "tab:orange",
    "union": "tab:purple",
    "majority": "tab:brown",
    "random": "tab:gray",
    "ppo": "tab:red",
    "ppo-any": "tab:pink",
    "betting": "tab:cyan",
}
_SPARE_COLOURS = ("tab:olive", "navy", "goldenrod", "teal", "indigo")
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


@contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved when the block ends."""
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"out must end in {', '.join(FORMATS)}, got {str(path)!r}")
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        picture = io.BytesIO()
        figure.savefig(picture, format=path.suffix[1:].lower(), dpi=110, bbox_inches="tight")
        write_atomically(path, picture.getvalue())


def colours_of(policies: Iterable[str]) -> dict[str, str]:
    spare = cycle(_SPARE_COLOURS)
    return {
        name: _COLOURS.get(_kind_and_task(name)[0]) or next(spare)
        for name in dict.fromkeys(policies)
    }


def _kind_and_task(policy: str) -> tuple[str, int]:
    """A name without the task that ends it, and that task's place among all."""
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
    else:
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5), numticks=9) if high / low < 400 else LogLocator(numticks=7)
        )
    if probability:
        ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high and tick < 1]
        axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def legend_below(figure: Figure, columns: int, first: Iterable[str] = ()) -> None:
    """One entry for each label of any panel, to be read row by row.

    The policies in `first` lead, task by task. The other lines follow on a new row.
    """
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for line in axes.get_lines():
            if not (label := str(line.get_label())).startswith("_child"):
                entries.setdefault(label, line)
    policies = sorted(
        (name for name in first if name in entries),
        key=lambda name: _kind_and_task(name)[::-1],
    )
    labels = [
        *policies,
        *[""] * (-len(policies) % columns),
        *(name for name in entries if name not in policies),
    ]
    labels += [""] * (-len(labels) % columns)
    # Matplotlib fills a legend column by column.
    labels = [label for column in range(columns) for label in labels[column::columns]]
    handles = [entries.get(label) or Line2D([], [], linestyle="") for label in labels]
    legend = figure.legend(handles, ["."] * len(labels), loc="outside lower center", ncols=columns)
    legend.set_frame_on(False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(printable(str(label)))
