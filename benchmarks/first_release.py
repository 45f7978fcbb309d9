"""Time a piece of code here and in the first release, which is taken from git's history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.pages import ROOT
from benchmarks.speed.measuring import middle_round

COMMIT = "fd1736e"


@contextmanager
def checkout() -> Iterator[Path]:
    archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder)


def seconds_now_and_then(
    then: Path, setup: str, timed: str, timed_then: str | None = None, rounds: int = 1
) -> tuple[float, float]:
    """Times of `timed`, each in a process of its own, from alternating rounds."""

    def seconds(tree: Path, work: str) -> float:
        code = f"{setup}\nimport time\nstart = time.perf_counter()\n{work}\n"
        code += "print(time.perf_counter() - start)"
        # Both trees keep their bytecode, as an installed package does.
        env = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
        out = subprocess.check_output([sys.executable, "-c", code], cwd=tree, env=env)
        return float(out.split()[-1])

    pairs = [(seconds(ROOT, timed), seconds(then, timed_then or timed)) for _ in range(rounds)]
    return middle_round(pairs)
