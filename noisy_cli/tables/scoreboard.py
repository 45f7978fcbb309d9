"""Print the table of several policies' scores on one env."""

from collections import defaultdict

from noisy_env.agents.files.catalogue import GENERAL_NAME
from noisy_env.baselines.registry import ALGORITHMS
from rich import box
from rich.table import Table
from rich.text import Text

from noisy_cli.results.rows import Request, Row, measured_error
from noisy_cli.terminal.console import console, printable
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


def print_scoreboard(rows: list[Row]) -> None:
    out = console()
    first = rows[0]
    counts = [row["episodes"] for row in rows]
    episodes = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
    request = Request.of(first)
    out.print(printable("  ".join([request.title(), *request.marks])), style="bold")
    families = len(first["families"])
    each = f" in each of {families} input families" if families > 1 else ""
    bound = format_count(first["lower_bound"])
    out.print(f"lower bound {bound} queries; {episodes} episodes{each}")
    figures = [_columns(row) for row in rows]
    widths = [max(map(len, column)) for column in zip(_HEADINGS, *figures, strict=True)]
    room = out.width - sum(widths)
    # Columns are two spaces apart, or one if a name would otherwise be cut.
    gap = 2 if room - 2 * len(_HEADINGS) >= _MIN_NAME_WIDTH else 1
    room = max(_MIN_NAME_WIDTH, room - gap * len(_HEADINGS))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0))
    table.add_column("policy", overflow="fold")
    for heading in _HEADINGS:
        table.add_column(
            heading, justify="left" if heading == "verdict" else "right", overflow="fold"
        )
    long_names = []
    for row, texts in zip(rows, figures, strict=True):
        name = printable(row["policy"])
        if Text(name).cell_len > room:
            long_names.append(name)
            name = f"({len(long_names)}) ...{name[8 - room :]}"
        table.add_row(name, *(Text(text, _STANDING_STYLES.get(text, "")) for text in texts))
    out.print(table)
    for number, name in enumerate(long_names, 1):
        out.print(f"({number}) {name}", soft_wrap=True)
    for note in [*_legend(rows), *episode_notes(rows)]:
        out.print(note)


def episode_notes(rows: list[Row]) -> list[str]:
    """The scorer's notes, and for other undecided policies, how to get a verdict."""
    policies = defaultdict(list)
    for row in rows:
        notes = list(row["notes"])
        is_explained = any(note != ASSUMED_ERROR for note in notes)
        if row["standing"] == "undecided" and not is_explained:
            notes.append(_why_undecided(row))
        for note in notes:
            policies[note].append(row["policy"])
    return [
        printable(f"{'Each of ' if len(names) > 1 else ''}{', '.join(names)} {note}.")
        for note, names in policies.items()
    ]


def _why_undecided(row: Row) -> str:
    delta, episodes = row["delta"], row["episodes"]
    algorithm = ALGORITHMS.get(row["policy"])
    has_proof = row["policy"] == GENERAL_NAME or (
        algorithm and (algorithm.error or not algorithm.plan)
    )
    if has_proof and "max_queries" in row and "true_p" not in row:
        return f"has a proof, which --max-queries {row['max_queries']} voids; leave that flag out"
    if row["estimate"] is not None and not row["estimate_reliable"]:
        wanted = max(10 * FEWEST_FOR_TILTING, 10 * episodes)
        return f"has no reliable estimate; try {format_count(wanted)} episodes"
    error, width = row["error"], row["error_high"] - row["error"]
    if row["estimate"] is not None:
        error, width = row["estimate"], 3 * row["estimate_se"]
    elif episodes < (fewest := episodes_to_certify(delta, len(row["families"]))):
        return f'would take {format_count(fewest)} episodes a family for "meets" (--episodes)'
    # The interval narrows with the root of the episodes; advise 4 times the bare minimum.
    # An error this near delta says little of the true gap, so the advice is capped.
    factor = min(20, max(2, 4 * (width / (delta - error)) ** 2)) if error != delta else 20
    needed = format_count(int(float(f"{factor * episodes:.1g}")))
    return f"is too near delta to tell; try {needed} episodes"


def format_count(count: float) -> str:
    if count >= 1e9:
        return f"{count:.3g}"
    return f"{count:,.0f}" if count >= 1000 or isinstance(count, int) else f"{count:.1f}"


def _columns(row: Row) -> tuple[str, ...]:
    return (
        *_error_and_spread(row),
        f"{_upper_bound(row):.3g}",
        row["standing"],
        format_count(row["queries"]),
        *("-" if row[key] is None else f"{row[key]:.2f}" for key in ("ratio", "efficiency")),
    )


def _error_and_spread(row: Row) -> tuple[str, str]:
    if row["estimate_reliable"]:
        share = row["estimate_se"] / row["estimate"]
        spread = f"{share:.1%}" if share < 0.0995 else f"{share:.0%}"
        return f"{row['estimate']:.3g}", spread
    return f"{row['error']:.2g}", "count"


def _upper_bound(row: Row) -> float:
    """The bound that the verdict rests on."""
    if row["standing"] == "proven":
        return row["proven_error"]
    return row["error_high"] if row["certified_error"] is None else row["certified_error"]


def _legend(rows: list[Row]) -> list[str]:
    shown = {row["standing"] for row in rows}
    lines = [f"{word}: {meaning}." for word, meaning in MEANINGS.items() if word in shown]
    if not all(row["estimate_reliable"] for row in rows):
        lines.append("count: the share of wrong answers, for want of a reliable estimate.")
    if any(measured_error(row) is None for row in rows):
        lines.append('A count of 0 leaves the error unknown, up to "at most".')
    lines += [
        f"{printable(row['policy'])} fails by its weighted episodes, though few went wrong."
        for row in rows
        if row["standing"] == "fails" and row["error_low"] <= row["delta"]
    ]
    problem = Request.of(rows[0]).problem
    assert problem is not None
    if problem.symmetric:
        lines.append("Each episode shuffles the items, so a policy cannot profit from their order.")
    return [*lines, problem.coverage] if problem.coverage else lines
