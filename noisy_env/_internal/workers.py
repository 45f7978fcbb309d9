"""Call a function on many tasks at once, on local processes or a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, as_completed
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, TypeVar

from noisy_env._internal import checks, extras

Task = TypeVar("Task")
Result = TypeVar("Result")

# How often a worker checks that its parent is alive.
_WATCH_SECONDS = 0.3
_DIED = "a worker process died, perhaps for lack of memory"
# There is one worker per core, so BLAS threads would only compete.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# Joblib's circular imports break if two threads of a Dask worker run them at once.
_IMPORTING = threading.Lock()


def checked_jobs(jobs: int | None) -> int | None:
    """Return the number of workers, or None for one per core, which -1 also stands for."""
    if jobs in (None, -1):
        return None
    return checks.whole_number("jobs", jobs, 1)


def on_processes(
    work: Callable[[Task], Result], tasks: Sequence[Task], jobs: int | None
) -> Generator[tuple[Task, Result | str], None, None]:
    """Yield each task as it finishes, with its result, or with why a worker could not load it.

    If `jobs` is None, there is one worker per core.
    """
    num_workers = _worker_count(jobs, tasks)
    if num_workers < 2:
        return ((task, work(task)) for task in tasks)
    return _on_a_pool(work, tasks, num_workers)


def map_surviving_crashes(
    work: Callable[[Task], Result], tasks: Sequence[Task], jobs: int | None
) -> Generator[tuple[Task, Result | str], None, None]:
    """Like `on_processes`, but if a worker crashes, its task yields an error message."""
    remaining = list(tasks)
    # A crash breaks the whole pool, so each task that was running is a suspect, and is retried
    # alone. The suspects are the first so many of the remaining tasks.
    num_suspects = 0
    while remaining:
        if num_suspects > 0:
            batch = [remaining[0]]
            num_suspects -= 1
        else:
            batch = list(remaining)

        num_workers = _worker_count(jobs, batch)
        try:
            with closing(_on_a_pool(work, batch, num_workers)) as finished:
                for task, result in finished:
                    remaining.remove(task)
                    yield task, result
        except ChildProcessError:
            if len(batch) == 1:
                yield remaining.pop(0), _DIED
            else:
                num_suspects = num_workers


def _worker_count(jobs: int | None, tasks: Sequence[object]) -> int:
    with _IMPORTING:
        from joblib.externals import loky

    return min(jobs or loky.cpu_count(), len(tasks))


def _pickled(value: object) -> bytes:
    """Loky and Dask report a failed unpickling as a crash, so we send bytes and load them."""
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise TypeError(f"cannot send the learner or policy to a worker: {error}") from error


def _load_and_call(work: bytes, task: bytes) -> Any:
    try:
        function = pickle.loads(work)
        argument = pickle.loads(task)
    except (Exception, SystemExit) as error:
        return f"a worker could not unpickle its task: {type(error).__name__}: {error}"
    return function(argument)


def _on_a_pool(
    work: Callable[[Task], Result], tasks: Sequence[Task], jobs: int
) -> Generator[tuple[Task, Result | str], None, None]:
    from joblib.externals import loky

    pickled_work = _pickled(work)
    # Loky starts new interpreters. A fork could copy a lock that another thread holds.
    pool = loky.ProcessPoolExecutor(
        jobs, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    futures = {}
    try:
        with ExitStack() as starting:
            # Ctrl-C reaches the whole process group. New workers inherit SIG_IGN.
            if threading.current_thread() is threading.main_thread():
                handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
                starting.callback(signal.signal, signal.SIGINT, handler)
            for task in tasks:
                future = pool.submit(_load_and_call, pickled_work, _pickled(task))
                futures[future] = task

        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenExecutor as error:
        raise ChildProcessError(f"{_DIED}; what was finished is saved") from error
    finally:
        # Idle workers end by themselves. To kill one, loky needs psutil or pgrep.
        is_busy = not all(future.done() for future in futures)
        pool.shutdown(kill_workers=is_busy)


def _start_worker(parent: int) -> None:
    """Make a worker ignore Ctrl-C, and exit once its parent is gone, as after kill -9."""
    # Loky replaces a worker whose memory has grown, and the new one does not inherit SIG_IGN.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    # On Windows the parent process may be a launcher, so its id tells us nothing.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_a_cluster(
    work: Callable[[Task], Result], tasks: Sequence[Task], scheduler: str, timeout: float = 10
) -> Generator[tuple[Task, Result | str], None, None]:
    """Like `map_surviving_crashes`, on the workers of a Dask scheduler.

    It waits `timeout` seconds for a connection, and as long again for a first worker.
    """
    extras.require("cluster")
    import distributed

    pickled_work = _pickled(work)
    logging.getLogger("distributed.client").addFilter(_is_not_a_cancelled_reconnect)
    try:
        with distributed.Client(scheduler, timeout=timeout) as client:
            try:
                client.wait_for_workers(1, timeout=timeout)
            except distributed.TimeoutError:  # Not the builtin, before Python 3.11.
                raise OSError(f"the scheduler at {scheduler} has no workers") from None

            futures = {}
            for task in tasks:
                future = client.submit(_in_a_new_process, pickled_work, _pickled(task), pure=False)
                futures[future] = task

            for future in distributed.as_completed(futures):
                try:
                    yield futures[future], future.result()
                except distributed.KilledWorker:
                    yield futures[future], _DIED
    except (CancelledError, distributed.TimeoutError, distributed.comm.CommClosedError) as error:
        message = f"no connection to the scheduler at {scheduler}; what was finished is saved"
        raise ConnectionError(message) from error


def _in_a_new_process(work: bytes, task: bytes) -> Any:
    """A Dask worker keeps old versions of modules, and a crash would end its other threads too."""
    # Dask starts a worker as a daemon, which Python lets have no children.
    multiprocessing.current_process().daemon = False
    results = dict(map_surviving_crashes(partial(_load_and_call, work), [task], jobs=1))
    return results[task]


def _is_not_a_cancelled_reconnect(record: logging.LogRecord) -> bool:
    """Dask logs a long traceback when a client is closed while it tries to reconnect."""
    return type(record.msg).__name__ != "CancelledError"
