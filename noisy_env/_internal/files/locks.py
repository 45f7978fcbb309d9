"""One process at a time on a file or folder. The system frees the lock of a process that dies."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

FOLDER_LOCK = ".lock"

_held: set[BinaryIO] = set()


@contextmanager
def locked(path: Path, user: str) -> Iterator[None]:
    """Hold `path` through a hidden file by or in it, or refuse at once.

    `user` says what kind of program would hold it.
    """
    real = path.resolve()
    real.parent.mkdir(parents=True, exist_ok=True)
    marker = real / FOLDER_LOCK if real.is_dir() else real.with_name(f".{real.name}.lock")
    with ExitStack() as stack:
        try:
            stack.enter_context(_flocked(marker))
        except (BlockingIOError, TimeoutError):
            raise BlockingIOError(
                f"{path} is in use by another {user}; wait for it, or choose another path"
            ) from None
        yield


@contextmanager
def _flocked(marker: Path) -> Iterator[None]:
    """Take the lock that filelock would.

    A forked child shares the lock, and would keep it after we are killed. Old versions of filelock
    let that happen, so we hold the file ourselves, and each child closes its copy.
    """
    with ExitStack() as stack:
        try:
            import fcntl

            file = stack.enter_context(marker.open("ab"))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            _held.add(file)
            stack.callback(_held.remove, file)
            # A child that has only just been forked may not have closed its copy yet.
            stack.callback(lambda: None if file.closed else fcntl.flock(file, fcntl.LOCK_UN))
        except BlockingIOError:
            raise
        except (ImportError, OSError):  # Windows has no flock, nor have some network file systems.
            from filelock import FileLock

            stack.enter_context(FileLock(marker, timeout=0, thread_local=False))
        yield


def _close_in_child() -> None:
    for file in _held:
        file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)
