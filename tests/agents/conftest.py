import gymnasium as gym
import pytest

from agents.tasks import TASKS
from noisy_env.problems import PROBLEMS
from tests.agents.tasks import own_task


@pytest.fixture
def own_tasks():
    """Registers a user's problems and their tasks, for one test."""
    before = [(registry, dict(registry)) for registry in (TASKS, PROBLEMS, gym.registry)]
    own_task.register_all()
    yield
    for registry, entries in before:
        for name in registry.keys() - entries:
            del registry[name]
