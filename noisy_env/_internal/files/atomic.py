"""Atomic writes: a crash, a power cut or a full disk leaves the old content or the new."""

import os
import shutil
from pathlib import Path

PARTIAL_SUFFIX = ".partial"


def write_atomically(path: Path, content: bytes) -> None:
    """Write to a temporary file beside `path`, and then rename it. A symlink is followed."""
    real = path.resolve()
    partial = real.with_name(f".{real.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if real.exists():
            shutil.copymode(real, partial)
        partial.replace(real)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if partial.exists():
            partial.unlink()
