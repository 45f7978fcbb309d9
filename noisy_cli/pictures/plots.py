"""Results as panels: the ratio or the error against n, p or delta, or queries against error."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from noisy_cli.pictures import drawing, trade_off
from noisy_cli.results.rows import SIZE_FIELDS, Request, Row, problem_of
from noisy_cli.terminal.console import printable

X_AXES = (*SIZE_FIELDS, "error")
# A policy that errs this often only guesses. It is drawn at the edge, and does not set the scale.
_GUESSING_ERROR = 0.4
# The legend's columns under 1, 2, 3, and 4 or more columns of panels.
_LEGEND_COLUMNS = {1: 3, 2: 4, 3: 3, 4: 6}
# An axis whose ticks are at the rows' own values has at most this many.
_MAX_TICKS = 6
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
    labelled = [row | {"policy": _label(Request.of(row))} for row in rows]
    rows_by_setting = defaultdict(list)
    for row in _one_row_per_cell(labelled):
        rows_by_setting[_setting_of(row, _held_fixed(x))].append(row)
    return [Panel(x, rows_by_setting[setting]) for setting in sorted(rows_by_setting)]


def _one_row_per_cell(rows: list[Row]) -> list[Row]:
    """For each cell in order, the row with the most episodes, and of those the lowest seed."""
    # A policy that was changed under its name is drawn as it was last scored.
    newest_checksums = {_cell_of(row): row.get("checksum") for row in rows}
    current = [row for row in rows if row.get("checksum") == newest_checksums[_cell_of(row)]]

    # The best row of a cell comes last, and so replaces the others.
    current.sort(key=lambda row: (row["episodes"], -row["seed"]))
    best = {_cell_of(row): row for row in current}
    return [best[cell] for cell in sorted(best)]


def _setting_of(row: Row, fields: tuple[str, ...]) -> tuple[Any, ...]:
    """The env with its own arguments, and the row's values of these fields."""
    env = Request.of(row).title(sizes=())
    values = [row[field] for field in fields]
    return (env, *values)


def _cell_of(row: Row) -> tuple[tuple[Any, ...], str]:
    return _setting_of(row, SIZE_FIELDS), row["policy"]


def _label(request: Request) -> str:
    """The policy and its non-default options, so that each variant gets its own line."""
    if not request.marks:
        return request.policy
    return f"{request.policy} ({', '.join(request.marks)})"


def _held_fixed(x: str) -> tuple[str, ...]:
    """The parameters that have one value in a panel. Along the error axis, delta varies."""
    varied = "delta" if x == "error" else x
    return tuple(field for field in SIZE_FIELDS if field != varied)


def most_varied_axes(rows: list[Row]) -> list[str]:
    """The parameters that take the most values, or "error" if none varies."""
    counts = {x: len({row[x] for row in rows}) for x in SIZE_FIELDS}
    most = max(counts.values())
    if most <= 1:
        return ["error"]
    return [x for x, count in counts.items() if count == most]


def draw_panels(panels: list[Panel], out: Path, columns: int = 3) -> None:
    """Draw the panels in a grid, with one legend and caption, and save the picture."""
    columns = min(columns, len(panels))
    num_rows = math.ceil(len(panels) / columns)
    width = max(6.5, 4.6 * columns)
    height = 3.3 * num_rows + 1.6
    policies = sorted(row["policy"] for panel in panels for row in panel.rows)
    styles = drawing.styles_of(policies)

    with drawing.figure_at(out, width, height) as figure:
        for index, panel in enumerate(panels, 1):
            axes = figure.add_subplot(num_rows, columns, index)
            _draw_panel(axes, panel, styles)

        drawing.legend_below(figure, columns=_LEGEND_COLUMNS[min(columns, 4)], first=styles)
        sentences = [drawing.SYMBOLS, _CAPTION]
        if any(not panel.shows_error and panel.x != "error" for panel in panels):
            sentences.append(_ASYMPTOTIC)
        if any(panel.x == "error" for panel in panels):
            sentences.append(trade_off.CAPTION)
        drawing.caption(figure, *sentences)


