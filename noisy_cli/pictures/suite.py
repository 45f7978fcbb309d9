"""Learners on the suite: their learning curves, and a grid of learners by task."""

import colorsys
import math
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from noisy_cli.pictures import drawing
from noisy_cli.tables.suite_table import (
    Learners,
    figures,
    footnotes,
    has_efficiency,
    known_efficiency,
    marked,
    tasks_run,
)
from noisy_env.suite import TASKS, Results, Run

_MARKERS = "os^vDPX*"
# These learners have Matplotlib's ten colours. Any other has a hue that follows from its name.
_BUILT_IN_COLOURS = {
    "reference": "C0",
    "a2c": "C1",
    "scripted": "C2",
    "ppo": "C3",
    "dqn": "C4",
    "recurrent-ppo": "C5",
    "belief-ppo": "C6",
    "random": "C7",
    "paper": "C8",
    "shipped-ppo": "C9",
}
# In the grid, a cell of lower efficiency is dark, and needs white text.
_DARK_BELOW = 0.55


def colour_of(results: Results, beside: Iterable[Results] = ()) -> Any:
    """A learner's colour.

    It is the same in every picture, unless the learner is drawn beside itself with other options.
    """
    run = results.runs[-1]
    others = [other for other in beside if other is not results]
    has_twin = any(other.runs[-1].learner == run.learner for other in others)
    if has_twin and run.options:
        return _colour_from_text(f"{run.learner}{run.options}")
    if run.learner in _BUILT_IN_COLOURS:
        return _BUILT_IN_COLOURS[run.learner]
    return _colour_from_text(str(run.learner))


def _colour_from_text(text: str) -> tuple[float, float, float]:
    """The last bit of the text's checksum gives the brightness, and the rest gives the hue."""
    degrees, is_bright = divmod(zlib.crc32(text.encode()), 2)
    hue = degrees % 360 / 360
    brightness = 0.8 if is_bright else 0.5
    return colorsys.hsv_to_rgb(hue, 0.9, brightness)


def _label(name: str, results: Results) -> str:
    label = marked(name, results)
    found = figures(results, results.tasks)
    if found["delta_failed"]:
        label += f"\n(fails delta in {found['delta_failed']} of {found['runs']})"
    return label


def draw_curves(learners: Learners, path: Path) -> None:
    """A panel for each task, with a row for each problem and a column for each tier."""
    ids = tasks_run(learners)
    notes = list(footnotes(learners))
    num_tiers = len({TASKS[task].tier for task in ids if task in TASKS})
    num_columns = num_tiers if num_tiers > 1 else min(4, len(ids))
    num_rows = math.ceil(len(ids) / num_columns)
    width = max(7, 2 + 2.6 * num_columns)
    height = 1.5 + 2.2 * num_rows + 0.12 * len(learners) + 0.2 * len(notes)

    with drawing.figure_at(path, width, height) as figure:
        for index, task in enumerate(ids, 1):
            axes = figure.add_subplot(num_rows, num_columns, index)
            _draw_task(axes, task, learners)

        figure.supylabel("efficiency")
        title = "By millions of steps. A line is the mean of the seeds, and a band their range."
        figure.suptitle(title, size=10)
        legend_columns = min(max(2, num_columns - 1), len(learners))
        drawing.legend_below(figure, columns=legend_columns)
        drawing.caption(figure, *notes)


def _draw_task(axes: Axes, task: str, learners: Learners) -> None:
    axes.set(title=f"{task}, n={TASKS[task].n}" if task in TASKS else task)
    for index, (name, results) in enumerate(learners.items()):
        runs = [run for run in results.runs if run.task == task]
        scored = [run for run in runs if run.curve and has_efficiency(run)]
        if scored:
            _draw_curve(
                axes,
                scored,
                colour=colour_of(results, beside=learners.values()),
                marker=_MARKERS[index % len(_MARKERS)],
                label=_label(name, results).replace("\n", " "),
            )
    # A noisy early score can pass 1.
    axes.set_ylim(-0.03, max(1.05, axes.dataLim.y1 + 0.05))


def _draw_curve(axes: Axes, runs: list[Run], colour: Any, marker: str, label: str) -> None:
    """Draw one learner's seeds on one task. A learner that took no steps gets a level line."""
    curves = np.array([run.curve for run in runs])  # (seeds, checkpoints)
    means = curves.mean(axis=0)
    if not any(run.steps_used for run in runs):
        axes.axhline(means[-1], color=colour, ls="--", label=label)
        return

    millions = np.divide(runs[0].steps, 1e6)
    lows = curves.min(axis=0)
    highs = curves.max(axis=0)
    axes.plot(millions, means, color=colour, marker=marker, mfc="none", label=label)
    axes.fill_between(millions, lows, highs, color=colour, alpha=0.15, linewidth=0)


def draw_grid(learners: Learners, path: Path) -> None:
    """A heat map of efficiency, with a row for each learner and a column for each task."""
    ids = tasks_run(learners)
    all_results = list(learners.values())
    labels = [_label(name, results) for name, results in learners.items()]
    means = np.array([[_mean_or_nan(results, task) for task in ids] for results in all_results])
    width = 5 + 0.7 * len(ids)
    height = 2.5 + 0.6 * len(learners)

    with drawing.figure_at(path, width, height) as figure:
        axes = figure.add_subplot()
        image = axes.imshow(means, cmap="viridis", vmin=0, vmax=1, aspect="auto")
        for (row, column), mean in np.ndenumerate(means):
            if not np.isnan(mean):
                text = f"{mean:.2f}"
            elif ids[column] in all_results[row].tasks:
                text = "unknown"
            else:
                text = "not run"
            colour = "white" if mean < _DARK_BELOW else "black"
            axes.text(column, row, text, color=colour, ha="center", va="center", size=9)

        axes.set_xticks(range(len(ids)), ids, rotation=35, ha="right")
        axes.set_yticks(range(len(learners)), labels)
        axes.grid(False)
        figure.colorbar(image, label="efficiency")
        drawing.caption(figure, *footnotes(learners))


def _mean_or_nan(results: Results, task: str) -> float:
    interval = known_efficiency(results, [task])
    return np.nan if interval is None else interval.mean
