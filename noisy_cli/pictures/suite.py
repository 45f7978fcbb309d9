"""Learners on the suite: their learning curves, and a grid of learners by task."""

import colorsys
import math
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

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
from noisy_env.suite import TASKS, Results

_MARKERS = "os^vDPX*"
# Matplotlib's ten colours, in order. Any other learner has a hue that follows from its name.
_BUILT_IN = "reference a2c scripted ppo dqn recurrent-ppo belief-ppo random paper shipped-ppo"


def colour_of(results: Results, beside: Iterable[Results] = ()) -> Any:
    """The same in every picture, unless it is drawn beside itself with other options."""
    run, names = results.runs[-1], _BUILT_IN.split()
    twins = [one for one in beside if one is not results and one.runs[-1].learner == run.learner]
    options = run.options if twins else None
    if run.learner in names and not options:
        return f"C{names.index(run.learner)}"
    hue, shade = divmod(zlib.crc32(f"{run.learner}{options or ''}".encode()), 2)
    return colorsys.hsv_to_rgb(hue % 360 / 360, 0.9, (0.5, 0.8)[shade])


def _label(name: str, results: Results) -> str:
    found = figures(results, results.tasks)
    failed = found["delta_failed"]
    runs = found["runs"]
    return marked(name, results) + (f"\n(fails delta in {failed} of {runs})" if failed else "")


def draw_curves(learners: Learners, path: Path) -> None:
    """A panel for each task, with a row for each problem and a column for each tier."""
    ids = tasks_run(learners)
    tiers = len({TASKS[task].tier for task in ids if task in TASKS})
    columns = tiers if tiers > 1 else min(4, len(ids))
    rows, notes = math.ceil(len(ids) / columns), [*footnotes(learners)]
    height = 1.5 + 2.2 * rows + 0.12 * len(learners) + 0.2 * len(notes)
    with drawing.figure_at(path, max(7, 2 + 2.6 * columns), height) as figure:
        for panel, task in enumerate(ids, 1):
            axes = figure.add_subplot(rows, columns, panel)
            axes.set(title=f"{task}, n={TASKS[task].n}" if task in TASKS else task)
            for place, (name, results) in enumerate(learners.items()):
                scored = [run for run in results.runs if run.curve and has_efficiency(run)]
                if not (runs := [run for run in scored if run.task == task]):
                    continue
                colour = colour_of(results, learners.values())
                label = _label(name, results).replace("\n", " ")
                steps, curves = np.divide(runs[0].steps, 1e6), [run.curve for run in runs]
                means, lows, highs = (f(curves, axis=0) for f in (np.mean, np.min, np.max))
                if any(run.steps_used for run in runs):
                    marker = _MARKERS[place % len(_MARKERS)]
                    axes.plot(steps, means, color=colour, marker=marker, mfc="none", label=label)
                    axes.fill_between(steps, lows, highs, color=colour, alpha=0.15, linewidth=0)
                else:
                    axes.axhline(means[-1], color=colour, ls="--", label=label)
            # A noisy early score can pass 1.
            axes.set_ylim(-0.03, max(1.05, axes.dataLim.y1 + 0.05))
        figure.supylabel("efficiency")
        title = "By millions of steps. A line is the mean of the seeds, and a band their range."
        figure.suptitle(title, size=10)
        drawing.legend_below(figure, columns=min(max(2, columns - 1), len(learners)))
        drawing.caption(figure, *notes)


def draw_grid(learners: Learners, path: Path) -> None:
    ids = tasks_run(learners)
    found = list(learners.values())
    intervals = [[known_efficiency(results, [task]) for task in ids] for results in found]
    means = np.array([[np.nan if one is None else one.mean for one in row] for row in intervals])
    with drawing.figure_at(path, 5 + 0.7 * len(ids), 2.5 + 0.6 * len(learners)) as figure:
        axes = figure.add_subplot()
        image = axes.imshow(means, cmap="viridis", vmin=0, vmax=1, aspect="auto")
        for (row, column), mean in np.ndenumerate(means):
            missing = "unknown" if ids[column] in found[row].tasks else "not run"
            text = missing if np.isnan(mean) else f"{mean:.2f}"
            colour = "white" if mean < 0.55 else "black"
            axes.text(column, row, text, color=colour, ha="center", va="center", size=9)
        axes.set_xticks(range(len(ids)), ids, rotation=35, ha="right")
        axes.set_yticks(range(len(learners)), [_label(*pair) for pair in learners.items()])
        axes.grid(False)
        figure.colorbar(image, label="efficiency")
        drawing.caption(figure, *footnotes(learners))
