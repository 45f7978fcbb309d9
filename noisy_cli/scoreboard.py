"""Score several policies on one env, rank them, and print the table."""

from rich import box
from rich.table import Table
from rich.text import Text

from noisy_cli.cells import Cell
from noisy_cli.console import console, printable, progress_bar
from noisy_cli.results import Row
from noisy_env.scoring import episodes_to_certify

_VERDICT_STYLES = {"meets": "green", "undecided": "yellow", "fails": "red"}
_HEADINGS = ("error", "95% interval", "proven", "verdict", "queries", "ratio")
_NARROWEST_NAME = 14


def score_and_rank(cells: list[Cell]) -> list[Row]:
    """The cheapest first, but a policy that fails never above one that does not."""
    rows = []
    with progress_bar() as bar:
        task = bar.add_task("")
        for number, cell in enumerate(cells, 1):
            bar.reset(task, description=f"{number}/{len(cells)} {printable(cell.source.name)}")
            rows.append(
                cell.score(lambda done, total: bar.update(task, completed=done, total=total))
            )
    return sorted(rows, key=lambda row: (row["verdict"] == "fails", row["queries"]))


def print_scoreboard(rows: list[Row]) -> None:
    out = console()
    first = rows[0]
    episodes = " to ".join(f"{count:,}" for count in _extremes([row["episodes"] for row in rows]))
    out.print(
        f"{first['env']}  n={first['n']}  p={first['p']}  delta={first['delta']}", style="bold"
    )
    families = len(first["families"])
    each = f" in each of {families} input families" if families > 1 else ""
    out.print(f"lower bound {count_text(first['lower_bound'])} queries; {episodes} episodes{each}")
    figures = [_figures(row) for row in rows]
    taken = sum(2 + max(map(len, column)) for column in zip(_HEADINGS, *figures, strict=True))
    room = max(_NARROWEST_NAME, out.width - taken)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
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
        table.add_row(name, *(Text(text, _VERDICT_STYLES.get(text, "")) for text in texts))
    out.print(table)
    for number, name in enumerate(long_names, 1):
        out.print(f"({number}) {name}", soft_wrap=True)
    for note in [*_proof_note(rows), *episode_notes(rows)]:
        out.print(note)


def episode_notes(rows: list[Row]) -> list[str]:
    """How many episodes the undecided policies with no proof would take."""
    open_rows = [row for row in rows if row["verdict"] == "undecided" and not _is_proven(row)]
    if not open_rows:
        return []
    delta, families = open_rows[0]["delta"], len(open_rows[0]["families"])
    fewest = episodes_to_certify(delta, families)
    if any(row["episodes"] < fewest for row in open_rows):
        return [f'"meets" would take at least {count_text(fewest)} episodes a family (--episodes).']
    notes = []
    for row in open_rows:
        # The interval narrows with the root of the episodes; four times what just suffices is safe.
        gap, width = abs(delta - row["error"]), row["error_high"] - row["error"]
        # An error this near delta says little of the true gap, so the advice is capped.
        factor = min(20, 4 * (width / gap) ** 2) if gap else 20
        needed = count_text(int(float(f"{factor * row['episodes']:.1g}")))
        notes.append(
            f"{printable(row['policy'])} is too near delta to tell; try {needed} episodes."
        )
    return notes


def count_text(count: float) -> str:
    if count >= 1e9:
        return f"{count:.3g}"
    return f"{count:,.0f}" if count >= 1000 or isinstance(count, int) else f"{count:.1f}"


def _figures(row: Row) -> tuple[str, ...]:
    proven = row["proven_error"]
    return (
        f"{row['error']:.2g}",
        f"{row['error_low']:.2g} to {row['error_high']:.2g}",
        "-" if proven is None else f"{proven:.2g}",
        row["verdict"],
        count_text(row["queries"]),
        f"{row['ratio']:.2f}",
    )


def _is_proven(row: Row) -> bool:
    return row["proven_error"] is not None and row["proven_error"] <= row["delta"]


def _proof_note(rows: list[Row]) -> list[str]:
    if all(row["proven_error"] is None for row in rows):
        return []
    return ["proven: the true error is at most this, whatever a finite sample shows."]


def _extremes(values: list[int]) -> list[int]:
    return sorted({min(values), max(values)})
