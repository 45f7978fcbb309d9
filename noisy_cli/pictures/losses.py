"""Diagnoses as a picture: a panel of four losses for each policy."""

import math
from pathlib import Path

from noisy_cli.pictures import drawing
from noisy_cli.terminal.console import printable
from noisy_env.diagnosis import LOSSES, Diagnosis


def draw_losses(diagnoses: dict[str, Diagnosis], title: str, out: Path) -> None:
    for policy, found in diagnoses.items():
        if found.rule_cost is None:
            raise ValueError(f"{out} would draw losses, and {policy} has none. {found.summary}")
    lines = math.ceil(len(diagnoses) / 3)
    columns = math.ceil(len(diagnoses) / lines)
    with drawing.figure_at(out, max(6, 4.4 * columns), 2.1 * lines + 0.9) as figure:
        figure.suptitle(title, fontsize=10)
        for index, (policy, found) in enumerate(diagnoses.items(), 1):
            axes = figure.add_subplot(lines, columns, index)
            losses = [getattr(found, name) for name in LOSSES]
            margins = [1.96 * found.standard_errors[name] for name in LOSSES]
            names = [name.replace("_", " ") for name in LOSSES]
            bars = axes.barh(names, losses, xerr=margins, color=["C0", "C1", "C2", "C3"])
            axes.bar_label(bars, fmt="%.1f", padding=3)
            # The scale reaches the rule's cost, so that a small loss looks small.
            axes.update_datalim([(found.rule_cost or 0, 0)])
            axes.use_sticky_edges = False
            axes.margins(x=0.2)
            axes.invert_yaxis()
            costs = f"cost {found.cost:,.1f}, the rule's {found.rule_cost:,.1f}"
            axes.set(title=f"{printable(policy)}\n{costs}", xlabel="queries lost")
        drawing.caption(
            figure,
            "A cost is the queries plus the price of the error. The losses add up to the cost less "
            "that of the rule, a referee that asks for itself. Black lines are 95% intervals.",
        )
