import ast
from pathlib import Path

import pytest

from noisy_env.problems import PROBLEMS
from tests.support import run_python

ROOT = Path(__file__).parents[1]
TORCH = {"torch", "stable_baselines3", "sb3_contrib"}
# The problems that ship, the suite, and the tasks that a user's judge and check stand for.
LISTS_OF_WHAT_SHIPS = {"noisy_env/problems/__init__.py", "noisy_env/suite/tasks.py", "baselines/finders/oracles.py"}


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


def names_of_tasks(source):
    """The lines on which code, as opposed to prose, names a task, its id or its class."""
    names = {name for kind in PROBLEMS.values() for name in (kind.task, kind.env_id)}
    classes = {kind.__name__ for kind in PROBLEMS.values()}
    return [
        node.lineno
        for node in ast.walk(ast.parse(source))
        if (isinstance(node, ast.Constant) and node.value in names)
        or getattr(node, "id", getattr(node, "attr", None)) in classes
    ]


@pytest.mark.parametrize(
    "branch",
    [
        'task == "or"',
        '{"max": 1}[task]',
        "isinstance(problem, MaxProblem)",
        "type(problem) is problems.OrProblem",
        'env_id in ("NoisyOR-v0",)',
    ],
)
def test_a_branch_on_a_task_is_seen(branch):
    assert names_of_tasks(branch) == [1]


@pytest.mark.parametrize("package", ["noisy_env", "baselines", "agents", "noisy_cli"])
def test_shared_code_asks_the_problem_and_never_its_name(package):
    own = {f"noisy_{task}" for task in PROBLEMS}
    found = {
        str(path.relative_to(ROOT)): lines
        for path in (ROOT / package).rglob("*.py")
        if not own & {path.stem, path.parent.name} and (lines := names_of_tasks(path.read_text()))
    }
    assert found.keys() <= LISTS_OF_WHAT_SHIPS, found
