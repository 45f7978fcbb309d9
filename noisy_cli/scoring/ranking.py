"""Score several policies on one env, and rank them."""

from noisy_cli.results.rows import Row
from noisy_cli.scoring.cells import Cell
from noisy_cli.scoring.sweeping import shared_cells
from noisy_cli.terminal.console import printable, progress_bar

_WORTH_WORKERS_SECONDS = 2.0


def score_and_rank(cells: list[Cell], jobs: int | None) -> list[Row]:
    """The cheapest first, but a policy that fails never above one that does not.

    With no `jobs`, our own policies are spread over the cores if that is worth starting them.
    """
    spread = [cell for cell in cells if jobs or cell.source.is_ours]
    if jobs == 1 or (
        jobs is None and sum(cell.seconds for cell in spread) < _WORTH_WORKERS_SECONDS
    ):
        spread = []
    rows = {}
    # The workers start before the bar, whose thread would rule out a fork.
    with shared_cells(sorted(spread, key=_slowest_first), jobs) as finished, progress_bar() as bar:
        task = bar.add_task("policies", total=len(spread))
        for cell, outcome in finished:
            bar.advance(task)
            # One that failed is scored again below, where its error can surface.
            if not isinstance(outcome, str):
                rows[cell.source.name] = outcome
        for number, cell in enumerate(cells, 1):
            if cell.source.name not in rows:
                bar.reset(task, description=f"{number}/{len(cells)} {printable(cell.source.name)}")
                rows[cell.source.name] = cell.score(
                    lambda done, total: bar.update(task, completed=done, total=total)
                )
    in_order = [rows[cell.source.name] for cell in cells]
    return sorted(in_order, key=lambda row: (row["verdict"] == "fails", row["queries"]))


def _slowest_first(cell: Cell) -> tuple[bool, bool, float]:
    """Agents, then baselines that run a plan for each episode, so that the jobs end together."""
    is_baseline = cell.source.kind() == "baseline"
    return is_baseline, False, -cell.seconds
