"""Diagnoses as a picture: a panel of four losses for each policy."""

import math
from pathlib import Path

from matplotlib.axes import Axes

from noisy_cli.pictures import drawing
from noisy_cli.terminal.console import printable
from noisy_env.diagnosis import LOSSES, Diagnosis

_MAX_COLUMNS = 3


def draw_losses(diagnoses: dict[str, Diagnosis], title: str, out: Path) -> None:
    for policy, diagnosis in diagnoses.items():
        if diagnosis.rule_cost is None:
            raise ValueError(f"{out} would draw losses, and {policy} has none. {diagnosis.summary}")

    num_rows = math.ceil(len(diagnoses) / _MAX_COLUMNS)
    num_columns = math.ceil(len(diagnoses) / num_rows)
    width = max(6, 4.4 * num_columns)
    height = 2.1 * num_rows + 0.9
    with drawing.figure_at(out, width, height) as figure:
        figure.suptitle(title, fontsize=10)
        for index, (policy, diagnosis) in enumerate(diagnoses.items(), 1):
            axes = figure.add_subplot(num_rows, num_columns, index)
            _draw_panel(axes, policy, diagnosis)
        drawing.caption(
            figure,
            "A cost is the queries plus the price of the error. The losses add up to the cost less "
            "that of the rule, a referee that asks for itself. Black lines are 95% intervals.",
        )


def _draw_panel(axes: Axes, policy: str, diagnosis: Diagnosis) -> None:
    names = [name.replace("_", " ") for name in LOSSES]
    losses = [getattr(diagnosis, name) for name in LOSSES]
    margins = [drawing.Z_95 * diagnosis.standard_errors[name] for name in LOSSES]
    bars = axes.barh(names, losses, xerr=margins, color=["C0", "C1", "C2", "C3"])
    axes.bar_label(bars, fmt="%.1f", padding=3)

    # The scale reaches the rule's cost, so that a small loss looks small.
    axes.update_datalim([(diagnosis.rule_cost or 0, 0)])
    axes.use_sticky_edges = False
    axes.margins(x=0.2)
    axes.invert_yaxis()

    costs = f"cost {diagnosis.cost:,.1f}, the rule's {diagnosis.rule_cost:,.1f}"
    axes.set(title=f"{printable(policy)}\n{costs}", xlabel="queries lost")
