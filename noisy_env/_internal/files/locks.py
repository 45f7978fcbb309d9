"""One process at a time on a file or folder. The system frees the lock of a process that dies."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FOLDER_LOCK = ".lock"


@contextmanager
def locked(path: Path, user: str) -> Iterator[None]:
    """Hold `path` through a hidden file by or in it, or refuse at once.

    `user` says what kind of program would hold it.
    """
    from filelock import FileLock, Timeout

    real = path.resolve()
    real.parent.mkdir(parents=True, exist_ok=True)
    marker = real / FOLDER_LOCK if real.is_dir() else real.with_name(f".{real.name}.lock")
    lock = FileLock(marker, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise BlockingIOError(
            f"{path} is in use by another {user}; wait for it, or choose another path"
        ) from None
    try:
        yield
    finally:
        lock.release()
