"""Learners on the suite: queries against error, learning curves, and a grid by task."""

import colorsys
import math
import statistics
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from noisy_cli.pictures import drawing, trade_off
from noisy_cli.tables import trade_offs
from noisy_cli.tables.suite_table import (
    Learners,
    figures,
    footnotes,
    has_efficiency,
    known_efficiency,
    marked,
    runs_on,
    tasks_run,
)
from noisy_env.suite import TASKS, Results, Run
from noisy_env.suite.results import margin_of_error

_MARKERS = "os^vDPX*"
# Beside queries against error, triangles are for points that are off the scale.
_POINT_MARKERS = "osDPX*phd8"
_SEEDS_CAPTION = (
    "A point is a learner's mean over its seeds, and its bars are 95% intervals over them, which "
    "take two seeds or more."
)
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


def _grid_shape(ids: list[str]) -> tuple[int, int]:
    """The rows and columns of panels: a row for each problem, and a column for each tier."""
    num_tiers = len({TASKS[task].tier for task in ids if task in TASKS})
    num_columns = num_tiers if num_tiers > 1 else min(4, len(ids))
    return math.ceil(len(ids) / num_columns), num_columns


def _title(task: str) -> str:
    return f"{task}, n={TASKS[task].n}" if task in TASKS else task


def draw_trade_offs(learners: Learners, path: Path) -> None:
    """Queries against error, with a panel for each task."""
    ids = tasks_run(learners)
    notes = list(footnotes(learners))
    num_rows, num_columns = _grid_shape(ids)
    width = max(7, 1 + 3.4 * num_columns)
    height = 2.2 + 2.9 * num_rows + 0.08 * len(learners) + 0.15 * len(notes)
    labels = [marked(name, results) for name, results in learners.items()]

    with drawing.figure_at(path, width, height) as figure:
        for index, task in enumerate(ids):
            axes = figure.add_subplot(num_rows, num_columns, index + 1)
            _draw_trade_off(axes, task, learners)
            if index % num_columns == 0:
                axes.set_ylabel(trade_off.Y_LABEL)
            if index >= len(ids) - num_columns:
                axes.set_xlabel(trade_off.X_LABEL)

        drawing.legend_below(figure, columns=max(2, num_columns + 1), first=labels)
        drawing.caption(figure, _SEEDS_CAPTION, trade_off.CAPTION, *notes)


def _draw_trade_off(axes: Axes, task: str, learners: Learners) -> None:
    all_series = []
    all_runs = []
    for index, (name, results) in enumerate(learners.items()):
        runs = runs_on(results, task)
        all_runs += runs
        style = {
            "color": colour_of(results, beside=learners.values()),
            "marker": _POINT_MARKERS[index % len(_POINT_MARKERS)],
            "ms": 7,
            "mfc": "none",
            "mew": 1.4,
            "label": marked(name, results),
        }
        points = _points(runs)
        if points:
            all_series.append(trade_off.Series(points, style))

    settings = trade_offs.shared_settings(all_runs)
    deltas = set() if settings is None else {settings.delta}
    game = None
    if settings is not None and settings.fixed_noise is not None:
        game = trade_off.Game(settings.problem, settings.fixed_noise)
    axes.set(title=_title(task))
    trade_off.draw(axes, all_series, deltas, game)


def _points(runs: list[Run]) -> list[trade_off.Point]:
    """One point for all the seeds. If one saw no error there is no mean, and each gets its own."""
    measured = [run for run in runs if run.error is not None and run.queries is not None]
    if measured and all(run.error for run in measured):
        return [_mean_point(measured)]
    return [_mean_point([run]) for run in measured]


def _mean_point(runs: list[Run]) -> trade_off.Point:
    means = trade_offs.over_seeds(runs)
    assert means.queries is not None
    return trade_off.Point(
        error=means.error,
        queries=means.queries,
        error_interval=_interval([run.error for run in runs if run.error is not None]),
        queries_interval=_interval([run.queries for run in runs if run.queries is not None]),
        ratio=means.ratio_at_error,
    )


def _interval(by_seed: list[float]) -> tuple[float, float] | None:
    margin = margin_of_error([by_seed])
    if margin is None:
        return None
    mean = statistics.fmean(by_seed)
    return mean - margin, mean + margin


def draw_curves(learners: Learners, path: Path) -> None:
    """The efficiency during training, with a panel for each task."""
    ids = tasks_run(learners)
    notes = list(footnotes(learners))
    num_rows, num_columns = _grid_shape(ids)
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
    axes.set(title=_title(task))
    for index, (name, results) in enumerate(learners.items()):
        runs = runs_on(results, task)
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
