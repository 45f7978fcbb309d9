"""Stored rows whose ratio and efficiency rest on a looser bound, or on an unseen error of 0."""

import math

from noisy_cli.results.rows import Row, measured_error, problem_of
from noisy_env.scoring.efficiency import ASSUMED_ERROR, unseen_error

# A stored figure this close to today's is left as it is.
_RELATIVE_TOLERANCE = 1e-4


def on_todays_bound(row: Row) -> Row:
    """A copy of the row, with its ratio and efficiency worked out from today's lower bound.

    Returns the row itself if its figures still stand, or if its problem cannot be made here.
    """
    problem = problem_of(row)
    if problem is None:
        return row
    # Rows have held their least cost since the last time that a slow bound was tightened.
    if problem.has_slow_bound and "least_cost" in row and measured_error(row) is not None:
        return row
    p = row["p"]
    delta = row["delta"]
    bound = problem.lower_bound(p, delta)
    if not bound:
        return row

    today = {"lower_bound": bound, "ratio": row["queries"] / bound}
    if not row.get("efficiency"):
        return row if _agrees(row, today) else row | today

    price = problem.scale(p, delta).price(p, delta)
    true_p = row.get("true_p") or p
    least_cost = problem.least_cost(true_p, price)
    cost = row["queries"] + price * _charged_error(row)
    today["efficiency"] = least_cost / cost
    if _agrees(row, today):
        return row

    today["least_cost"] = least_cost
    if row.get("efficiency_se"):
        today["efficiency_se"] = today["efficiency"] * _cost_se(row, cost) / cost
    return _with_note(row | today)


def _cost_se(row: Row, cost: float) -> float:
    """The standard error of the cost. A row with no least cost is taken to have had this cost."""
    stored_cost = row["least_cost"] / row["efficiency"] if row.get("least_cost") else cost
    return float(stored_cost * row["efficiency_se"] / row["efficiency"])


def _agrees(row: Row, figures: dict[str, float]) -> bool:
    return all(
        math.isclose(value, row[name] or 0, rel_tol=_RELATIVE_TOLERANCE)
        for name, value in figures.items()
    )


def _charged_error(row: Row) -> float:
    """The error that the cost includes: the measured one, or an assumed one if none was seen."""
    measured = measured_error(row)
    if measured is not None:
        return measured
    upper_bound = row.get("certified_error") or row["error_high"]
    return unseen_error(row["delta"], row.get("proven_error"), upper_bound, row.get("estimate"))


def _with_note(row: Row) -> Row:
    """The row, with a note if its error was assumed."""
    notes = row.get("notes") or []
    is_assumed = measured_error(row) is None and row.get("proven_error") is None
    if is_assumed and ASSUMED_ERROR not in notes:
        return row | {"notes": [*notes, ASSUMED_ERROR]}
    return row
