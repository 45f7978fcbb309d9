"""Results as panels: queries against error, and the ratio to the bound against n, p or delta."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from noisy_cli import drawing
from noisy_cli.names import task_of
from noisy_cli.results import Row
from noisy_env import bounds
from noisy_env.checks import SMALLEST_PROBABILITY

X_AXES = ("n", "p", "delta", "error")
_PARAMETERS = X_AXES[:3]


class Panel(NamedTuple):
    """Rows of one env that differ only in their policy and along x."""

    x: str
    rows: list[Row]

    @property
    def title(self) -> str:
        first = self.rows[0]
        return "  ".join([first["env"], *(f"{key}={first[key]}" for key in _held_fixed(self.x))])


def panels_against(x: str, rows: list[Row]) -> list[Panel]:
    """One panel for each setting of the other parameters. Of repeated cells, the largest counts."""
    rows = [row | {"policy": row["policy"] + _variant(row)} for row in rows]
    # A policy that was changed under its name is drawn as it was last scored.
    newest = {_cell_of(row): row.get("checksum") for row in rows}
    rows = [row for row in rows if row.get("checksum") == newest[_cell_of(row)]]
    cells = {
        _cell_of(row): row for row in sorted(rows, key=lambda row: (row["episodes"], -row["seed"]))
    }
    groups = defaultdict(list)
    for _, row in sorted(cells.items()):
        groups[tuple(row[key] for key in ("env", *_held_fixed(x)))].append(row)
    return [Panel(x, groups[key]) for key in sorted(groups)]


def draw_panels(panels: list[Panel], out: Path, columns: int = 3) -> None:
    columns = min(columns, len(panels))
    lines = math.ceil(len(panels) / columns)
    colours = drawing.colours_of(sorted(row["policy"] for panel in panels for row in panel.rows))
    with drawing.figure_at(out, max(6.5, 4.3 * columns), 3.3 * lines + 1) as figure:
        for index, panel in enumerate(panels, 1):
            axes = figure.add_subplot(lines, columns, index)
            axes.set_title(panel.title)
            (_draw_trade_off if panel.x == "error" else _draw_ratios)(axes, panel, colours)
        drawing.legend_below(figure, columns=max(3, 2 * columns - 1))


def _cell_of(row: Row) -> tuple[Any, ...]:
    return tuple(row[key] for key in ("env", *_PARAMETERS, "policy"))


def _variant(row: Row) -> str:
    """Keeps a policy's rows from another kind of run on a line of their own."""
    marks = [flag for flag in ("referee", "stochastic") if row.get(flag)]
    marks += [
        f"{key}={row[key]}"
        for key in ("max_queries", "true_p", "obs_type")
        if row.get(key) is not None
    ]
    return f" ({', '.join(marks)})" if marks else ""


def _held_fixed(x: str) -> list[str]:
    return [key for key in _PARAMETERS if key != ("delta" if x == "error" else x)]


def _draw_ratios(axes: Axes, panel: Panel, colours: dict[str, str]) -> None:
    for policy, rows in _by_policy(panel.rows).items():
        x, bound = _column(rows, panel.x), _column(rows, "lower_bound")
        low, high = _column(rows, "queries_low") / bound, _column(rows, "queries_high") / bound
        axes.plot(x, _column(rows, "ratio"), "o-", color=colours[policy], label=policy, ms=4)
        axes.vlines(x, low, high, colours[policy])
        failing = [row for row in rows if row["verdict"] == "fails"]
        _mark_failing(axes, _column(failing, panel.x), _column(failing, "ratio"))
    places = sorted({row[panel.x]: row for row in panel.rows}.items())
    headline = [
        bounds.asymptotic(row["n"], row["p"], row["delta"]) / row["lower_bound"]
        for _, row in places
    ]
    axes.plot([x for x, _ in places], headline, "k:", label="n ln(1/delta) / D")
    axes.axhline(1, **drawing.BOUND_STYLE)
    axes.set(xlabel=panel.x, ylabel="queries / lower bound")
    if any(row["ratio"] > 0 for row in panel.rows):
        drawing.log_axis(axes, "y")
    if panel.x == "p" and places[0][0] < 0.01 and places[-1][0] > 0.4:
        _spread_both_ends(axes, [x for x, _ in places])
    elif panel.x != "p" or places[0][0] < 0.01:
        drawing.log_axis(axes, "x")
    if panel.x == "n" and len(places) <= 6:
        axes.set_xticks([x for x, _ in places], [f"{x:,}" for x, _ in places])
    if panel.x == "delta":
        axes.invert_xaxis()


def _spread_both_ends(axes: Axes, values: list[float]) -> None:
    """Scale p so that both limits, 0 and 1/2, get room."""
    axes.set_xscale(
        "function",
        functions=(
            lambda p: np.log(np.clip(p, 1e-300, None) / np.clip(0.5 - p, 1e-300, None)),
            lambda z: 0.5 / (1 + np.exp(-z)),
        ),
    )
    axes.set_xlim(values[0] / 2, (values[-1] + 0.5) / 2)
    ticks = values[:: math.ceil(len(values) / 6)]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])


def _draw_trade_off(axes: Axes, panel: Panel, colours: dict[str, str]) -> None:
    places: list[float] = []
    for policy, rows in _by_policy(panel.rows).items():
        low, error, high = np.array([_error_with_interval(row) for row in rows]).T
        queries, colour = _column(rows, "queries"), colours[policy]
        # No error seen has no place on a log axis, so its upper limit stands in.
        seen = error > 0
        x: Any = np.where(seen, error, high)
        axes.plot(x[seen], queries[seen], "o", color=colour, label=policy, ms=4)
        axes.plot(x, queries, color=colour, linewidth=0.8)
        axes.hlines(queries[seen], low[seen], high[seen], colour)
        axes.vlines(x, _column(rows, "queries_low"), _column(rows, "queries_high"), colour)
        if not seen.all():
            axes.plot(x[~seen], queries[~seen], "<", color=colour)
            axes.plot([], [], "<", color="gray", label="no error seen: upper limit")
        failing = np.array([row["verdict"] == "fails" for row in rows])
        _mark_failing(axes, x[failing], queries[failing])
        places.extend(map(float, x))
    first = panel.rows[0]
    errors = np.geomspace(max(min(*places, 0.2) / 2, SMALLEST_PROBABILITY), 0.4, 30)
    curve = [bounds.lower_bound(task_of(first["env"]), first["n"], first["p"], e) for e in errors]
    axes.plot(errors, curve, **drawing.BOUND_STYLE)
    axes.set(xlabel="worst-case error", ylabel="worst-case mean queries", ylim=(0, None))
    drawing.log_axis(axes, "x")


def _error_with_interval(row: Row) -> tuple[float, float, float]:
    """The estimate where it is reliable, and else the count."""
    if not row.get("estimate_reliable"):
        return row["error_low"], row["error"], row["error_high"]
    margin = 1.96 * row["estimate_se"]
    return row["estimate"] - margin, row["estimate"], min(1, row["estimate"] + margin)


def _mark_failing(axes: Axes, x: Any, y: Any) -> None:
    if len(x):
        axes.plot(x, y, "x", color="black", ms=8, label="error above delta")


def _by_policy(rows: list[Row]) -> dict[str, list[Row]]:
    policies = sorted({row["policy"] for row in rows})
    return {policy: [row for row in rows if row["policy"] == policy] for policy in policies}


def _column(rows: list[Row], field: str) -> Any:
    return np.array([row[field] for row in rows], float)
