"""Learners on the suite: their learning curves, and a grid of learners by task."""

from pathlib import Path

import numpy as np

from noisy_cli.pictures import drawing
from noisy_cli.scoring.suite_table import Learners, tasks_run
from noisy_env.suite import TASKS, TIERS

_MARKERS = "os^vDPX*"


def draw_curves(learners: Learners, path: Path) -> None:
    """A panel for each task, with a row for each problem and a column for each tier."""
    ids = tasks_run(learners)
    problems = list(dict.fromkeys(TASKS[task].task for task in ids))
    tiers = [tier for tier in TIERS if any(TASKS[task].tier == tier for task in ids)]
    with drawing.figure_at(path, 2 + 2.6 * len(tiers), 1 + 2.2 * len(problems)) as figure:
        grid = figure.add_gridspec(len(problems), len(tiers))
        for task in ids:
            one = TASKS[task]
            axes = figure.add_subplot(grid[problems.index(one.task), tiers.index(one.tier)])
            axes.set(title=f"{task}, n={one.n}")
            for place, (name, results) in enumerate(learners.items()):
                if runs := [run for run in results.runs if run.task == task and run.curve]:
                    steps, curves = np.divide(runs[0].steps, 1e6), [run.curve for run in runs]
                    colour, marker = f"C{place}", _MARKERS[place % len(_MARKERS)]
                    means, lows, highs = (f(curves, axis=0) for f in (np.mean, np.min, np.max))
                    axes.plot(steps, means, color=colour, marker=marker, mfc="none", label=name)
                    axes.fill_between(steps, lows, highs, color=colour, alpha=0.15, linewidth=0)
            # A noisy early score can pass 1.
            axes.set_ylim(-0.03, max(1.05, axes.dataLim.y1 + 0.05))
        figure.supylabel("efficiency")
        figure.suptitle(
            "By millions of steps. A line is the mean of the seeds, and a band their range.",
            size=10,
        )
        drawing.legend_below(figure, columns=min(4, len(learners)))


def draw_grid(learners: Learners, path: Path) -> None:
    ids = tasks_run(learners)
    intervals = [[results.efficiency(task) for task in ids] for results in learners.values()]
    means = np.array([[np.nan if one is None else one.mean for one in row] for row in intervals])
    with drawing.figure_at(path, 3.5 + 0.7 * len(ids), 2.2 + 0.45 * len(learners)) as figure:
        axes = figure.add_subplot()
        image = axes.imshow(means, cmap="viridis", vmin=0, vmax=1, aspect="auto")
        for (row, column), mean in np.ndenumerate(means):
            text = "not run" if np.isnan(mean) else f"{mean:.2f}"
            colour = "white" if mean < 0.55 else "black"
            axes.text(column, row, text, color=colour, ha="center", va="center", size=9)
        axes.set_xticks(range(len(ids)), ids, rotation=35, ha="right")
        axes.set_yticks(range(len(learners)), list(learners))
        axes.grid(False)
        figure.colorbar(image, label="efficiency")