def _draw_panel(axes: Axes, panel: Panel, styles: Styles) -> None:
    title = Request.of(panel.rows[0]).title(_held_fixed(panel.x))
    axes.set_title(printable(title))
    if panel.x == "error":
        _draw_trade_off(axes, panel, styles)
    else:
        _draw_against_parameter(axes, panel, styles)


def _draw_against_parameter(axes: Axes, panel: Panel, styles: Styles) -> None:
    """Draw the policies' queries or errors against n, p or delta."""
    _draw_series(axes, panel, styles)

    # Delta and the bounds are the same for every policy, so one row for each x gives them.
    row_by_x = {row[panel.x]: row for row in panel.rows}
    xs = sorted(row_by_x)
    rows = [row_by_x[x] for x in xs]
    if panel.shows_error:
        axes.plot(xs, [row["delta"] for row in rows], "_", **drawing.DELTA_STYLE)
        y_label = "worst-case error"
    elif panel.has_bound:
        _draw_asymptotic_count(axes, xs, rows)
        axes.axhline(1, **drawing.BOUND_STYLE)
        y_label = "queries / lower bound"
    else:
        y_label = "queries"

    axes.set(xlabel=panel.x, ylabel=y_label)
    drawing.log_axis(axes, "y", probability=panel.shows_error)
    _scale_x(axes, panel.x, xs)


def _draw_asymptotic_count(axes: Axes, xs: list[float], rows: list[Row]) -> None:
    """Draw its ratio to the lower bound, if the problem is registered."""
    ratios = []
    for row in rows:
        problem = Request.of(row).problem
        if problem is None:
            return
        queries = problem.scale(row["p"], row["delta"]).queries(row["p"])
        ratios.append(queries / row["lower_bound"])
    axes.plot(xs, ratios, "k:", zorder=1.8, label="asymptotic count")


def _draw_series(axes: Axes, panel: Panel, styles: Styles) -> None:
    """Draw a line with intervals for each policy."""
    has_non_guessing = any(row["error"] < _GUESSING_ERROR for row in panel.rows)
    for policy, rows in _by_policy(panel.rows).items():
        x = _column(rows, panel.x)
        style = styles[policy]
        if has_non_guessing and all(_only_guesses(row) for row in rows):
            drawing.mark_off_the_scale(axes, x, above=panel.shows_error, **style)
            continue

        if panel.shows_error:
            low, y, high = _plottable_errors(axes, rows, x, style["color"])
        else:
            unit = _column(rows, "lower_bound") if panel.has_bound else 1
            low = _column(rows, "queries_low") / unit
            y = _column(rows, "queries") / unit
            high = _column(rows, "queries_high") / unit
        axes.plot(x, y, **style)
        axes.vlines(x, low, high, style["color"])
        _mark_failing(axes, rows, x, y)


def _only_guesses(row: Row) -> bool:
    is_under_the_bound = row["ratio"] is None or row["ratio"] < 1
    return row["error"] >= _GUESSING_ERROR and is_under_the_bound


def _scale_x(axes: Axes, x: str, values: list[float]) -> None:
    """Choose the scale and ticks of the x axis. `values` are in rising order."""
    if x == "n":
        drawing.log_axis(axes, "x")
        if len(values) <= _MAX_TICKS:
            axes.set_xticks(values, [f"{value:,}" for value in values])
    elif x == "delta":
        drawing.log_axis(axes, "x", probability=True)
        axes.invert_xaxis()
    else:
        # The scale of p stays linear unless p comes near 0.
        comes_near_zero = values[0] < 0.01
        comes_near_half = values[-1] > 0.4
        if comes_near_zero and comes_near_half:
            _logit_x_axis(axes, values)
        elif comes_near_zero:
            drawing.log_axis(axes, "x", probability=True)


