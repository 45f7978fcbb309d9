import pickle
from importlib import import_module
from importlib.util import find_spec

import pytest

import noisy_env
from tests.support import run_python


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("noisy_env.bounds", "asymptotic le_cam lower_bound one_bit_cost"),
        ("noisy_env.env", "NoisyEnv"),
        ("noisy_env.vector", "NoisyVectorEnv"),
        ("noisy_env.plans", "Each First"),
        ("noisy_env.policies", "PlanPolicy"),
        ("noisy_env.problems", "Problem OrProblem MaxProblem register"),
        ("noisy_env.rules", "Walk Vote"),
        ("baselines.registry", "ALGORITHMS Algorithm"),
        ("baselines.progress", "Progress SearchStopped"),
        ("baselines.search.progress", "Progress TIE"),
        ("baselines.search.results", "MaxResult SearchStopped"),
    ],
)
def test_a_released_path_is_the_first_import_of_a_program(module, names):
    code = f"from {module} import {names.replace(' ', ', ')}\nimport {module}\nprint({module})"
    assert run_python(code).startswith("<module")


MOVED_TO_THE_RECIPE = {
    "agent": "Agent",
    "arithmetic": "NumpyArithmetic",
    "askers": "NetworkAsker",
    "forward": "Forward",
    "tasks.base": "Task",
    "tasks.noisy_max.legacy": "Format1Forward",
    "training.runs": "Validation",
}


@pytest.mark.parametrize("package", ["agents", "noisy_env.agents"])
def test_the_recipe_keeps_its_released_paths_and_they_load_no_torch(package):
    code = f"""
import pickle, sys
for module, name in {MOVED_TO_THE_RECIPE}.items():
    print(pickle.loads(f"c{package}.{{module}}\\n{{name}}\\n.".encode()).__module__)
from {package}.training import recipe
import {package}.training.recipe
assert recipe is {package}.training.recipe is {package}.recipe.training.hyperparameters
assert "torch" not in sys.modules
"""
    expected = [f"noisy_env.agents.recipe.{module}" for module in MOVED_TO_THE_RECIPE]
    assert run_python(code).split() == expected


@pytest.mark.needs("sb3_contrib")
@pytest.mark.parametrize("package", ["agents", "noisy_env.agents"])
def test_the_recipe_keeps_its_released_paths_that_need_torch(package):
    for module in ("networks", "training.loop"):
        real = import_module(f"noisy_env.agents.recipe.{module}")
        assert import_module(f"{package}.{module}") is real


@pytest.mark.parametrize(
    ("module", "old", "new"),
    [
        ("noisy_env.agents.training.runs", "Run", "TrainingRun"),
        pytest.param(
            "noisy_env.agents.learners.reference",
            "ItemPolicy",
            "ReferencePolicy",
            marks=pytest.mark.needs("sb3_contrib"),
        ),
    ],
)
def test_a_pickle_finds_a_renamed_class_by_its_released_name(module, old, new):
    assert pickle.loads(f"c{module}\n{old}\n.".encode()) is getattr(import_module(module), new)


def test_an_alias_is_the_very_module():
    import baselines.search.progress

    import baselines.finders.progress

    assert baselines.search.progress is baselines.finders.progress


def test_a_path_that_never_existed_is_not_found():
    assert find_spec("baselines.search.progress") is not None
    assert find_spec("baselines.search.nothing") is None
    with pytest.raises(AttributeError, match="nothing"):
        _ = noisy_env.nothing


@pytest.mark.slow
@pytest.mark.needs("sb3_contrib")
def test_the_learners_keep_their_released_paths():
    code = """
import pickle
from noisy_env.agents.sb3 import reference
from agents.sb3.learners import ppo
import agents.sb3.reference
from noisy_env.agents import learners

assert reference is agents.sb3.reference is learners.reference
assert ppo is learners.stock.ppo
# This is how a zip of Stable-Baselines3 names its classes.
for name in (b"reference\\nItemPolicy", b"learners\\n_Flatten"):
    print(pickle.loads(b"cnoisy_env.agents.sb3." + name + b"\\n.").__module__)
"""
    modules = run_python(code).split()
    assert modules == ["noisy_env.agents.learners.reference", "noisy_env.agents.learners.stock"]


@pytest.mark.parametrize("task", ["or", "max", "search"])
def test_a_problems_released_suite_sizes_are_the_suites(task):
    sizes = [one.n for one in noisy_env.suite.TASKS.values() if one.task == task]
    assert list(noisy_env.problems.PROBLEMS[task].suite_sizes) == sizes[:3]
