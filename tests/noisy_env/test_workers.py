import os
import signal
import sys
import time
from pathlib import Path

import pytest

from noisy_env._internal.workers import on_processes
from tests.support import run_python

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
