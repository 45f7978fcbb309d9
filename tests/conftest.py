import os
from importlib.util import find_spec
from unittest.mock import patch

import gymnasium as gym
import pytest
from hypothesis import settings

from baselines.registry import ALGORITHMS
from noisy_env._internal import extras
from noisy_env.problems import PROBLEMS

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# These import an extra at their top, which is too early for a `needs` mark.
collect_ignore = []
if not extras.installed("train"):
    collect_ignore += [
        "agents/files/test_shipped.py",
        "agents/learners",
        "agents/recipe/training",
        "agents/sb3",
        "libraries",
    ]
if not extras.installed("plot"):
    collect_ignore += ["benchmarks/test_boards.py", "benchmarks/test_figures.py"]


def pytest_configure():
    # For the workers, which start later: BLAS threads that share cores spend their time waiting.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for module in marker.args:
            if find_spec(module) is None:
                pytest.skip(f"needs {module}")


@pytest.fixture
def registries():
    """Forgets the problems and baselines that a test registers."""
    with patch.dict(PROBLEMS), patch.dict(gym.registry), patch.dict(ALGORITHMS):
        yield


@pytest.fixture(params=["NoisyOR-v0", "NoisyMax-v0", "NoisySearch-v0"])
def env_id(request):
    return request.param


@pytest.fixture(params=["tally", "response"])
def obs_type(request):
    return request.param


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in a scratch folder, and returns its exit code, stdout and stderr."""
    import shlex
    import sys

    from noisy_cli.main import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line):
        code = main(shlex.split(line))
        return code, *capsys.readouterr()

    return run
