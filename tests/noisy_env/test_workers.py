import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

import noisy_env
from noisy_env._internal.workers import on_a_cluster, on_processes
from tests.support import run_python, wait_for

MARKS = []


def test_any_function_runs_on_any_tasks():
    assert dict(on_processes(lambda x: x * x, range(5), 2)) == {x: x * x for x in range(5)}


@pytest.mark.parametrize(("tasks", "jobs"), [([0], 2), ([0, 1], 1)])
def test_one_job_or_one_task_needs_no_worker(tasks, jobs):
    assert {pid for _, pid in on_processes(lambda _: os.getpid(), tasks, jobs)} == {os.getpid()}


def test_workers_end_by_themselves_with_no_psutil_or_pgrep():
    code = """
import os, sys, threading
sys.modules["psutil"], os.environ["PATH"] = None, ""
threading.excepthook = lambda failure: os._exit(1)
from noisy_env._internal.workers import on_processes
print(len(list(on_processes(abs, range(3), 2))))
"""
    assert run_python(code).strip() == "3"


def look_around(_):
    return list(MARKS), os.environ["OMP_NUM_THREADS"], signal.getsignal(signal.SIGINT)


def test_a_worker_is_no_copy_of_its_parent(monkeypatch):
    monkeypatch.setattr(sys.modules[__name__], "MARKS", ["set in the parent"])
    seen = [result for _, result in on_processes(look_around, range(2), 2)]
    assert seen == [([], "1", signal.SIG_IGN)] * 2


def grow(_):
    from joblib.externals.loky import process_executor

    # Loky then takes any size for a leak, as it does 300 MB, and replaces this worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = -(2**40)
    process_executor._MEMORY_LEAK_CHECK_DELAY = -1
    return os.getpid(), signal.getsignal(signal.SIGINT)


@pytest.mark.slow
@pytest.mark.needs("psutil")
@pytest.mark.filterwarnings("ignore:A worker stopped")
def test_a_worker_that_has_grown_is_replaced_by_one_like_it():
    pids, handlers = zip(*dict(on_processes(grow, range(5), 2)).values(), strict=True)
    assert len(pids) == 5
    assert len(set(pids)) > 2
    assert set(handlers) == {signal.SIG_IGN}


def die_when_told(sign):
    while sign and not Path(sign).exists():
        time.sleep(0.02)
    return os._exit(1) if sign else "done"


def test_a_result_comes_before_the_others_end_and_a_death_is_told(tmp_path):
    finished = on_processes(die_when_told, [tmp_path / "die", None], 2)
    assert next(finished) == (None, "done")
    (tmp_path / "die").touch()
    with pytest.raises(ChildProcessError, match="a worker process died"):
        next(finished)


class FailsToLoad:
    """Pickles here, and fails when a worker unpickles it."""

    def __init__(self, *call):
        self.call = call

    def __reduce__(self):
        return self.call[0], self.call[1:]

    def __call__(self, envs, seed, steps):
        raise AssertionError


LOAD_FAILURES = [
    (FailsToLoad(__import__, "only_here"), "ModuleNotFoundError: No module named 'only_here'"),
    (FailsToLoad(sys.exit, "bad flags"), "SystemExit: bad flags"),
]


@pytest.mark.parametrize(("learner", "cause"), LOAD_FAILURES)
def test_a_learner_that_a_worker_cannot_unpickle_gives_the_cause(tmp_path, learner, cause):
    (run,) = noisy_env.benchmark(learner, tmp_path, "NoisyOR-Easy-v0", 1, 8192, jobs=2).runs
    assert cause in run.failure


def assert_only_the_bad_tasks_fail(map_tasks):
    results = dict(map_tasks(abs, [*dict(LOAD_FAILURES), -1]))
    assert results[-1] == 1
    assert all(cause in results[task] for task, cause in LOAD_FAILURES)


def test_a_task_that_a_worker_cannot_unpickle_fails_alone():
    assert_only_the_bad_tasks_fail(partial(on_processes, jobs=2))


def test_what_cannot_be_pickled_is_refused_with_the_cause():
    with pytest.raises(TypeError, match=r"cannot send .* cannot pickle '_thread.lock'"):
        list(on_processes(partial(print, threading.Lock()), range(2), 2))


SCHEDULER = """
import sys
from distributed import LocalCluster
local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
with LocalCluster(n_workers=int(sys.argv[1]), threads_per_worker=2, processes=False, **local) as c:
    open(sys.argv[2], "w").write(c.scheduler_address + "\\n")
    sys.stdin.read()
"""


@pytest.fixture
def scheduler(request, tmp_path):
    """The process and address of a Dask scheduler that has `request.param` workers."""
    pytest.importorskip("distributed")
    file = tmp_path / "address"
    command = [sys.executable, "-c", SCHEDULER, str(request.param), file]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        try:
            wait_for(lambda: file.exists() and file.read_text().endswith("\n"), process)
            yield process, file.read_text().strip()
        finally:
            process.kill()


@pytest.mark.parametrize("scheduler", [1], indirect=True)
def test_a_task_that_a_cluster_cannot_unpickle_fails_alone(scheduler):
    assert_only_the_bad_tasks_fail(partial(on_a_cluster, scheduler=scheduler[1], timeout=3))


@pytest.mark.parametrize("scheduler", [0], indirect=True)
def test_a_scheduler_with_no_workers_gives_a_clear_error(scheduler):
    with pytest.raises(OSError, match=f"the scheduler at {scheduler[1]} has no workers"):
        list(on_a_cluster(abs, [1], scheduler[1], timeout=3))


@pytest.mark.parametrize("scheduler", [1], indirect=True)
def test_a_scheduler_that_dies_gives_a_clear_error(scheduler, caplog):
    process, address = scheduler
    with closing(on_a_cluster(time.sleep, [0, 600], address, timeout=3)) as finished:
        assert next(finished) == (0, None)
        process.kill()
        with pytest.raises(ConnectionError, match=f"no connection to the scheduler at {address}"):
            next(finished)
    assert "Traceback" not in caplog.text
