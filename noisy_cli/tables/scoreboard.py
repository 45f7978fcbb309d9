"""Print the table of several policies' scores on one env."""

import math
from collections import defaultdict

from noisy_env.agents.files.catalogue import GENERAL_NAME
from noisy_env.baselines.registry import ALGORITHMS
from rich import box
from rich.table import Table
from rich.text import Text

from noisy_cli.results.rows import Request, Row, measured_error
from noisy_cli.terminal.console import console, printable, two_decimals
from noisy_env.scoring import episodes_to_certify
from noisy_env.scoring.efficiency import ASSUMED_ERROR
from noisy_env.scoring.verdicts import MEANINGS
from noisy_env.scoring.workload import FEWEST_FOR_TILTING

_STANDING_STYLES = {
    "proven": "bold green",
    "meets": "green",
    "likely meets": "cyan",
    "undecided": "yellow",
    "fails": "red",
}
_HEADINGS = ("error", "+/-", "at most", "verdict", "queries", "ratio", "efficiency")
_MIN_NAME_WIDTH = 14
# The room for what stands before the end of a name that is cut, such as "(12) ...".
_CUT_PREFIX_WIDTH = 8

# For an undecided policy, we advise between these multiples of the episodes that it had.
_MIN_EPISODES_FACTOR = 2
_MAX_EPISODES_FACTOR = 20


def print_scoreboard(rows: list[Row]) -> None:
    """Print a title, a line for each row, and notes that explain the table."""
    out = console()
    title = Request.of(rows[0]).title_with_marks()
    out.print(printable(title), style="bold")
    out.print(_subtitle(rows))

    table, cut_names = _table(rows, out.width)
    out.print(table)
    for number, name in enumerate(cut_names, 1):
        out.print(f"({number}) {name}", soft_wrap=True)

    for note in _legend(rows) + episode_notes(rows):
        out.print(note)


def _subtitle(rows: list[Row]) -> str:
    fewest = min(row["episodes"] for row in rows)
    most = max(row["episodes"] for row in rows)
    episodes = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    bound = format_count(rows[0]["lower_bound"])
    subtitle = f"lower bound {bound} queries; {episodes} episodes"

    num_families = len(rows[0]["families"])
    if num_families > 1:
        subtitle += f" in each of {num_families} input families"
    return subtitle


def _table(rows: list[Row], width: int) -> tuple[Table, list[str]]:
    """The table for a terminal of this width, and the policy names that were cut to fit it."""
    figures = [_figures(row) for row in rows]
    columns = zip(_HEADINGS, *figures, strict=True)
    spare_width = width - sum(max(map(len, column)) for column in columns)
    # Columns are two spaces apart, or one if a name would otherwise be cut.
    gap = 2 if spare_width - 2 * len(_HEADINGS) >= _MIN_NAME_WIDTH else 1
    name_width = max(_MIN_NAME_WIDTH, spare_width - gap * len(_HEADINGS))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0))
    table.add_column("policy", overflow="fold")
    for heading in _HEADINGS:
        table.add_column(
            heading, justify="left" if heading == "verdict" else "right", overflow="fold"
        )

    cut_names = []
    for row, texts in zip(rows, figures, strict=True):
        name = printable(row["policy"])
        if Text(name).cell_len > name_width:
            cut_names.append(name)
            num_kept = name_width - _CUT_PREFIX_WIDTH
            name = f"({len(cut_names)}) ...{name[-num_kept:]}"
        cells = [Text(text, style=_STANDING_STYLES.get(text, "")) for text in texts]
        table.add_row(name, *cells)
    return table, cut_names


def episode_notes(rows: list[Row]) -> list[str]:
    """The scorer's notes, and for other undecided policies, how to get a verdict."""
    policies_by_note = defaultdict(list)
    for row in rows:
        notes = list(row["notes"])
        is_explained = any(note != ASSUMED_ERROR for note in notes)
        if row["standing"] == "undecided" and not is_explained:
            notes.append(_why_undecided(row))
        for note in notes:
            policies_by_note[note].append(row["policy"])

    sentences = []
    for note, policies in policies_by_note.items():
        subject = ", ".join(policies)
        if len(policies) > 1:
            subject = f"Each of {subject}"
        sentences.append(printable(f"{subject} {note}."))
    return sentences


