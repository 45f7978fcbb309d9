"""`help()` is the reference: all that is public is described, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module

import pytest

from noisy_env._internal import extras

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
    "noisy_env.agents.training.runs": ("Run", "Validation"),
    "noisy_env.baselines.learners": ("guessing", "scripted"),
    "noisy_env.policies.plans": ("Each", "First"),
    "noisy_env.theory.stopping_rules": ("Vote", "Walk"),
}
NEED_TORCH = {"noisy_env.agents.SB3VecEnv", "noisy_env.agents.train"}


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


def section(doc, title):
    match = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", inspect.cleandoc(doc) + "\n", re.M)
    return match[1].strip("\n") if match else ""


def described(doc, title):
    return re.findall(r"^    \*{0,2}(\w+): \S", section(doc, title), re.M)


def gaps_in_arguments(doc, function):
    taken = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]
    listed = described(doc, "Args")
    return [f"Args has {listed} for {taken}"] * (sorted(listed) != sorted(taken))


def gaps_in_function(function, doc):
    if not doc:
        return ["no docstring"]
    returns = inspect.signature(function).return_annotation not in (None, "None")
    is_silent = returns and not (section(doc, "Returns") or section(doc, "Yields"))
    return gaps_in_arguments(doc, function) + ["no Returns"] * is_silent


def gaps_in_class(kind):
    """An override may leave its docstring to a base class of ours."""
    doc, bases = vars(kind).get("__doc__"), list(filter(is_ours, kind.__mro__))
    # Dataclasses and named tuples make one up from their signature.
    if not doc or doc.startswith(f"{kind.__name__}("):
        return ["no docstring"]
    gaps = []
    if fields := getattr(kind, "_fields", None) or getattr(kind, "__dataclass_fields__", None):
        listed = {name for base in bases for name in described(base.__doc__ or "", "Attributes")}
        gaps += [f"Attributes lacks {one}" for one in fields if one[0] != "_" and one not in listed]
    elif is_ours(kind.__init__):
        gaps += gaps_in_arguments(doc, kind.__init__)
    for name in sorted({name for base in bases for name in vars(base) if name[0] != "_"}):
        member, *_ = versions = [vars(base)[name] for base in bases if name in vars(base)]
        doc = next(filter(None, (getattr(one, "__func__", one).__doc__ for one in versions)), None)
        if isinstance(member, property | cached_property):
            gaps += [f"{name}: no docstring"] * (not doc)
        elif inspect.isfunction(member := getattr(member, "__func__", member)):
            gaps += [f"{name}: {gap}" for gap in gaps_in_function(member, doc)]
    return gaps


def gaps_in(thing):
    if inspect.ismodule(thing):
        return ["no docstring"] * (not thing.__doc__)
    if inspect.isclass(thing):
        return gaps_in_class(thing)
    return gaps_in_function(thing, thing.__doc__)


@pytest.mark.parametrize("name", PUBLIC)
def test_all_that_is_public_is_described(name):
    assert gaps_in(PUBLIC[name]) == []


@pytest.mark.parametrize(
    ("doc", "gaps"),
    [
        (None, ["no docstring"]),
        ("Double.\n\nReturns:\n    Twice it.", ["Args has [] for ['x']"]),
        ("Double.\n\nArgs:\n    x:\n\nReturns:\n    Twice it.", ["Args has [] for ['x']"]),
        ("Double.\n\nArgs:\n    y: Any.\n\nReturns:\n    Twice it.", ["Args has ['y'] for ['x']"]),
        ("Double.\n\nArgs:\n    x: Any.", ["no Returns"]),
        ("Double.\n\nArgs:\n    x: Any.\n\nReturns:\n    Twice it.", []),
    ],
)
def test_a_gap_is_seen_in_a_function_and_in_a_method(doc, gaps):
    def double(x: int) -> int:
        return 2 * x

    double.__doc__ = doc
    kind = type("Doubler", (), {"__module__": "noisy_env", "__doc__": "Doubles.", "twice": double})
    assert gaps_in(double) == gaps
    assert gaps_in(kind) == [f"twice: {gap}" for gap in gaps]


def examples():
    """Those of the public things, and of the base classes from which they inherit methods."""
    things = [one for thing in PUBLIC.values() for one in getattr(thing, "__mro__", [thing])]
    found = {}
    for thing in things:
        if inspect.ismodule(thing):
            tests = doctest.DocTestFinder(recurse=False).find(thing)
        else:
            name = f"{thing.__module__}.{thing.__name__}"
            tests = doctest.DocTestFinder().find(thing, name) if is_ours(thing) else []
        found |= {test.name: test for test in tests if test.examples}
    return found


EXAMPLES = examples()


@pytest.mark.usefixtures("registries")
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    failed, tried = doctest.DocTestRunner(verbose=False).run(EXAMPLES[name], out=report.append)
    assert tried
    assert not failed, "".join(report)
