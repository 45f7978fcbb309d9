"""The interface of a task, which needs no torch."""

import itertools

import numpy as np
import pytest

import agents
from agents.recipe.tasks import TASKS
from noisy_env import NoisyEnv
from noisy_env.envs.settings import Settings
from tests.agents.recipe.tasks.own_task import KthForward, KthTask
from tests.support import assert_refused

pytestmark = pytest.mark.usefixtures("own_tasks")


@pytest.mark.parametrize(
    "task",
    [KthTask(Settings.create("or")), KthForward, type("Bare", (agents.Task,), {"name": "bare"})],
)
def test_only_a_whole_task_is_registered(task):
    with pytest.raises(TypeError, match="a `name` and a `forward`"):
        agents.register(task)


def test_a_name_is_not_taken_over():
    with pytest.raises(ValueError, match="'or' is taken"):
        agents.register(type("Mine", (TASKS["or"],), {}))
    agents.register(KthTask)


@pytest.mark.parametrize("name", ["ppo", "ppo-any"])
def test_asking_for_an_agent_that_does_not_ship_says_to_train_one(cli, name):
    with pytest.raises(ValueError, match=f"no '{name}' agent ships for NoisyLabelled-v0.*train"):
        agents.load(name, NoisyEnv("labelled"))
    assert_refused(cli("evaluate labelled --referee --policy ppo"), "train one", "--referee")


@pytest.mark.parametrize(("name", "own"), [("or", {}), ("kth", {"k": 1})])
def test_the_default_risks_average_to_each_familys_share_of_the_errors(name, own):
    """One reading of each bit, with and without a posterior, under a prior that is not uniform."""
    task = agents.Task(Settings.create(name, n=2, p=0.25, **own))
    task.prior = np.array([0.5, 0.2, 0.3])
    inputs, readings = (
        np.array(list(itertools.product((0, 1), repeat=4))).reshape(-1, 2, 2).swapaxes(0, 1)
    )
    ones, answers = inputs.sum(axis=1), readings[:, 0]
    chances = (task.prior / [1, 2, 1])[ones] * np.where(inputs == readings, 0.75, 0.25).prod(axis=1)
    errors = np.bincount(ones, chances * ~task.problem.is_correct(inputs, answers))
    assert chances @ task.risks(2 * readings - 1, answers, inputs, ones) == pytest.approx(errors)
