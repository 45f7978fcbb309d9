"""Score cells on workers, where one that fails must not stop the others."""

import threading
from collections.abc import Generator

from noisy_cli.results import Row
from noisy_cli.scoring.cells import Cell
from noisy_cli.terminal.blame import describe_failure
from noisy_env._internal import checks, workers

# Cells on a Dask worker's threads would share a user's module, stdout and the global generators.
_ONE_CELL_AT_A_TIME = threading.Lock()


def checked_jobs(jobs: int | None) -> int | None:
    return None if jobs in (None, -1) else checks.whole_number("jobs", jobs, 1)


def run_cells(
    cells: list[Cell], jobs: int | None, scheduler: str | None = None
) -> Generator[tuple[Cell, Row | str], None, None]:
    """Yield each cell as it finishes, with its row or why it failed."""
    if scheduler is not None:
        return workers.on_a_cluster(_attempt, cells, scheduler)
    return workers.on_processes(_attempt, cells, jobs)


def _attempt(cell: Cell) -> Row | str:
    with _ONE_CELL_AT_A_TIME:
        try:
            return cell.score()
        except Exception as error:
            return describe_failure(error, cell.source.name)
