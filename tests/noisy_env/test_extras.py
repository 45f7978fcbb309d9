"""What a program sees when it asks for a name whose extra is missing."""

import pytest
from gymnasium.error import DependencyNotInstalled

from noisy_env import agents

ADVICE = r'pip install "\.\[train\]"'
needing_torch = pytest.mark.parametrize("name", ["BeliefPPO", "SB3VecEnv", "train"])


@pytest.fixture(autouse=True)
def _no_extras(monkeypatch):
    monkeypatch.setattr("noisy_env._internal.extras.find_spec", lambda name: None)


@needing_torch
def test_hasattr_says_no(name):
    assert not hasattr(agents, name)


@needing_torch
def test_an_attribute_says_what_to_install(name):
    with pytest.raises(DependencyNotInstalled, match=ADVICE):
        getattr(agents, name)


@needing_torch
@pytest.mark.parametrize("package", ["noisy_env.agents", "agents"])
def test_an_import_says_what_to_install(package, name):
    with pytest.raises(ImportError, match=ADVICE) as refusal:
        exec(f"from {package} import {name}", {})
    assert isinstance(refusal.value, DependencyNotInstalled)


def test_a_misspelt_name_is_not_blamed_on_an_extra():
    with pytest.raises(AttributeError, match="has no attribute 'BeliefPP'"):
        _ = agents.BeliefPP
    with pytest.raises(ImportError, match="cannot import name 'BeliefPP'"):
        exec("from noisy_env.agents import BeliefPP", {})
