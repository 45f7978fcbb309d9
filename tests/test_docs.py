"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from noisy_env._internal import extras
from tests.support import run_python

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# Put at the end of a command, these override its own flags and make it quick.
FEWER = {
    "evaluate": "--n 5 --episodes 50 --jobs 1",
    "sweep": "--episodes 50 --jobs 1",
    "train": "--n 5 --delta 0.1 --steps 1 --episodes 50",
    "benchmark": "--steps 8192 --seeds 1 --tasks NoisyMax-Easy-v0 --jobs 1",
}


def found_in_pages(pattern):
    """The recipes for other libraries are left out: tests/libraries runs them one by one."""
    return {
        name: found
        for name, page in PAGES.items()
        if name != "libraries.md"
        and (found := re.findall(pattern, page.read_text("utf-8"), re.M | re.S))
    }


# Each example, and the output that stands right after it, if any.
EXAMPLES = found_in_pages(r"^```python\n(.*?)^```(?:\n\n```text\n(.*?)^```)?")
COMMANDS = {
    name: lines
    for name, blocks in found_in_pages(r"^```sh\n(.*?)^```").items()
    if (lines := re.findall(r"^noisy-env (.*)", "".join(blocks), re.M))
}
NUMBER = r"(\d+\.\d+)"
FILES = found_in_pages(r"[Ss]ave this as `(\S+)`:\n\n```\w+\n(.*?)^```")


@pytest.fixture(autouse=True)
def _one_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")


def skip_without_torch(text):
    needs_it = re.search(r"train\b|stable_baselines3|BeliefPPO|^(benchmark|plot) ", text, re.M)
    if needs_it and not extras.installed("train"):
        pytest.skip("needs the train extra")


def shows_line(expected, line):
    """A trained agent's figures vary with the processor: by a tenth, or 2 in the last digit."""
    if not expected.startswith("BeliefPPO"):
        return line == expected
    if re.sub(NUMBER, "#", line) != re.sub(NUMBER, "#", expected):
        return False
    for got, shown in zip(re.findall(NUMBER, line), re.findall(NUMBER, expected), strict=True):
        decimals = len(shown.partition(".")[2])
        if float(got) != pytest.approx(float(shown), rel=0.1, abs=2 * 0.1**decimals):
            return False
    return True


def shows(output, printed):
    if output in printed:
        return True
    expected = output.splitlines()
    lines = printed.splitlines()
    starts = range(len(lines) - len(expected) + 1)
    return any(all(map(shows_line, expected, lines[start:])) for start in starts)


def test_a_wrong_output_is_seen():
    output = "BeliefPPO meets delta in 21.6 queries.\nNo policy meets delta in under 18.9.\n"
    assert shows(output, output.replace("21.6", "22.0"))
    assert not shows(output, output.replace("21.6", "26.0"))
    assert not shows(output, output.replace("18.9", "19.0"))
    assert not shows(output, output.replace("meets", "fails"))
    assert all(output for _, output in EXAMPLES["README.md"])


def run_examples(page, folder):
    """A page's examples share their names, as in one session."""
    code = "\n".join(example for example, _ in EXAMPLES[page])
    skip_without_torch(code)
    printed = run_python(code, cwd=folder)
    for _, output in EXAMPLES[page]:
        assert shows(output, printed), printed
    return printed


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(EXAMPLES.keys() - {"training.md"}))
def test_the_examples_run(page, tmp_path):
    assert run_examples(page, tmp_path)


@pytest.mark.slow
def test_stock_ppo_does_as_its_page_says(tmp_path):
    _, efficiency = run_examples("training.md", tmp_path).splitlines()[0].rsplit(maxsplit=1)
    assert float(efficiency) == pytest.approx(0.85, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("page", COMMANDS)
def test_the_commands_run(page, tmp_path):
    skip_without_torch("\n".join(COMMANDS[page]))
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for name, text in FILES.get(page, []):
        (tmp_path / name).write_text(text)
    for line in COMMANDS[page]:
        words = shlex.split(line, comments=True)
        command = [sys.executable, "-m", "noisy_cli", *words, *FEWER.get(words[0], "").split()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, bool(done.stdout)) == (0, True), (line, done.stderr)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"
