"""Stored rows whose ratio and efficiency rest on a looser bound, or on an unseen error of 0."""

import math

from noisy_cli.results.rows import Request, Row, measured_error
from noisy_env.problems import Problem
from noisy_env.scoring.efficiency import ASSUMED_ERROR, unseen_error


def on_todays_bound(row: Row) -> Row:
    """The same row if its figures still stand, or if its problem cannot be made here."""
    if "least_cost" in row and measured_error(row) is not None:
        return row
    problem = _problem_of(row)
    if problem is None:
        return row
    bound = problem.lower_bound(row["p"], row["delta"])
    if not bound:
        return row
    today = {"lower_bound": bound, "ratio": row["queries"] / bound}
    if row.get("efficiency"):
        price = problem.scale(row["p"], row["delta"]).price(row["p"], row["delta"])
        least_cost = problem.least_cost(row.get("true_p") or row["p"], price)
        today["efficiency"] = least_cost / (row["queries"] + price * _charged_error(row))
    if all(math.isclose(value, row[name] or 0, rel_tol=1e-4) for name, value in today.items()):
        return row
    if not row.get("efficiency"):
        return row | today
    today["least_cost"] = least_cost
    if row.get("efficiency_se"):
        today["efficiency_se"] = row["efficiency_se"] * today["efficiency"] / row["efficiency"]
    return _with_note(row | today)


def _problem_of(row: Row) -> Problem | None:
    try:
        return Request.of(row).problem
    except (TypeError, ValueError):
        return None


def _charged_error(row: Row) -> float:
    upper_bound = row.get("certified_error") or row["error_high"]
    unseen = unseen_error(row["delta"], row.get("proven_error"), upper_bound, row.get("estimate"))
    return measured_error(row) or unseen


def _with_note(row: Row) -> Row:
    notes = row.get("notes") or []
    is_assumed = measured_error(row) is None and row.get("proven_error") is None
    if is_assumed and ASSUMED_ERROR not in notes:
        return row | {"notes": [*notes, ASSUMED_ERROR]}
    return row
