"""A problem from a user's own module, with an argument of its own, in every command."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from noisy_env.theory import bounds

MODULE = """
from noisy_env.problems import OrProblem, register

class Threshold(OrProblem):
    task, env_id = "threshold", "NoisyThreshold-v0"

    def __init__(self, n, k=2):
        super().__init__(n)
        self.k = k

    @property
    def num_bit_tests(self):
        return self.n - self.k + 1

    def is_correct(self, inputs, answers):
        return (inputs.sum(axis=1) >= self.k) == answers

register(Threshold)

def yes(obs):
    return len(obs) - 1
"""
ENV = "own:NoisyThreshold-v0 --n 4"


@pytest.fixture
def run(tmp_path):
    """Each command has a process of its own, in which the problem is not registered yet."""
    (tmp_path / "own.py").write_text(MODULE)

    def command(line, start=("-m", "noisy_cli")):
        done = subprocess.run(
            [sys.executable, *start, *line.split()], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return command


def test_evaluate_and_bounds_use_its_argument(run):
    (row,) = json.loads(run(f"evaluate {ENV} --argument k=3 --policy own:yes --episodes 5 --json"))
    assert [family["error"] for family in row["families"]] == [1, 1, 1, 0, 0]
    (limits,) = json.loads(run(f"bounds {ENV} --argument k=3 --json"))
    assert row["lower_bound"] == limits["lower_bound"] == 2 * bounds.one_bit_cost(0.1, 0.01)
    assert row["arguments"] == limits["arguments"] == {"k": 3}


@pytest.mark.needs("matplotlib")
def test_a_parallel_sweep_and_its_plot(run, tmp_path):
    grid = "--p 0.1 0.2 --episodes 5 --jobs 2 --out r.jsonl"
    assert "2 added" in run(f"sweep {ENV} {grid}")
    script = MODULE + "import sys, noisy_cli.main\nsys.exit(noisy_cli.main.main())"
    assert "2 added" in run(f"sweep threshold --n 4 {grid} --argument k=3", ("-c", script))
    run("plot r.jsonl --out a.svg")
    picture = Path(tmp_path, "a.svg").read_text()
    assert all(f"NoisyThreshold-v0  n=4  delta=0.01  k={k}" in picture for k in (2, 3))