def _logit_x_axis(axes: Axes, values: list[float]) -> None:
    """Scale p so that both limits, 0 and 1/2, get room."""

    def forward(p: Any) -> Any:
        above_zero = np.clip(p, 1e-300, None)
        below_half = np.clip(0.5 - p, 1e-300, None)
        return np.log(above_zero / below_half)

    def inverse(logit: Any) -> Any:
        return 0.5 / (1 + np.exp(-logit))

    axes.set_xscale("function", functions=(forward, inverse))
    axes.set_xlim(values[0] / 2, (values[-1] + 0.5) / 2)
    stride = math.ceil(len(values) / _MAX_TICKS)
    ticks = values[::stride]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])


def _draw_trade_off(axes: Axes, panel: Panel, styles: Styles) -> None:
    """Draw the policies' queries against their errors, above the lower bound."""
    first = panel.rows[0]
    problem = problem_of(first)
    game = None if problem is None else trade_off.Game(problem, first["p"])
    if game is None:
        # The problem is not registered, so the bound is known only at the rows' deltas.
        known = sorted({(row["delta"], row["lower_bound"]) for row in panel.rows})
        known_deltas, known_bounds = np.transpose(known)
        axes.plot(known_deltas, known_bounds, "_", ms=12, **drawing.BOUND_STYLE)

    all_series = [
        trade_off.Series([_point(row) for row in rows], styles[policy])
        for policy, rows in _by_policy(panel.rows).items()
    ]
    trade_off.draw(axes, all_series, deltas={row["delta"] for row in panel.rows}, game=game)
    axes.set(xlabel=trade_off.X_LABEL, ylabel=trade_off.Y_LABEL)


def _point(row: Row) -> trade_off.Point:
    low, error, high = _error_with_interval(row)
    return trade_off.Point(
        error=error or None,
        queries=row["queries"],
        error_interval=(low, high),
        queries_interval=(row["queries_low"], row["queries_high"]),
        ratio=row.get("ratio_at_error"),
        fails=row["verdict"] == "fails",
    )


def _plottable_errors(axes: Axes, rows: list[Row], x: Any, colour: str) -> tuple[Any, Any, Any]:
    """The low ends of the rows' intervals, their errors, and the high ends.

    A log axis cannot show an error of 0, so it is moved to its upper limit, and marked there with
    a triangle.
    """
    intervals = np.array([_error_with_interval(row) for row in rows])  # (rows, 3)
    low, error, high = intervals.T
    unseen = error == 0
    if unseen.any():
        axes.plot(x[unseen], high[unseen], "v", color=colour, ms=8)
        # An empty line puts the marker in the legend.
        axes.plot([], [], "v", color="gray", label=drawing.UPPER_LIMIT)
    return np.where(unseen, high, low), np.where(unseen, high, error), high


def _error_with_interval(row: Row) -> tuple[float, float, float]:
    """The estimate if it is reliable, else the observed rate, capped by any proven bound."""
    if not row.get("estimate_reliable"):
        proven = row["proven_error"] if row.get("standing") == "proven" else 1
        high = min(row["error_high"], proven)
        return row["error_low"], row["error"], max(row["error"], high)
    margin = drawing.Z_95 * row["estimate_se"]
    return row["estimate"] - margin, row["estimate"], min(1, row["estimate"] + margin)


def _mark_failing(axes: Axes, rows: list[Row], x: Any, y: Any) -> None:
    failing = [row["verdict"] == "fails" for row in rows]
    if any(failing):
        axes.plot(x[failing], y[failing], **drawing.FAILS_STYLE)


def _by_policy(rows: list[Row]) -> dict[str, list[Row]]:
    policies = sorted({row["policy"] for row in rows})
    return {policy: [row for row in rows if row["policy"] == policy] for policy in policies}


def _column(rows: list[Row], field: str) -> Any:
    return np.array([row[field] for row in rows], float)
