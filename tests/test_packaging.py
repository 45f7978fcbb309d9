"""The built files, and the import names in each kind of install, alone and with a namesake."""

import os
import site
import subprocess
import sys
import tarfile
import venv
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.needs("build", "hatchling")

ROOT = Path(__file__).parents[1]
SAME_MODULES = """
import importlib, pickle, sys
for first in sys.argv[1:]:
    importlib.import_module(first)
import agents.files.loading, baselines.registry, noisy_env
from noisy_env.agents.files import loading
from noisy_env.baselines import registry
assert (agents, baselines) == (noisy_env.agents, noisy_env.baselines)
assert (agents.files.loading, baselines.registry) == (loading, registry)
assert pickle.loads(b"cbaselines.progress\\nProgress\\n.") is baselines.Progress
ours = {module for name, module in sys.modules.items() if "agents" in name or "baselines" in name}
assert len({module.__file__ for module in ours}) == len(ours)
"""
NAMESAKES = """
import noisy_env.agents.agent, noisy_env.baselines.registry
import agents.agent, baselines.search
assert agents.agent.OWNER == baselines.search.OWNER == "them"
assert noisy_env.agents.Agent is noisy_env.agents.agent.Agent
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A folder with the sdist, the wheel that is built from it, and an editable wheel."""
    folder = tmp_path_factory.mktemp("built")
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    build_editable(ROOT, folder / "editable")
    return folder


def build_editable(source, folder):
    code = f"import hatchling.build as b; b.build_editable({str(folder)!r})"
    subprocess.run([sys.executable, "-c", code], cwd=source, check=True, capture_output=True)
    return folder


class Install:
    """A venv with one of our wheels unpacked in it. It borrows the dependencies of this one."""

    def __init__(self, folder, wheels):
        self.folder = folder
        venv.create(folder / "venv", symlinks=True)
        self.python = folder / "venv/bin/python"
        self.packages = next(folder.glob("venv/lib/*/site-packages"))
        (self.packages / "z_borrowed.pth").write_text("\n".join(site.getsitepackages()))
        with zipfile.ZipFile(next(wheels.glob("*.whl"))) as wheel:
            wheel.extractall(self.packages)

    def run(self, *arguments):
        env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run(
            [self.python, *arguments], cwd=self.folder, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


@pytest.fixture(params=[".", "editable"], ids=["wheel", "editable"])
def install(request, built, tmp_path):
    return Install(tmp_path, built / request.param)


def add_namesakes(folder):
    for package, module in (("agents", "agent"), ("baselines", "search")):
        (folder / package).mkdir(parents=True)
        (folder / package / "__init__.py").write_text(f"from .{module} import OWNER as OWNER")
        (folder / package / f"{module}.py").write_text("OWNER = 'them'")
        (folder / package / "py.typed").touch()


def revealed_types(install, imports, *names):
    code = "\n".join([imports, *(f"reveal_type({name})" for name in names)])
    slow = "torch.*,stable_baselines3.*,sb3_contrib.*,matplotlib.*,minari.*,rich.*,gymnasium.*"
    (install.folder / "mypy.ini").write_text(f"[mypy]\n[mypy-{slow}]\nfollow_imports = skip")
    lines = install.run("-m", "mypy", "-c", code).splitlines()
    return [line.partition("Revealed type is ")[2] for line in lines[: len(names)]]


def test_the_sdist_and_its_wheel_hold_the_agents(built):
    shipped = len(list(ROOT.glob("agents/shipped/**/*.safetensors")))
    with (
        zipfile.ZipFile(next(built.glob("*.whl"))) as wheel,
        tarfile.open(next(built.glob("*.tar.gz"))) as sdist,
    ):
        for names in (wheel.namelist(), sdist.getnames()):
            weights = [name for name in names if "shipped" in name and "safetensors" in name]
            assert len(weights) == shipped > 0


def test_an_install_writes_in_no_folder_of_another_project(install):
    folders = [path.name for path in install.packages.iterdir() if path.is_dir()]
    assert folders
    assert all(name.startswith("noisy_") for name in folders)


@pytest.mark.parametrize("first", ["agents.agent baselines", "noisy_env.agents.agent"])
def test_alone_the_short_names_are_the_same_modules(install, first):
    (install.folder / "agents").mkdir()  # A user's folder of trained agents is no namesake.
    install.run("-c", SAME_MODULES, *first.split())


@pytest.mark.slow
def test_beside_namesakes_both_work_also_on_workers(install):
    add_namesakes(install.packages)
    install.run("-c", NAMESAKES)
    line = "sweep max --n 3 --policy ppo-any champion-max --episodes 20 --jobs 2 --out r.jsonl"
    assert "2 added" in install.run("-m", "noisy_cli", *line.split())


def test_a_wheel_gives_way_to_a_namesake_later_on_the_path(built, tmp_path):
    install = Install(tmp_path, built)
    add_namesakes(tmp_path / "clone")
    (install.packages / "theirs.pth").write_text(str(tmp_path / "clone"))
    install.run("-c", NAMESAKES)


def test_threads_may_import_a_short_name_at_once(install):
    install.run(
        "-c",
        "from concurrent.futures import ThreadPoolExecutor\n"
        "def use(_):\n"
        "    import baselines\n"
        "    return baselines.find_max\n"
        "assert len(set(ThreadPoolExecutor(4).map(use, range(4)))) == 1",
    )


@pytest.mark.slow
@pytest.mark.needs("mypy")
def test_mypy_sees_the_same_types_under_every_name(install):
    imports = "import agents, baselines.registry, baselines.search, noisy_env.plans"
    imports += ", noisy_env.baselines.registry"
    names = ["agents.load", "baselines.find_max", "baselines.registry.names"]
    full_names = [f"noisy_env.{name}" for name in names]
    released = ["baselines.search.find_max", "noisy_env.plans.Each"]
    types = revealed_types(install, imports, *names, *full_names, *released)
    assert [text[:4] for text in types] == ['"def'] * 8
    assert types[:3] == types[3:6]


@pytest.mark.slow
@pytest.mark.needs("mypy")
def test_mypy_sees_a_renamed_class_at_its_released_paths(install):
    imports = "from noisy_env.agents.training.runs import Run\n"
    imports += "from agents.training.runs import Run as ShortRun"
    long, short = revealed_types(install, imports, "Run", "ShortRun")
    assert long == short
    assert "noisy_env.agents.recipe.training.runs.TrainingRun" in long


@pytest.mark.slow
@pytest.mark.needs("mypy")
def test_mypy_sees_the_short_names_in_an_editable_source_with_no_links(built, tmp_path):
    with tarfile.open(next(built.glob("*.tar.gz"))) as sdist:
        sdist.extractall(tmp_path / "source", filter="data")
    wheels = build_editable(next((tmp_path / "source").iterdir()), tmp_path / "wheels")
    install = Install(tmp_path, wheels)
    types = revealed_types(install, "import agents, baselines", "agents.load", "baselines.find_max")
    assert [text[:4] for text in types] == ['"def'] * 2


@pytest.mark.slow
@pytest.mark.needs("mypy")
def test_mypy_sees_a_namesake_and_the_released_paths(built, tmp_path):
    install = Install(tmp_path, built)
    add_namesakes(install.packages)
    imports = "import agents\nfrom noisy_env.plans import Each"
    theirs, ours = revealed_types(install, imports, "agents.OWNER", "Each")
    assert "str" in theirs
    assert "noisy_env.policies.plans.Each" in ours
