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


def test_an_alias_is_the_very_module():
    import baselines.search.progress

    import baselines.finders.progress

    assert baselines.search.progress is baselines.finders.progress


def test_a_path_that_never_existed_is_not_found():
    assert find_spec("baselines.search.progress") is not None
    assert find_spec("baselines.search.nothing") is None
    with pytest.raises(AttributeError, match="nothing"):
        _ = noisy_env.nothing
