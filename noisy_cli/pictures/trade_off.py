"""One panel of queries against worst-case error, for a sweep's rows or a suite's runs."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from noisy_env.baselines import references
from noisy_env.baselines.paper_figures import Figures

from noisy_cli.pictures import drawing
from noisy_env._internal.arrays import Floats
from noisy_env._internal.checks import SMALLEST_PROBABILITY
from noisy_env.problems import Problem

X_LABEL = "worst-case error"
Y_LABEL = "worst-case mean queries"
CAPTION = (
    "No policy lies in the shaded region. The paper's curve and ours are calculated, at their best "
    "deltas. Between two corners, they show a coin toss between those. A number is a "
    "point's ratio at error: the queries over the bound at its own error."
)
PAPER = "the paper's algorithm"
OUR_BEST = "our best scripted policy with a formula"

_CURVE_STYLES: dict[str, dict[str, Any]] = {
    PAPER: {"color": "0.35", "ls": "-.", "lw": 1.3, "zorder": 1.9},
    OUR_BEST: {"color": "tab:green", "ls": "-", "lw": 1, "zorder": 1.9},
}
_SHADE = "0.88"
# A marker on an edge is drawn whole, and the layout makes no room for it.
_OVER_THE_EDGE: dict[str, Any] = {"clip_on": False, "in_layout": False}

# The bound is drawn through this many errors, up to the largest that it is stated for.
_NUM_ERRORS = 400
_LARGEST_ERROR = 0.499
# An algorithm is tried at this many deltas for each power of ten, and at no more in all.
_DELTAS_A_DECADE = 8
_MAX_DELTAS = 48
_LARGEST_DELTA = 0.4

# The error axis starts this many times under the least error shown, and under the least delta.
_ROOM_LEFT_OF_ERRORS = 2
_ROOM_LEFT_OF_DELTA = 4
# A point that errs more than this and than delta does not set the scale of the queries.
_HOPELESS_ERROR = 0.1
_HEADROOM = 1.12
# A point's number is left out if another point is this near, as shares of the width and height.
_NUMBER_ROOM = (0.13, 0.08)


class Point(NamedTuple):
    """A policy's measured figures.

    Attributes:
        error: Its worst-case error, or None if none was seen.
        queries: Its worst-case mean queries.
        error_interval: The 95% interval of the error, if there is one.
        queries_interval: That of the queries.
        ratio: Its ratio at error, if it has one.
        fails: Whether to mark it as having an error above delta.
    """

    error: float | None
    queries: float
    error_interval: tuple[float, float] | None = None
    queries_interval: tuple[float, float] | None = None
    ratio: float | None = None
    fails: bool = False

    @property
    def x(self) -> float | None:
        """The error or, if it was not seen, its upper limit. None if it has neither."""
        if self.error is None and self.error_interval is not None:
            _, upper_limit = self.error_interval
            return upper_limit
        return self.error


class Series(NamedTuple):
    """The points of one policy or learner."""

    points: Sequence[Point]
    style: dict[str, Any]


class Game(NamedTuple):
    """What a panel's bound and curves are calculated for."""

    problem: Problem
    p: float


def draw(axes: Axes, all_series: Sequence[Series], deltas: set[float], game: Game | None) -> None:
    """Draw the points and the deltas and, if the game is known, the bound and the curves.

    The limits of the axes take in whatever was drawn on them before.
    """
    points = [point for series in all_series for point in series.points]
    left = _left_edge(points, deltas, game)
    curves = {} if game is None else _calculated_curves(game, left, deltas)

    # Every line is drawn through the same errors, so that straight segments cannot cross the bound.
    corners = [corner.error for curve in curves.values() for corner in curve]
    errors = np.union1d(np.geomspace(left, _LARGEST_ERROR, _NUM_ERRORS), corners)
    errors = errors[errors >= left]

    if game is not None:
        _draw_bound(axes, game, errors)
    for label, curve in curves.items():
        _draw_mixtures(axes, curve, errors, label=label, **_CURVE_STYLES[label])
    top = _top_edge(axes, points, deltas)

    for delta in deltas:
        axes.axvline(delta, **drawing.DELTA_STYLE)
    for series in all_series:
        _draw_series(axes, series, left=left, top=top)
    _write_ratios(axes, all_series, left=left, top=top)

    axes.set(xlim=(left, 1), ylim=(0, top))
    drawing.log_axis(axes, "x", probability=True)


def _left_edge(points: Sequence[Point], deltas: set[float], game: Game | None) -> float:
    errors = [point.x for point in points if point.x]
    if game is not None:
        paper = references.of_the_paper(game.problem, game.p, min(deltas))
        if paper is not None:
            errors.append(max(paper.error, SMALLEST_PROBABILITY))

    edges = [error / _ROOM_LEFT_OF_ERRORS for error in errors]
    edges += [delta / _ROOM_LEFT_OF_DELTA for delta in deltas]
    return max(min([*edges, _HOPELESS_ERROR]), sys.float_info.min)


