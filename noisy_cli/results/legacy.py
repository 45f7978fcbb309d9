"""Rows with no `least_cost`, which may have been divided by a looser bound than today's."""

import math

from noisy_cli.results.rows import Request, Row


def on_todays_bound(row: Row) -> Row:
    """The same row if its bounds still stand, or if its problem cannot be made here."""
    try:
        problem = None if "least_cost" in row else Request.of(row).problem
    except (TypeError, ValueError):
        problem = None
    if problem is None or not (bound := problem.lower_bound(row["p"], row["delta"])):
        return row
    today = {"lower_bound": bound, "ratio": row["queries"] / bound}
    if row.get("efficiency"):
        price = problem.scale(row["p"], row["delta"]).price(row["p"], row["delta"])
        error = row["estimate"] if row.get("estimate_reliable") else row["error"]
        least = problem.least_cost(row.get("true_p") or row["p"], price)
        today["efficiency"] = least / (row["queries"] + price * error)
    if all(math.isclose(value, row[name] or 0, rel_tol=1e-4) for name, value in today.items()):
        return row
    if row.get("efficiency"):
        today["least_cost"] = least
        today["efficiency_se"] = row["efficiency_se"] * today["efficiency"] / row["efficiency"]
    return row | today
