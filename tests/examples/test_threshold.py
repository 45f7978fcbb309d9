"""examples/threshold.py in every command. Each has a new process, as a user's would."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from noisy_env.theory import bounds
from tests.support import assert_rate

EXAMPLE = Path(__file__).parents[2] / "examples" / "threshold.py"
ENV = f"{EXAMPLE}:NoisyThreshold-v0"


@pytest.fixture
def run(tmp_path):
    def command(line, *first):
        words = [sys.executable, *(first or ["-m", "noisy_cli"]), *line.split()]
        words = [ENV if word == "ENV" else word for word in words]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return command


def test_it_passes_check_problem_and_tells_its_baselines_apart(run):
    out = run("", EXAMPLE)
    assert "union-threshold: proven" in out
    error = float(re.search(r"hasty-threshold: fails, error ([\d.]+),", out)[1])
    assert_rate(round(error * 10_000), 10_000, 0.057)


@pytest.mark.slow
def test_evaluate_and_bounds_use_its_argument(run):
    rows = json.loads(run("evaluate ENV --n 6 --argument k=3 --episodes 300 --json"))
    assert {row["policy"] for row in rows} == {"union-threshold", "hasty-threshold", "random"}
    assert [family["family"] for family in rows[0]["families"]][:2] == ["ones=2", "ones=3"]
    (limits,) = json.loads(run("bounds ENV --n 6 --argument k=3 --json"))
    assert rows[0]["lower_bound"] == limits["lower_bound"] == 4 * bounds.one_bit_cost(0.1, 0.01)
    assert rows[0]["arguments"] == limits["arguments"] == {"k": 3}


def test_watch_shows_its_answer(run):
    assert re.search("(at least|fewer than) 3 bits are set", run("watch ENV --argument k=3"))


@pytest.mark.slow
@pytest.mark.needs("matplotlib")
def test_a_parallel_sweep_and_its_plot(run, tmp_path):
    grid = "--n 4 --p 0.1 0.2 --episodes 5 --jobs 2 --out r.jsonl"
    assert "6 added" in run(f"sweep ENV {grid}")
    # Registered by a script, which the workers cannot import.
    script = EXAMPLE.read_text().partition("if __name__")[0]
    script += "import sys, noisy_cli.main\nsys.exit(noisy_cli.main.main())"
    assert "6 added" in run(f"sweep threshold {grid} --argument k=3", "-c", script)
    run("plot r.jsonl --out a.svg")
    picture = (tmp_path / "a.svg").read_text()
    assert all(f"NoisyThreshold-v0  n=4  delta=0.01  k={k}" in picture for k in (2, 3))
