"""A run's validations as a picture, with the bound and the baselines drawn in."""

from pathlib import Path

from matplotlib.axes import Axes
from noisy_env.agents.recipe.training.runs import TrainingRun

from noisy_cli.pictures import drawing
from noisy_cli.results import Row


def draw_learning_curve(run: TrainingRun, baseline_rows: list[Row], out: Path) -> None:
    """Draw the queries and the error against the steps. Baselines that fail are left out."""
    queries = [validation.queries for validation in run.history]
    errors = [validation.error for validation in run.history]
    lower_bound = baseline_rows[0]["lower_bound"] if baseline_rows else 0
    passing = [row for row in baseline_rows if row["verdict"] != "fails"]
    baseline_names = [row["policy"] for row in passing]
    styles = drawing.styles_of(["ppo", *baseline_names])
    colour = styles["ppo"]["color"]

    with drawing.figure_at(out, width=10, height=4.8) as figure:
        figure.suptitle(run.command, fontsize=10)
        queries_axes, error_axes = figure.subplots(1, 2)

        # A log axis cannot show a bound of 0.
        if lower_bound:
            queries_axes.axhline(lower_bound, **drawing.BOUND_STYLE)
        for row in passing:
            style = styles[row["policy"]]
            queries_axes.axhline(row["queries"], xmin=0.03, xmax=0.97, linestyle="--", **style)
        _draw_validations(
            queries_axes, run, queries, label="worst-case mean queries", colour=colour
        )

        error_axes.axhline(run.delta, **drawing.DELTA_STYLE)
        if run.referee:
            error_axes.set_title("the referee proves this error")
        _draw_validations(error_axes, run, errors, label="worst-case error", colour=colour)

        drawing.legend_below(figure, columns=5, first=styles)
        drawing.caption(
            figure,
            "Delta is the error allowed. No policy that keeps to it takes fewer queries than the "
            "lower bound. Dashed lines with markers are the baselines.",
        )


def _draw_validations(
    axes: Axes, run: TrainingRun, values: list[float], label: str, colour: str
) -> None:
    """Draw one value for each validation, with a star on the checkpoint that was kept."""
    millions = [validation.steps / 1e6 for validation in run.history]
    axes.plot(millions, values, ".-", color=colour, label="agent, on validation")

    # A log axis cannot show 0.
    zeros = [x for x, value in zip(millions, values, strict=True) if value == 0]
    if zeros:
        drawing.mark_off_the_scale(axes, zeros, above=False, color=colour)
    if run.chosen is not None:
        index = run.history.index(run.chosen)
        axes.plot(millions[index], values[index], "k*", ms=10, label="checkpoint kept")

    axes.set(xlabel="steps (millions)", ylabel=label)
    drawing.log_axis(axes, "y")
