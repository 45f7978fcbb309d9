import sys

import gymnasium as gym
import pytest

from agents.recipe.tasks import TASKS
from noisy_env.problems import PROBLEMS
from tests.agents.recipe.tasks import own_task


@pytest.fixture(autouse=True)
def _one_torch_thread():
    """Test workers share the cores, where torch's threads would only wait for each other."""
    if "torch" not in sys.modules:
        yield
        return
    from agents.threads import one_thread

    with one_thread():
        yield


@pytest.fixture
def own_tasks():
    """Registers a user's problems and their tasks, for one test."""
    before = [(registry, dict(registry)) for registry in (TASKS, PROBLEMS, gym.registry)]
    own_task.register_all()
    yield
    for registry, entries in before:
        for name in registry.keys() - entries:
            del registry[name]
