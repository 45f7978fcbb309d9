"""Results as panels: the ratio or the error against n, p or delta, or queries against error."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from noisy_cli.pictures import drawing
from noisy_cli.results.rows import SIZE_FIELDS, Request, Row
from noisy_cli.terminal.console import printable
from noisy_env._internal.checks import SMALLEST_PROBABILITY

X_AXES = (*SIZE_FIELDS, "error")
# A policy that errs this often only guesses. It is drawn at the edge, and does not set the scale.
_GUESSING_ERROR = 0.4
_CAPTION = (
    "Queries and errors are those of the worst kind of input, and bars are 95% intervals. No "
    "policy whose error is at most delta takes fewer queries than the lower bound."
)
_ASYMPTOTIC = "The asymptotic count is what the best policy takes as n grows and delta shrinks."

Styles = dict[str, dict[str, Any]]


class Panel(NamedTuple):
    """Rows of one env that differ only in their policy and along x."""

    x: str
    rows: list[Row]
    shows_error: bool = False

    @property
    def has_bound(self) -> bool:
        return all(row["lower_bound"] for row in self.rows)


def panels_against(x: str, rows: list[Row]) -> list[Panel]:
    """One panel for each setting of the other parameters. A repeated cell uses its longest run."""
    rows = [row | {"policy": _label(Request.of(row))} for row in rows]
    # A policy that was changed under its name is drawn as it was last scored.
    newest = {_cell_of(row): row.get("checksum") for row in rows}
    rows = [row for row in rows if row.get("checksum") == newest[_cell_of(row)]]
    rows.sort(key=lambda row: (row["episodes"], -row["seed"]))
    cells = {_cell_of(row): row for row in rows}
    groups = defaultdict(list)
    for _, row in sorted(cells.items()):
        groups[_cell_of(row, _held_fixed(x))[:-1]].append(row)
    return [Panel(x, groups[key]) for key in sorted(groups)]


def most_varied_axes(rows: list[Row]) -> list[str]:
    """The parameters that take the most values, or "error" if none varies."""
    counts = {x: len({row[x] for row in rows}) for x in SIZE_FIELDS}
    most = max(counts.values())
    return [x for x, count in counts.items() if count == most > 1] or ["error"]


def draw_panels(panels: list[Panel], out: Path, columns: int = 3) -> None:
    columns = min(columns, len(panels))
    lines = math.ceil(len(panels) / columns)
    styles = drawing.styles_of(sorted(row["policy"] for panel in panels for row in panel.rows))
    with drawing.figure_at(out, max(6.5, 4.6 * columns), 3.3 * lines + 1.6) as figure:
        for index, panel in enumerate(panels, 1):
            _draw_panel(figure.add_subplot(lines, columns, index), panel, styles)
        drawing.legend_below(figure, columns=(3, 4, 3, 6)[min(columns, 4) - 1], first=styles)
        sentences = [drawing.SYMBOLS, _CAPTION]
        if any(not panel.shows_error and panel.x != "error" for panel in panels):
            sentences.append(_ASYMPTOTIC)
        drawing.caption(figure, *sentences)


def _draw_panel(axes: Axes, panel: Panel, styles: Styles) -> None:
    axes.set_title(printable(Request.of(panel.rows[0]).title(_held_fixed(panel.x))))
    if panel.x == "error":
        _draw_trade_off(axes, panel, styles)
        return
    places = sorted({row[panel.x]: row for row in panel.rows}.items())
    xs = [x for x, _ in places]
    _draw_series(axes, panel, styles)
    if panel.shows_error:
        axes.plot(xs, [row["delta"] for _, row in places], "_", **drawing.DELTA_STYLE)
    elif panel.has_bound:
        problems = [(Request.of(row).problem, row) for _, row in places]
        asymptotic = [
            one.scale(row["p"], row["delta"]).queries(row["p"]) / row["lower_bound"]
            for one, row in problems
            if one is not None
        ]
        if asymptotic:
            axes.plot(xs, asymptotic, "k:", zorder=1.8, label="asymptotic count")
        axes.axhline(1, **drawing.BOUND_STYLE)
    cost = "queries / lower bound" if panel.has_bound else "queries"
    axes.set(xlabel=panel.x, ylabel="worst-case error" if panel.shows_error else cost)
    drawing.log_axis(axes, "y", probability=panel.shows_error)
    _scale_x(axes, panel.x, xs)


def _cell_of(row: Row, sizes: tuple[str, ...] = SIZE_FIELDS) -> tuple[Any, ...]:
    return Request.of(row).title(()), *(row[key] for key in sizes), row["policy"]


def _label(request: Request) -> str:
    """The policy and its non-default options, so that each variant gets its own line."""
    return request.policy + (f" ({', '.join(request.marks)})" if request.marks else "")


def _held_fixed(x: str) -> tuple[str, ...]:
    return tuple(key for key in SIZE_FIELDS if key != ("delta" if x == "error" else x))


def _draw_series(axes: Axes, panel: Panel, styles: Styles) -> None:
    has_non_guessing = any(row["error"] < _GUESSING_ERROR for row in panel.rows)
    for policy, rows in _by_policy(panel.rows).items():
        x, colour = _column(rows, panel.x), styles[policy]["color"]
        guesses = all(row["error"] >= _GUESSING_ERROR and (row["ratio"] or 0) < 1 for row in rows)
        if guesses and has_non_guessing:
            drawing.mark_off_the_scale(axes, x, panel.shows_error, **styles[policy])
            continue
        if panel.shows_error:
            low, y, high = _plottable_errors(axes, rows, x, colour, "v")
        else:
            low, y, high = (
                _column(rows, key) / (_column(rows, "lower_bound") if panel.has_bound else 1)
                for key in ("queries_low", "queries", "queries_high")
            )
        axes.plot(x, y, **styles[policy])
        axes.vlines(x, low, high, colour)
        _mark_failing(axes, rows, x, y)


def _scale_x(axes: Axes, x: str, values: list[float]) -> None:
    if x == "p" and values[0] < 0.01 and values[-1] > 0.4:
        _logit_x_axis(axes, values)
    elif x != "p" or values[0] < 0.01:
        drawing.log_axis(axes, "x", probability=x != "n")
    if x == "n" and len(values) <= 6:
        axes.set_xticks(values, [f"{value:,}" for value in values])
    if x == "delta":
        axes.invert_xaxis()


def _logit_x_axis(axes: Axes, values: list[float]) -> None:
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


def _draw_trade_off(axes: Axes, panel: Panel, styles: Styles) -> None:
    deltas = {row["delta"] for row in panel.rows}
    least = min(*deltas, 0.2)
    for policy, rows in _by_policy(panel.rows).items():
        queries, colour = _column(rows, "queries"), styles[policy]["color"]
        low, x, high = _plottable_errors(axes, rows, queries, colour, "<")
        axes.plot(x, queries, **styles[policy])
        axes.hlines(queries, low, high, colour)
        axes.vlines(x, _column(rows, "queries_low"), _column(rows, "queries_high"), colour)
        _mark_failing(axes, rows, x, queries)
        least = min(least, *x)
    for delta in deltas:
        axes.axvline(delta, **drawing.DELTA_STYLE)
    if problem := Request.of(first := panel.rows[0]).problem:
        # Few points, since a bound can take a second to compute.
        errors = np.geomspace(max(least / 2, SMALLEST_PROBABILITY), 0.4, 10).tolist()
        errors = sorted({*errors, *deltas})
        bounds = [problem.lower_bound(first["p"], error) for error in errors]
        axes.plot(errors, bounds, **drawing.BOUND_STYLE)
    else:
        # The problem is not registered, so the bound is known only at the rows' deltas.
        points = sorted({(row["delta"], row["lower_bound"]) for row in panel.rows})
        axes.plot(*np.transpose(points), marker="_", ms=12, **drawing.BOUND_STYLE)
    axes.set(xlabel="worst-case error", ylabel="worst-case mean queries", ylim=(0, None))
    drawing.log_axis(axes, "x", probability=True)


def _plottable_errors(axes: Axes, rows: list[Row], other: Any, colour: str, marker: str) -> Any:
    """The errors with their intervals. A log axis cannot show 0, so mark its upper limit."""
    low, error, high = np.array([_error_with_interval(row) for row in rows]).T
    if (unseen := error == 0).any():
        point = (high[unseen], other[unseen])
        axes.plot(*(point if marker == "<" else point[::-1]), marker, color=colour, ms=8)
        axes.plot([], [], marker, color="gray", label="no error seen: upper limit")
    return np.where(unseen, high, low), np.where(unseen, high, error), high


def _error_with_interval(row: Row) -> tuple[float, float, float]:
    """The estimate if it is reliable, else the observed rate, capped by any proven bound."""
    if not row.get("estimate_reliable"):
        proven = row["proven_error"] if row.get("standing") == "proven" else 1
        return row["error_low"], row["error"], max(row["error"], min(row["error_high"], proven))
    margin = 1.96 * row["estimate_se"]
    return row["estimate"] - margin, row["estimate"], min(1, row["estimate"] + margin)


def _mark_failing(axes: Axes, rows: list[Row], x: Any, y: Any) -> None:
    if any(failing := [row["verdict"] == "fails" for row in rows]):
        axes.plot(x[failing], y[failing], "x", color="black", ms=8, label="error above delta")


def _by_policy(rows: list[Row]) -> dict[str, list[Row]]:
    policies = sorted({row["policy"] for row in rows})
    return {policy: [row for row in rows if row["policy"] == policy] for policy in policies}


def _column(rows: list[Row], field: str) -> Any:
    return np.array([row[field] for row in rows], float)
