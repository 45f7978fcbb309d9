"""One process at a time on a file or folder. The system frees the lock of a process that dies."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def locked(path: Path, user: str) -> Iterator[None]:
    """Hold `path` through a hidden file beside it, or refuse at once. `user` names a holder."""
    from filelock import FileLock, Timeout

    real = path.resolve()
    real.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(real.with_name(f".{real.name}.lock"), timeout=0, thread_local=False)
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
