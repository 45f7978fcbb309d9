"""A run's validations as a picture, with the bound and the baselines drawn in."""

from pathlib import Path

from noisy_env.agents.recipe.training.runs import TrainingRun

from noisy_cli.pictures import drawing
from noisy_cli.results import Row


def draw_learning_curve(run: TrainingRun, baseline_rows: list[Row], out: Path) -> None:
    steps, errors, queries = zip(*run.history, strict=True)
    millions = [count / 1e6 for count in steps]
    passing = [row for row in baseline_rows if row["verdict"] != "fails"]
    styles = drawing.styles_of(["ppo", *(row["policy"] for row in passing)])
    colour = styles["ppo"]["color"]
    with drawing.figure_at(out, 10, 4.8) as figure:
        figure.suptitle(run.command, fontsize=10)
        cost, risk = figure.subplots(1, 2)
        # A log axis cannot show a bound of 0.
        if baseline_rows and (bound := baseline_rows[0]["lower_bound"]):
            cost.axhline(bound, **drawing.BOUND_STYLE)
        for row in passing:
            cost.axhline(row["queries"], 0.03, 0.97, linestyle="--", **styles[row["policy"]])
        risk.axhline(run.delta, **drawing.DELTA_STYLE)
        panels = ((cost, queries, "worst-case mean queries"), (risk, errors, "worst-case error"))
        if run.referee:
            risk.set_title("the referee proves this error")
        for axes, values, label in panels:
            axes.plot(millions, values, ".-", color=colour, label="agent, on validation")
            # A log axis cannot show 0.
            if zeros := [x for x, value in zip(millions, values, strict=True) if not value]:
                drawing.mark_off_the_scale(axes, zeros, above=False, color=colour)
            if run.chosen is not None:
                index = run.history.index(run.chosen)
                axes.plot(millions[index], values[index], "k*", ms=10, label="checkpoint kept")
            axes.set(xlabel="steps (millions)", ylabel=label)
            drawing.log_axis(axes, "y")
        drawing.legend_below(figure, columns=5, first=styles)
        drawing.caption(
            figure,
            "Delta is the error allowed. No policy that keeps to it takes fewer queries than the "
            "lower bound. Dashed lines with markers are the baselines.",
        )
