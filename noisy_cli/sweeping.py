"""Run cells in parallel, on local processes or a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager

from joblib import Parallel, delayed, parallel_config

from noisy_cli.cells import Cell
from noisy_cli.results import Row
from noisy_env import extras

_CONNECT_SECONDS = 10


def run_cells(
    cells: list[Cell], jobs: int, scheduler: str | None
) -> Iterator[tuple[Cell, Row | str]]:
    """Yield each cell as it finishes, with its row or with why it failed."""
    with _backend(scheduler):
        parallel = Parallel(
            n_jobs=-1 if scheduler else min(jobs, len(cells)),
            return_as="generator_unordered",
            batch_size=1,
        )
        try:
            yield from parallel(delayed(_attempt)(cell) for cell in cells)
        except BrokenExecutor as error:
            raise OSError(
                "a worker process died, perhaps for lack of memory; the finished rows are saved"
            ) from error


def describe_failure(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _attempt(cell: Cell) -> tuple[Cell, Row | str]:
    try:
        return cell, cell.score()
    except Exception as error:
        return cell, describe_failure(error)


@contextmanager
def _backend(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    extras.require("cluster")
    from distributed import Client

    with Client(scheduler, timeout=_CONNECT_SECONDS) as client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise OSError(f"the scheduler at {scheduler} has no workers") from None
        with parallel_config(backend="dask"):
            yield
