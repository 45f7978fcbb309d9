"""Score several policies on one env, and rank them."""

from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from noisy_env.baselines.registry import ALGORITHMS

from noisy_cli.jobs.cells import Cell, run_cells
from noisy_cli.results.rows import Row
from noisy_cli.terminal.console import printable
from noisy_env._internal.progress import progress_bar

# Less work than this does not repay the time that workers take to start.
_MIN_SECONDS_FOR_WORKERS = 2.0


def score_and_rank(cells: list[Cell], jobs: int | None) -> list[Row]:
    """Score each cell, and return the rows with the fewest queries first.

    Policies that fail come last, the most efficient of them first.
    """
    with progress_bar() as bar:
        parallel = _cells_for_workers(cells, jobs)
        task = bar.add_task("policies", total=len(parallel))
        rows = _score_on_workers(parallel, jobs, on_finish=partial(bar.advance, task))

        def show_progress(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)

        # A cell that failed on a worker is scored again here, so that its error is raised.
        for number, cell in enumerate(cells, 1):
            name = cell.source.name
            if name not in rows:
                bar.reset(task, description=f"{number}/{len(cells)} {printable(name)}")
                rows[name] = cell.score(show_progress)

    return sorted((rows[cell.source.name] for cell in cells), key=_rank)


def _cells_for_workers(cells: list[Cell], jobs: int | None) -> list[Cell]:
    """With no `jobs`, only built-in policies and agents use workers, and only for long work."""
    if jobs == 1:
        return []
    if jobs is None:
        cells = [cell for cell in cells if cell.source.kind() in ("baseline", "agent")]
        if sum(cell.seconds for cell in cells) < _MIN_SECONDS_FOR_WORKERS:
            return []
    return cells if len(cells) > 1 else []


def _score_on_workers(
    cells: list[Cell], jobs: int | None, on_finish: Callable[[], None]
) -> dict[str, Row]:
    """The rows by policy name. A cell that fails, or whose worker crashes, has none."""
    rows = {}
    finished = run_cells(sorted(cells, key=_slowest_first), jobs)
    with suppress(ChildProcessError), closing(finished):
        for cell, outcome in finished:
            on_finish()
            if not isinstance(outcome, str):
                rows[cell.source.name] = outcome
    return rows


def _rank(row: Row) -> tuple[bool, float, float]:
    fails = row["verdict"] == "fails"
    if not fails:
        return fails, 0, row["queries"]
    efficiency = row["efficiency"] or 0
    return fails, -efficiency, row["queries"]


def _slowest_first(cell: Cell) -> tuple[bool, bool, float]:
    """Agents, then baselines that run a plan for each episode, so that the jobs end together."""
    is_baseline = cell.source.kind() == "baseline"
    algorithm = ALGORITHMS.get(cell.source.name)
    is_replayed = algorithm is not None and algorithm.deterministic
    return is_baseline, is_replayed, -cell.seconds
