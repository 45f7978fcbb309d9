"""Score several policies on one env, and rank them."""

from contextlib import closing, suppress

from noisy_env.baselines.registry import ALGORITHMS

from noisy_cli.jobs.cells import Cell, run_cells
from noisy_cli.results.rows import Row
from noisy_cli.terminal.console import printable
from noisy_env._internal.progress import progress_bar

_MIN_SECONDS_FOR_WORKERS = 2.0


def score_and_rank(cells: list[Cell], jobs: int | None) -> list[Row]:
    """The fewest queries first. Policies that fail come last, the most efficient of them first.

    With no `jobs`, built-in policies and agents use workers if the work outweighs their start-up.
    """
    parallel = [cell for cell in cells if jobs or cell.source.kind() in ("baseline", "agent")]
    use_workers = jobs or sum(cell.seconds for cell in parallel) >= _MIN_SECONDS_FOR_WORKERS
    if jobs == 1 or len(parallel) < 2 or not use_workers:
        parallel = []
    rows = {}
    with progress_bar() as bar:
        task = bar.add_task("policies", total=len(parallel))
        # If a cell fails or its worker crashes, it is scored again below, to raise the error here.
        finished = run_cells(sorted(parallel, key=_slowest_first), jobs)
        with suppress(ChildProcessError), closing(finished):
            for cell, outcome in finished:
                bar.advance(task)
                if not isinstance(outcome, str):
                    rows[cell.source.name] = outcome
        for number, cell in enumerate(cells, 1):
            if cell.source.name not in rows:
                bar.reset(task, description=f"{number}/{len(cells)} {printable(cell.source.name)}")
                rows[cell.source.name] = cell.score(
                    lambda done, total: bar.update(task, completed=done, total=total)
                )
    return sorted((rows[cell.source.name] for cell in cells), key=_rank)


def _rank(row: Row) -> tuple[bool, float, float]:
    fails = row["verdict"] == "fails"
    return fails, -(row["efficiency"] or 0) if fails else 0, row["queries"]


def _slowest_first(cell: Cell) -> tuple[bool, bool, float]:
    """Agents, then baselines that run a plan for each episode, so that the jobs end together."""
    algorithm = ALGORITHMS.get(cell.source.name)
    replayed = algorithm is not None and algorithm.deterministic
    return cell.source.kind() == "baseline", replayed, -cell.seconds
