"""Call a function on many tasks at once, on local processes or a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import ExitStack, closing
from typing import TypeVar

from noisy_env._internal import checks, extras

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 0.3
_DIED = "a worker process died, perhaps for lack of memory"
# Each job has a core, so a library's own threads would only fight for them.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# Tasks on a Dask worker's threads would share a user's module, stdout and the global generators.
ONE_AT_A_TIME = threading.Lock()


def checked_jobs(jobs: int | None) -> int | None:
    return None if jobs in (None, -1) else checks.whole_number("jobs", jobs, 1)


def on_processes(
    work: Callable[[Task], Result], tasks: Sequence[Task], jobs: int | None
) -> Generator[tuple[Task, Result], None, None]:
    """Yield each task as it finishes, with its result. No `jobs` is one a core."""
    if (jobs := _count(jobs, tasks)) < 2:
        return ((task, work(task)) for task in tasks)
    return _on_a_pool(work, tasks, jobs)


def map_surviving_crashes(
    work: Callable[[Task], Result], tasks: Sequence[Task], jobs: int | None
) -> Generator[tuple[Task, Result | str], None, None]:
    """As `on_processes`, but a task that kills its worker has that news for its result."""
    left, suspects = list(tasks), 0
    while left:
        # A death ends the whole pool, so each task that was running is then tried alone.
        batch, suspects = left[:1] if suspects else left[:], max(0, suspects - 1)
        try:
            with closing(_on_a_pool(work, batch, _count(jobs, batch))) as ended:
                for task, result in ended:
                    left.remove(task)
                    yield task, result
        except ChildProcessError:
            if len(batch) == 1:
                yield left.pop(0), _DIED
            else:
                suspects = _count(jobs, batch)


def _count(jobs: int | None, tasks: Sequence[object]) -> int:
    from joblib.externals import loky

    return min(jobs or loky.cpu_count(), len(tasks))


def _on_a_pool(
    work: Callable[[Task], Result], tasks: Sequence[Task], jobs: int
) -> Generator[tuple[Task, Result], None, None]:
    from joblib.externals import loky

    # Loky starts new interpreters. A fork could copy a lock that another thread holds.
    pool = loky.ProcessPoolExecutor(
        jobs, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    futures = {}
    try:
        with ExitStack() as starting:
            # Ctrl-C reaches the whole process group. Workers that start now leave it to us.
            if threading.current_thread() is threading.main_thread():
                handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
                starting.callback(signal.signal, signal.SIGINT, handler)
            futures = {pool.submit(work, task): task for task in tasks}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    except BrokenExecutor as error:
        raise ChildProcessError(f"{_DIED}; what was finished is saved") from error
    finally:
        # Idle workers end by themselves. To kill one, loky needs psutil or pgrep.
        pool.shutdown(kill_workers=not all(future.done() for future in futures))


def _start_worker(parent: int) -> None:
    """Exit once the parent is gone, as after kill -9."""
    # Loky replaces a worker that has grown, and the new one has not inherited this.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    # On Windows a launcher may stand in between, and then there is nothing to watch.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_a_cluster(
    work: Callable[[Task], Result], tasks: Sequence[Task], scheduler: str
) -> Generator[tuple[Task, Result | str], None, None]:
    """As `on_processes`, but a task whose worker dies has that news for its result."""
    extras.require("cluster")
    import distributed

    with distributed.Client(scheduler, timeout=_CONNECT_SECONDS) as client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise OSError(f"the scheduler at {scheduler} has no workers") from None
        futures = {client.submit(work, task, pure=False): task for task in tasks}
        for future in distributed.as_completed(futures):
            try:
                yield futures[future], future.result()
            except distributed.KilledWorker:
                yield futures[future], _DIED
