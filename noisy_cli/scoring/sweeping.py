"""Score cells on workers, where one that fails must not stop the others."""

from collections.abc import Generator

from noisy_cli.results import Row
from noisy_cli.scoring.cells import Cell
from noisy_cli.terminal.blame import describe_failure
from noisy_env._internal import workers


def run_cells(
    cells: list[Cell], jobs: int | None, scheduler: str | None = None
) -> Generator[tuple[Cell, Row | str], None, None]:
    """Yield each cell as it finishes, with its row or why it failed."""
    if scheduler is not None:
        return workers.on_a_cluster(_attempt, cells, scheduler)
    return workers.on_processes(_attempt, cells, jobs)


def _attempt(cell: Cell) -> Row | str:
    with workers.ONE_AT_A_TIME:
        try:
            return cell.score()
        except Exception as error:
            return describe_failure(error, cell.source.name)
