"""Write measured tables into the docs, between marker comments."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from noisy_cli.tables import suite_table
from noisy_env._internal.files.atomic import write_atomically

ROOT = Path(__file__).parents[1]


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def escaped(text: str) -> str:
    return re.sub(r"[^\w ,.:;'-]|_", r"\\\g<0>", text)


def footnotes(learners: suite_table.Learners) -> str:
    """What the * after a learner's name stands for."""
    return "<br>\n".join(map(escaped, suite_table.footnotes(learners)))


def publish(page: str, block: str, text: str) -> None:
    """Replace what stands between <!-- block --> and <!-- /block --> in a page, and print it."""
    path = ROOT / page
    start, end = f"<!-- {block} -->", f"<!-- /{block} -->"
    pattern = f"{re.escape(start)}.*?{re.escape(end)}"
    content, found = re.subn(
        pattern, lambda _: f"{start}\n{text}\n{end}", path.read_text("utf-8"), flags=re.S
    )
    if found != 1:
        raise ValueError(f"{page} must have one block named {block!r}, and has {found}")
    write_atomically(path, content.encode())
    print(f"{page}:\n{text}\n", flush=True)


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, Python "
        f"{platform.python_version()}, Gymnasium {version('gymnasium')}, NumPy {version('numpy')}"
    )
