import errno
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from noisy_env._internal.files.atomic import PARTIAL_SUFFIX
from noisy_env._internal.files.locks import FOLDER_LOCK, locked

fcntl = pytest.importorskip("fcntl")

KILLED_AFTER_A_FORK = """
import fcntl, os, pathlib, signal, sys
from noisy_env._internal.files.locks import locked
def refuse(*args): raise OSError(int(sys.argv[2]), "no flock")
if int(sys.argv[2]):
    fcntl.flock = refuse
with locked(pathlib.Path(sys.argv[1]), "test"):
    ready, say_ready = os.pipe()
    if not os.fork():
        os.write(say_ready, b"!")
        os.read(0, 1)
        os._exit(0)
    os.read(ready, 1)
    os.kill(os.getpid(), signal.SIGKILL)
"""


def break_flock(monkeypatch, code):
    def refuse(*args):
        raise OSError(code, os.strerror(code))

    if code:
        monkeypatch.setattr(fcntl, "flock", refuse)


def assert_can_be_locked_once(folder):
    with locked(folder, "test"), pytest.raises(BlockingIOError, match="in use by another test"):
        ExitStack().enter_context(locked(folder, "test"))


@pytest.mark.parametrize("code", [0, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_folder_has_one_holder_with_or_without_flock(tmp_path, monkeypatch, code):
    break_flock(monkeypatch, code)
    assert_can_be_locked_once(tmp_path)
    assert set(os.listdir(tmp_path)) <= {FOLDER_LOCK}


@pytest.mark.parametrize("code", [0, errno.ENOSYS])
def test_a_kill_frees_the_lock_though_a_forked_child_lives_on(tmp_path, monkeypatch, code):
    break_flock(monkeypatch, code)
    command = [sys.executable, "-c", KILLED_AFTER_A_FORK, tmp_path, str(code)]
    # The child lives until its standard input is closed, at the end of the block.
    with subprocess.Popen(command, stdin=subprocess.PIPE) as holder:
        assert holder.wait() == -9
        assert_can_be_locked_once(tmp_path)


def test_an_empty_lock_file_does_not_block_where_there_is_no_flock(tmp_path, monkeypatch):
    (tmp_path / FOLDER_LOCK).touch()
    break_flock(monkeypatch, errno.ENOSYS)
    assert_can_be_locked_once(tmp_path)


@pytest.mark.parametrize("name", [".", "calls.jsonl"], ids=["folder", "file"])
def test_a_lock_left_by_another_host_names_the_file_to_remove(tmp_path, monkeypatch, name):
    break_flock(monkeypatch, errno.ENOSYS)
    path = tmp_path / name
    with locked(path, "test"):
        [lock_file] = tmp_path.glob(f"*{PARTIAL_SUFFIX}")
        holder = lock_file.read_text()
    lock_file.write_text(holder.replace(socket.gethostname(), "another-host"))

    with pytest.raises(BlockingIOError) as refusal, locked(path, "test"):
        pass
    assert str(refusal.value).endswith(f"remove {lock_file}")
    lock_file.unlink()
    assert_can_be_locked_once(path)


def test_a_lock_that_the_system_frees_is_not_to_be_removed(tmp_path):
    with locked(tmp_path, "test"), pytest.raises(BlockingIOError) as refusal:
        ExitStack().enter_context(locked(tmp_path, "test"))
    assert str(refusal.value).endswith("wait for it, or choose another path")


def test_another_error_is_not_called_a_lock_in_use(tmp_path, monkeypatch):
    break_flock(monkeypatch, errno.EIO)
    with pytest.raises(OSError, match=os.strerror(errno.EIO)), locked(tmp_path, "test"):
        pass


def test_a_file_in_a_new_folder_is_locked_and_another_thread_can_free_it(tmp_path):
    path, stack = tmp_path / "new/calls.jsonl", ExitStack()
    stack.enter_context(locked(path, "test"))
    with (path.parent / ".calls.jsonl.lock").open() as file:
        with pytest.raises(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(stack.close).result()
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
