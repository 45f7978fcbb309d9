import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from noisy_env.problems import PROBLEMS
from tests.support import run_python

ROOT = Path(__file__).parents[1]
TORCH = {"torch", "stable_baselines3", "sb3_contrib"}
# Private attributes of a policy, and of a Stable-Baselines3 model.
NOT_OF_AN_ENV = {"_proof", "_last_obs", "_last_original_obs"}
ALL_ATTRIBUTES = r"vars\((\w+)\).*|vars\((.+)\)|(.+)\.__dict__|\w+\((.+), '__dict__'.*\)"
# The problems that ship, the suite, and the tasks that a user's judge and check stand for.
LISTS_OF_WHAT_SHIPS = {
    "noisy_env/problems/__init__.py",
    "noisy_env/suite/tasks.py",
    "baselines/finders/oracles.py",
}


def lint_imports(folder, added):
    """Run import-linter on the source as a wheel lays it out, with text added to some files."""
    for package in ("noisy_env", "noisy_cli", "noisy_env/agents", "noisy_env/baselines"):
        shutil.copytree(ROOT / Path(package).name, folder / package)
    for path, text in added.items():
        (folder / path).write_text(text)
    code = "from importlinter.cli import lint_imports_command; lint_imports_command()"
    command = [sys.executable, "-c", code, "--config", ROOT / "pyproject.toml"]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


@pytest.mark.needs("importlinter")
def test_the_import_rules_hold(tmp_path):
    done = lint_imports(tmp_path, {})
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.needs("importlinter")
@pytest.mark.parametrize(
    ("package", "imported", "contract"),
    [
        ("noisy_env/scoring", "noisy_env.baselines.paper", "imports agents and baselines"),
        ("noisy_env/agents", "noisy_env.baselines", "imports agents and baselines"),
        ("noisy_env/baselines", "noisy_env.agents", "imports agents and baselines"),
        ("noisy_env/agents", "noisy_cli.main", "imports the CLI"),
        ("noisy_env/baselines", "torch.nn", "imports torch"),
        ("noisy_cli", "sb3_contrib", "imports torch"),
        ("noisy_cli", "agents", "another project may own"),
        ("noisy_env/baselines", "baselines.paper", "another project may own"),
    ],
)
def test_a_forbidden_import_is_seen(tmp_path, package, imported, contract):
    done = lint_imports(tmp_path, {f"{package}/added.py": f"import {imported}"})
    assert done.returncode == 1
    assert f"{contract} BROKEN" in done.stdout


def private_access_by_string(source):
    """The lines that get past ruff's SLF001, which sees only `env._name`."""
    lines = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            if re.fullmatch(r"(\w+\.)*_[a-z]\w*", node.value) and node.value not in NOT_OF_AN_ENV:
                lines.append(node.lineno)
        elif isinstance(node, ast.Attribute | ast.Call):
            whole = re.fullmatch(ALL_ATTRIBUTES, ast.unparse(node))
            if whole and whole[whole.lastindex] not in ("self", "policy", "twin"):
                lines.append(node.lineno)
    return sorted(set(lines))


@pytest.mark.parametrize(
    "access",
    [
        'getattr(env.unwrapped, "_x", None)',
        'stack.callback(setattr, env, "_x", x)',
        'env.get_wrapper_attr("_x")',
        'attrgetter("unwrapped._x")',
        "vars(base).update(saved)",
        "env.unwrapped.__dict__.copy()",
        'getattr(env, "__dict__", {})',
    ],
)
def test_private_access_by_string_is_seen(access):
    assert private_access_by_string(access) == [1]


@pytest.mark.parametrize("part", ["policies/**/*", "scoring/**/*", "suite/**/*", "envs/wrapping"])
def test_the_scorer_reaches_no_private_attribute_by_string(part):
    paths = ROOT.glob(f"noisy_env/{part}.py")
    found = {path: private_access_by_string(path.read_text("utf-8")) for path in paths}
    assert found
    assert not {path: lines for path, lines in found.items() if lines}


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
