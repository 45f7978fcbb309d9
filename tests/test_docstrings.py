"""`help()` is the reference: all that is public is described, and its examples run."""

import doctest
import inspect
import re
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import FunctionType

import pytest

from noisy_env._internal import extras

ROOT = Path(__file__).parents[1]
PACKAGES = (
    "noisy_env",
    "noisy_env.agents",
    "noisy_env.baselines",
    "noisy_env.bounds",
    "noisy_env.policies",
    "noisy_env.problems",
    "noisy_env.scoring",
    "noisy_env.suite",
)
# What no package exports, but the docs import or `train` returns.
OTHERS = {
    "noisy_env.agents.recipe.training.runs": ("TrainingRun", "Validation"),
    "noisy_env.baselines.learners": ("guessing", "paper", "scripted"),
    "noisy_env.policies.plans": ("Each", "First"),
    "noisy_env.theory.stopping_rules": ("Vote", "Walk"),
}
# The constructor of a private class, and other special methods.
NOT_PUBLIC = r"`(_\w+\.__init__|\w+\.__(?!init__)\w+)`"
NEED_TORCH = {"noisy_env.agents.BeliefPPO", "noisy_env.agents.SB3VecEnv", "noisy_env.agents.train"}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("noisy_env")


def public():
    """Each public module, class and function, by the first name under which it is found."""
    found = {package: import_module(package) for package in PACKAGES}
    exported = {package: module.__all__ for package, module in found.items()}
    for module, names in (exported | OTHERS).items():
        for name in names:
            if f"{module}.{name}" in NEED_TORCH and not extras.installed("train"):
                continue
            thing = getattr(import_module(module), name)
            is_code = inspect.isclass(thing) or inspect.isfunction(inspect.unwrap(thing))
            if is_code and is_ours(thing) and thing not in found.values():
                found[f"{module}.{name}"] = thing
    return found


PUBLIC = public()


def with_bases(things):
    """A class inherits public methods from our private classes too."""
    found = (one for thing in things for one in getattr(thing, "__mro__", [thing]))
    return list(dict.fromkeys(filter(is_ours, found)))


def undocumented(thing):
    """Pydoclint skips what has no docstring, and does not see inherited fields."""
    # Dataclasses and named tuples make one up from their signature.
    if not thing.__doc__ or thing.__doc__.startswith(f"{thing.__name__}("):
        return [thing.__name__]
    fields = getattr(thing, "_fields", None) or getattr(thing, "__dataclass_fields__", ())
    documented = dict.fromkeys(fields, False)
    for base in with_bases([thing]) if inspect.isclass(thing) else []:
        documented |= dict.fromkeys(re.findall(r"^ +(\w+): \S", base.__doc__ or "", re.M), True)
        for name, member in vars(base).items():
            member = getattr(member, "__func__", member)
            if isinstance(member, FunctionType | property | cached_property):
                documented[name] = documented.get(name) or member.__doc__
    return [name for name, doc in documented.items() if not doc and name[0] != "_"]


def pydoclint(things, folder):
    for thing in things:
        # Pydoclint would ask for a Returns section on a cached property.
        source = textwrap.dedent(inspect.getsource(thing)).replace("@cached_property", "@property")
        (folder / f"{thing.__module__}.{thing.__name__}.py").write_text(source, "utf-8")
    code = "from pydoclint.main import main; main()"
    command = [sys.executable, "-c", code, "--config", ROOT / "pyproject.toml", folder]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    complaints = re.findall(r"DOC\d+: .*", done.stdout + done.stderr)
    assert complaints or not done.returncode, done.stderr
    return [line for line in complaints if not re.search(NOT_PUBLIC, line)]


@pytest.mark.parametrize("name", PUBLIC)
def test_all_that_is_public_has_a_docstring(name):
    assert undocumented(PUBLIC[name]) == []


@pytest.mark.needs("pydoclint")
def test_public_docstrings_are_complete(tmp_path):
    complaints = pydoclint(with_bases(PUBLIC.values()), tmp_path)
    assert not complaints, "\n".join(complaints)


@pytest.mark.needs("pydoclint")
def test_gaps_are_seen(tmp_path):
    @dataclass
    class Doubler:
        """Doubles."""

        factor: int

        def twice(self, x: int, y: int) -> int:
            """Double.

            Args:
                x: A number.
            """

        def brief(self, x: int) -> None:
            """Double `x`."""

        def silent(self): ...

    complaints = pydoclint([Doubler], tmp_path)
    assert {"DOC101", "DOC201"} <= {line[:6] for line in complaints}
    assert any("Doubler.brief" in line for line in complaints)
    Doubler.__module__ = "noisy_env"
    assert undocumented(Doubler) == ["factor", "silent"]


EXAMPLES = {
    test.name: test
    for thing in [*map(import_module, PACKAGES), *with_bases(PUBLIC.values())]
    for test in doctest.DocTestFinder(recurse=not inspect.ismodule(thing)).find(thing)
    if test.examples
}


@pytest.mark.usefixtures("registries")
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not doctest.DocTestRunner(verbose=False).run(EXAMPLES[name]).failed
