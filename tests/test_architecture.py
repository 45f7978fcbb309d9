import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TORCH = {"torch", "stable_baselines3", "sb3_contrib"}


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("noisy_env", {"baselines", "agents", "noisy_cli", *TORCH}),
        ("baselines", {"agents", "noisy_cli", *TORCH}),
        ("agents", {"baselines", "noisy_cli"}),
        ("noisy_cli", TORCH),
    ],
)
def test_imports_run_one_way(package, forbidden):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert "noisy_env" in imported
    assert not imported & forbidden
