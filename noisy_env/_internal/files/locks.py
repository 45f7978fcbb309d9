"""One process at a time on a file or folder.

The lock of a process that dies is freed. The exception is a file system without `flock`, where the
lock is a file that names its holder, and only the holder's host can tell that it has died.
"""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from noisy_env._internal.files.atomic import PARTIAL_SUFFIX

# The name of the lock file inside a locked folder.
FOLDER_LOCK = ".lock"
# The errors by which a file system says that it has no `flock`.
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def locked(path: Path, user: str) -> Iterator[None]:
    """Lock `path` with a hidden file. If it is in use, the error calls the holder a `user`."""
    from filelock import FileLock, SoftFileLock, Timeout

    real = path.resolve()
    file = real / FOLDER_LOCK if real.is_dir() else real.with_name(f".{real.name}.lock")
    in_use = f"{path} is in use by another {user}; wait for it, or choose another path"

    with ExitStack() as stack:
        try:
            lock = FileLock(file, timeout=0, thread_local=False, fallback_to_soft=False)
            stack.enter_context(lock)
        except Timeout:
            raise BlockingIOError(in_use) from None
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            # Filelock's own fallback knows only ENOSYS, and takes a leftover file for a holder.
            soft_file = f"{file}{PARTIAL_SUFFIX}"
            try:
                # The timeout allows a second try, after the first has cleared a dead holder's file.
                stack.enter_context(SoftFileLock(soft_file, timeout=1, thread_local=False))
            except Timeout:
                advice = f"If it is not running on any host, remove {soft_file}"
                raise BlockingIOError(f"{in_use}. {advice}") from None
        yield
