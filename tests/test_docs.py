"""Every Python example in the README and the docs runs. A page's examples share their names."""

import re
from pathlib import Path

import pytest

from noisy_env._internal import extras
from tests.support import run_python

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    page.name: blocks
    for page in PAGES
    # The recipes for other libraries are run one by one, in tests/libraries.
    if page.name != "libraries.md"
    and (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_run(page, tmp_path, monkeypatch):
    code = "\n".join(EXAMPLES[page])
    if "import agents" in code and not extras.installed("train"):
        pytest.skip("needs the train extra")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert run_python(code, cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
