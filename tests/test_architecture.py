import ast
from pathlib import Path

import pytest

from tests.support import run_python

ROOT = Path(__file__).parents[1]
TORCH = {"torch", "stable_baselines3", "sb3_contrib"}


def imports(package):
    """The packages that it imports, with those inside noisy_env under their full names too."""
    names = []
    for path in (ROOT / package).rglob("*.py"):
        # It names the other two for type checkers alone.
        if path == ROOT / "noisy_env/__init__.py":
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {".".join(name.split(".")[:depth]) for name in names for depth in (1, 2)}


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("noisy_env", {"noisy_env.baselines", "noisy_env.agents", "noisy_cli"}),
        ("baselines", {"noisy_env.agents", "noisy_cli"}),
        ("agents", {"noisy_env.baselines", "noisy_cli"}),
    ],
)
def test_imports_run_one_way(package, forbidden):
    assert "noisy_env" in imports(package)
    assert not imports(package) & forbidden


@pytest.mark.parametrize("package", ["noisy_env", "baselines", "agents", "noisy_cli"])
def test_no_package_relies_on_a_name_that_another_project_may_have(package):
    assert not imports(package) & {"agents", "baselines"}


@pytest.mark.parametrize("package", ["noisy_env", "baselines", "noisy_cli"])
def test_only_agents_import_torch(package):
    assert not imports(package) & TORCH


def test_importing_noisy_env_loads_nothing_heavy():
    loaded = run_python("import sys\nfrom noisy_env import *\nprint(*sys.modules)").split()
    assert "noisy_env" in loaded
    heavy = {"matplotlib", "scipy", "noisy_env.agents", "noisy_env.baselines", *TORCH}
    assert not heavy & set(loaded)