def _top_edge(axes: Axes, points: Sequence[Point], deltas: set[float]) -> float:
    """Room for the lines so far, and for every point but those that squash the scale in vain."""
    hopeless = max([_HOPELESS_ERROR, *deltas])
    heights = [point.queries for point in points if (point.error or 0) <= hopeless]
    line_top = axes.dataLim.y1
    if line_top > 0:
        heights.append(line_top)
    if not heights:
        heights = [point.queries for point in points]
    return _HEADROOM * max([1.0, *heights])


def _calculated_curves(game: Game, left: float, deltas: set[float]) -> dict[str, list[Figures]]:
    """By label, the corners of each curve that the game has."""
    # An algorithm's error can be above its delta, so the deltas go on past the edge.
    smallest = max(left / 10, SMALLEST_PROBABILITY)
    num_decades = math.log10(_LARGEST_DELTA / smallest)
    count = min(math.ceil(_DELTAS_A_DECADE * num_decades), _MAX_DELTAS)
    tried = {*np.geomspace(smallest, _LARGEST_DELTA, count).tolist(), *deltas}

    def corners(calculate: Callable[[Problem, float, float], Figures | None]) -> list[Figures]:
        found = [calculate(game.problem, game.p, delta) for delta in tried]
        return references.frontier(figures for figures in found if figures is not None)

    curves = {PAPER: corners(references.of_the_paper), OUR_BEST: corners(references.of_our_best)}
    return {label: curve for label, curve in curves.items() if curve}


def _draw_bound(axes: Axes, game: Game, errors: Floats) -> None:
    errors = errors[(errors >= SMALLEST_PROBABILITY) & (errors <= _LARGEST_ERROR)]
    bounds = [game.problem.lower_bound(game.p, error) for error in errors.tolist()]
    # A problem that states no bound gives 0.
    if any(bounds):
        axes.plot(errors, bounds, **drawing.BOUND_STYLE)
        axes.fill_between(errors, bounds, color=_SHADE, linewidth=0, zorder=0)


def _draw_mixtures(axes: Axes, corners: Sequence[Figures], errors: Floats, **style: Any) -> None:
    """Join policies by what a coin toss between two of them achieves.

    That is linear in the error, and so bulges upward on a log axis. Since it is a policy itself, it
    never passes under the bound, as a straight segment would.
    """
    corner_errors, corner_queries = np.transpose(corners)
    between = errors[(errors >= corner_errors.min()) & (errors <= corner_errors.max())]
    axes.plot(between, np.interp(between, corner_errors, corner_queries), **style)


def _draw_series(axes: Axes, series: Series, left: float, top: float) -> None:
    style: dict[str, Any] = {**series.style, "ls": "", "zorder": 3, **_OVER_THE_EDGE}
    colour = style["color"]
    errors = []
    queries = []
    errors_above_the_top = []
    for point in series.points:
        if point.error is None:
            _draw_unseen(axes, point, colour, left)
        elif point.queries > top:
            errors_above_the_top.append(point.error)
        else:
            errors.append(point.error)
            queries.append(point.queries)
            _draw_intervals(axes, point, colour, left)
            if point.fails:
                axes.plot(point.error, point.queries, **drawing.FAILS_STYLE)

    axes.plot(errors, queries, **style)
    if errors_above_the_top:
        drawing.mark_off_the_scale(axes, errors_above_the_top, above=True, color=colour, mfc="none")


def _draw_intervals(axes: Axes, point: Point, colour: Any, left: float) -> None:
    style: dict[str, Any] = {"colors": colour, "linewidth": 0.9, "alpha": 0.7}
    if point.error_interval is not None:
        low, high = point.error_interval
        axes.hlines(point.queries, max(low, left), high, **style)
    if point.queries_interval is not None and point.error is not None:
        low, high = point.queries_interval
        axes.vlines(point.error, low, high, **style)


def _draw_unseen(axes: Axes, point: Point, colour: Any, left: float) -> None:
    """A log axis has no 0, so an error that was not seen stands at its upper limit or the edge."""
    label = drawing.UPPER_LIMIT if point.x else "at the left edge: no error seen"
    axes.plot(point.x or left, point.queries, "<", color=colour, ms=8, **_OVER_THE_EDGE)
    # An empty line puts the marker in the legend.
    axes.plot([], [], "<", color="gray", label=label)


def _write_ratios(axes: Axes, all_series: Sequence[Series], left: float, top: float) -> None:
    """Write each ratio beside its point, unless it could be taken for that of another."""

    def place(point: Point) -> Floats:
        across = 1 - math.log(point.x or left) / math.log(left)
        return np.array([across, point.queries / top])

    places = np.array([place(point) for series in all_series for point in series.points])
    for series in all_series:
        for point in series.points:
            if point.ratio is None or point.error is None or point.queries > top:
                continue
            # The point itself is always one of those that are near.
            is_near = (abs(places - place(point)) < _NUMBER_ROOM).all(axis=1)
            if is_near.sum() == 1:
                axes.annotate(
                    f"{point.ratio:.2f}",
                    (point.error, point.queries),
                    xytext=(5, 5),
                    textcoords="offset points",
                    color=series.style["color"],
                    size=8,
                    path_effects=[withStroke(linewidth=3, foreground="white")],
                )