def _why_undecided(row: Row) -> str:
    if _has_proof(row["policy"]) and "max_queries" in row and "true_p" not in row:
        return f"has a proof, which --max-queries {row['max_queries']} voids; leave that flag out"

    if row["estimate"] is None:
        fewest = episodes_to_certify(row["delta"], len(row["families"]))
        if row["episodes"] < fewest:
            return f'would take {format_count(fewest)} episodes a family for "meets" (--episodes)'
    elif not row["estimate_reliable"]:
        advised = 10 * max(FEWEST_FOR_TILTING, row["episodes"])
        return f"has no reliable estimate; try {format_count(advised)} episodes"

    return f"is too near delta to tell; try {format_count(_episodes_to_decide(row))} episodes"


def _has_proof(policy: str) -> bool:
    if policy == GENERAL_NAME:
        return True
    algorithm = ALGORITHMS.get(policy)
    if algorithm is None:
        return False
    # A baseline with no plan only asks, and its referee has the proof.
    return algorithm.error is not None or algorithm.plan is None


def _episodes_to_decide(row: Row) -> int:
    """About how many episodes would separate the error from delta, to one significant digit."""
    if row["estimate"] is None:
        error = row["error"]
        margin = row["error_high"] - error
    else:
        error = row["estimate"]
        margin = 3 * row["estimate_se"]

    # The margin narrows with the root of the episodes, and we advise 4 times the bare minimum.
    # An error this near delta says little of the true gap, so the advice is capped.
    gap = row["delta"] - error
    factor = 4 * (margin / gap) ** 2 if gap else math.inf
    factor = min(_MAX_EPISODES_FACTOR, max(_MIN_EPISODES_FACTOR, factor))
    episodes = factor * row["episodes"]
    return int(float(f"{episodes:.1g}"))


def format_count(count: float) -> str:
    if count >= 1e9:
        return f"{count:.3g}"
    if count >= 1000 or isinstance(count, int):
        return f"{count:,.0f}"
    return f"{count:.1f}"


def _figures(row: Row) -> tuple[str, ...]:
    """The text under each of `_HEADINGS`."""
    error, spread = _error_and_spread(row)
    return (
        error,
        spread,
        f"{_upper_bound(row):.3g}",
        row["standing"],
        format_count(row["queries"]),
        two_decimals(row["ratio"]),
        two_decimals(row["efficiency"]),
    )


def _error_and_spread(row: Row) -> tuple[str, str]:
    if not row["estimate_reliable"]:
        return f"{row['error']:.2g}", "count"
    relative_se = row["estimate_se"] / row["estimate"]
    # What would round to 10.0% or more is shown without a decimal.
    spread = f"{relative_se:.1%}" if relative_se < 0.0995 else f"{relative_se:.0%}"
    return f"{row['estimate']:.3g}", spread


def _upper_bound(row: Row) -> float:
    """The bound that the verdict rests on."""
    if row["standing"] == "proven":
        return row["proven_error"]
    if row["certified_error"] is not None:
        return row["certified_error"]
    return row["error_high"]


def _legend(rows: list[Row]) -> list[str]:
    shown = {row["standing"] for row in rows}
    lines = [f"{word}: {meaning}." for word, meaning in MEANINGS.items() if word in shown]
    if not all(row["estimate_reliable"] for row in rows):
        lines.append("count: the share of wrong answers, for want of a reliable estimate.")
    if any(measured_error(row) is None for row in rows):
        lines.append('A count of 0 leaves the error unknown, up to "at most".')

    for row in rows:
        if row["standing"] == "fails" and row["error_low"] <= row["delta"]:
            name = printable(row["policy"])
            lines.append(f"{name} fails by its weighted episodes, though few went wrong.")

    problem = Request.of(rows[0]).problem
    assert problem is not None
    if problem.symmetric:
        lines.append("Each episode shuffles the items, so a policy cannot profit from their order.")
    if problem.coverage:
        lines.append(problem.coverage)
    return lines
