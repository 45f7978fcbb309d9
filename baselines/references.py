"""What a learner is compared with: the paper's algorithm, and our best baseline with a formula.

Their figures are calculated, so no episode is played. A figure that is only a bound is left out.
"""

from collections.abc import Iterable

from noisy_env.problems import Problem

from .guarantees import best_guarantee
from .paper_figures import CALCULATIONS, Figures
from .tasks import SHIPPED
from .tolerance import Tolerance

# The name of the paper's algorithm, for each task that it has one for.
PAPER_ALGORITHMS = {SHIPPED[name].task: name for name in CALCULATIONS}
# With more items than this, the figures for a whole curve take too long to calculate.
MOST_ITEMS = 256


def of_the_paper(problem: Problem, p: float, delta: float) -> Figures | None:
    """The figures of the paper's algorithm, or None if it has none or n is too large."""
    name = PAPER_ALGORITHMS.get(problem.task)
    if name is None or problem.n > MOST_ITEMS:
        return None
    return CALCULATIONS[name](problem.n, Tolerance.of(p, delta))


def of_our_best(problem: Problem, p: float, delta: float) -> Figures | None:
    """The figures of our cheapest baseline with a formula, or None if they are not exact."""
    if problem.n > MOST_ITEMS:
        return None
    best = best_guarantee(problem, p, delta)
    # The error that a user's baseline states may be a loose bound.
    if best is None or best.policy not in SHIPPED or not best.exact:
        return None
    return Figures(best.error, best.queries)


def frontier(settings: Iterable[Figures]) -> list[Figures]:
    """The settings of an algorithm that no other beats, nor a coin toss between two others.

    They are the falling part of the lower convex hull, in order of rising error.
    """
    hull: list[Figures] = []
    for new in sorted(settings):
        if hull and new.queries >= hull[-1].queries:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], new):
            hull.pop()
        hull.append(new)
    return hull


def _slope(left: Figures, right: Figures) -> float:
    return (right.queries - left.queries) / (right.error - left.error)
