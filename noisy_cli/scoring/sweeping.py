"""Run cells in parallel, on local processes or a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any

from noisy_cli.results import Row
from noisy_cli.scoring.cells import Cell
from noisy_cli.terminal.blame import describe_failure
from noisy_env._internal import checks, extras

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 0.3
# Cells in one process would share a user's module, standard output and the global generators.
_ONE_CELL_AT_A_TIME = threading.Lock()
# Each job has a core, so a library's own threads would only fight for them.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

Outcomes = Generator[tuple[Cell, Row | str], None, None]


def checked_jobs(jobs: int | None) -> int | None:
    return None if jobs in (None, -1) else checks.whole_number("jobs", jobs, 1)


def run_cells(cells: list[Cell], jobs: int | None, scheduler: str | None = None) -> Outcomes:
    """Yield each cell as it finishes, with its row or why it failed. No `jobs` is one a core."""
    if scheduler is not None:
        return _on_a_cluster(cells, scheduler)
    if jobs == 1 or len(cells) == 1:
        return (_attempt(cell) for cell in cells)
    return _on_processes(cells, jobs)


@contextmanager
def shared_cells(cells: list[Cell], jobs: int | None) -> Iterator[Iterator[tuple[Cell, Row | str]]]:
    """As `run_cells`, but this process is one of the jobs, and works while the others start.

    A finished row may wait for this process's own cell, which would not do for a sweep's file.
    The cells of a worker that dies are left out, and so are all if there is no worker.
    """
    workers = _jobs_for(cells, jobs) - 1
    if not workers:
        yield iter(())
        return
    from joblib.externals.loky import ProcessPoolExecutor
    from threadpoolctl import threadpool_limits

    waiting = deque(cells)
    # What the workers finish, and None from each that has no more to do.
    finished: SimpleQueue[tuple[Cell, Row | str] | None] = SimpleQueue()

    def feed_a_worker(last: Future[tuple[Cell, Row | str]] | None = None) -> None:
        try:
            if last is not None:
                finished.put(last.result())
            pool.submit(_attempt, waiting.popleft()).add_done_callback(feed_a_worker)
        except BaseException:  # No cell is left, or the worker or the pool is gone.
            finished.put(None)

    def outcomes(own: Cell) -> Iterator[tuple[Cell, Row | str]]:
        with suppress(IndexError):
            while True:
                yield _attempt(own)
                own = waiting.popleft()
        for _ in range(workers):
            yield from iter(finished.get, None)

    pool = ProcessPoolExecutor(
        workers,
        context=multiprocessing.get_context("fork") if _may_fork(cells) else None,
        initializer=_start_worker,
        initargs=(os.getpid(), sys.path.copy()),
        env=_ONE_THREAD,
    )
    try:
        with threadpool_limits(1):
            first = waiting.popleft()
            with _workers_ignoring_interrupts():
                for _ in range(workers):
                    feed_a_worker()
            yield outcomes(first)
    finally:
        waiting.clear()
        pool.shutdown(kill_workers=True)


def _jobs_for(cells: list[Cell], jobs: int | None) -> int:
    if len(cells) < 2:
        return 1
    from joblib import cpu_count

    return min(jobs or cpu_count(), len(cells))


def _may_fork(cells: list[Cell]) -> bool:
    """A fork needs no imports, but another thread, or a user's code, may hold what it copies."""
    ours = all(cell.source.is_ours for cell in cells)
    # `threading` does not know of every thread, and Python not of torch's.
    alone = len(sys._current_frames()) == 1 and "torch" not in sys.modules
    return ours and alone and sys.platform == "linux"


def _attempt(cell: Cell) -> tuple[Cell, Row | str]:
    with _ONE_CELL_AT_A_TIME:
        try:
            return cell, cell.score()
        except Exception as error:
            return cell, describe_failure(error, cell.source.name)


def _on_processes(cells: list[Cell], jobs: int | None) -> Outcomes:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config(
        "loky", initializer=_start_worker, initargs=(os.getpid(), sys.path.copy())
    ):
        parallel = Parallel(_jobs_for(cells, jobs), return_as="generator_unordered", batch_size=1)
        with _workers_ignoring_interrupts():
            outcomes = parallel(delayed(_attempt)(cell) for cell in cells)
    try:
        for outcome in outcomes:  # noqa: UP028
            yield outcome
    except BrokenExecutor as error:
        raise OSError(
            "a worker process died, perhaps for lack of memory; the finished rows are saved"
        ) from error
    finally:
        with warnings.catch_warnings():
            # After Ctrl-C, joblib would complain of the cells that it cancels.
            warnings.simplefilter("ignore")
            outcomes.close()


@contextmanager
def _workers_ignoring_interrupts() -> Iterator[None]:
    """Ctrl-C reaches the whole process group. Workers that start now leave it to us."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _start_worker(parent: int, path: list[str]) -> None:
    """Find a user's modules where the parent does, and exit once it is gone, as after kill -9."""
    sys.path[:] = path

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    # On Windows a launcher may stand in between, and then there is nothing to watch.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_a_cluster(cells: list[Cell], scheduler: str) -> Outcomes:
    """Dask's own client. Through joblib, a cluster of one thread would run nothing itself."""
    extras.require("cluster")
    from distributed import Client, KilledWorker, as_completed

    with Client(scheduler, timeout=_CONNECT_SECONDS) as client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise OSError(f"the scheduler at {scheduler} has no workers") from None
        futures: dict[Any, Cell] = {
            client.submit(_attempt, cell, pure=False): cell for cell in cells
        }
        for future in as_completed(futures):
            try:
                yield future.result()
            except KilledWorker:
                yield futures[future], "its worker died, perhaps for lack of memory"
