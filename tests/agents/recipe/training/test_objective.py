import itertools

import numpy as np
import pytest

from agents.recipe.tasks import task_of
from agents.recipe.training.hyperparameters import NUM_ENVS
from agents.recipe.training.objective import SteeredEnv
from noisy_env.envs.settings import Settings


def likelihoods(problem, inputs, tallies):
    values = [inputs[:, items] for items in problem.items_of(np.arange(problem.num_queries))]
    return 3.0 ** (problem.true_response(*values) @ tallies)


@pytest.mark.parametrize("seed", range(3))
def test_the_max_risk_averages_to_the_exact_posterior_error(seed):
    settings = Settings.create("max", n=5, p=0.25)
    tallies = np.random.default_rng(seed).integers(-3, 4, size=10)
    orders = np.array(list(itertools.permutations(range(5))))
    posterior = likelihoods(settings.problem, orders, tallies)
    posterior /= posterior.sum()
    for answer in range(5):
        risks = task_of(settings).risks(
            np.tile(tallies, (120, 1)), np.full(120, answer), orders, np.zeros(120, int)
        )
        assert posterior @ risks[:, 0] == pytest.approx(posterior[orders[:, answer] != 4].sum())


def test_the_or_risk_is_the_exact_posterior_of_each_family():
    settings = Settings.create("or", n=4, p=0.25)
    task, tallies = task_of(settings), np.array([2, -3, 0, 1])
    inputs = np.array(list(itertools.product((0, 1), repeat=4)))
    ones = inputs.sum(axis=1)
    weights = (
        likelihoods(settings.problem, inputs, tallies) * (task.prior / np.bincount(ones))[ones]
    )
    posterior = np.bincount(ones, weights) / weights.sum()
    said_no, said_yes = task.risks(np.array([tallies] * 2), np.array([0, 1]), inputs[:2], ones[:2])
    assert said_no == pytest.approx([0, *posterior[1:]])
    assert said_yes == pytest.approx([posterior[0], 0, 0, 0, 0])


def test_only_the_penalty_of_the_family_that_errs_rises():
    env = SteeredEnv(task_of(Settings.create("or", n=3)), np.random.default_rng(0))
    env.reset()
    env.steer(0.01, learn=False)
    before = env.penalties
    env.step(np.full(NUM_ENVS, 4))  # always 1
    env.steer(0.01, learn=True)
    assert (env.penalties > before).tolist() == [True, False, False, False]
