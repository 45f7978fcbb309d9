"""The built-in learners of the suite."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from torch.nn import functional as F

import noisy_env
from agents.learners import reference, stock
from noisy_env.problems import make_problem
from noisy_env.problems.noisy_or.problem import OrProblem


class NoneOneOrMore(OrProblem):
    """A user's problem, with as many answers as items but none that names an item."""

    task = "none-one-or-more"
    num_answers = 3


def random_network(problem):
    torch.manual_seed(0)
    network = reference.ItemNetwork(problem)
    torch.nn.init.normal_(network.score.weight)
    return network


@pytest.mark.parametrize("task", ["or", "max"])
def test_shuffling_the_items_shuffles_the_logits(task):
    problem, rng = make_problem(task, 5), np.random.default_rng(0)
    order, tallies = rng.permutation(5), rng.integers(-20, 21, (4, problem.num_queries))
    items = problem.items_of(np.arange(problem.num_queries))
    moved, opposite = problem.query_of(*(order[place] for place in items))
    shuffled = tallies[:, moved] * np.where(opposite, -1, 1)

    network = random_network(problem)
    ask, answer, *whole = network(torch.as_tensor(tallies))
    expected = [ask[:, moved], answer[:, problem.relabel_answers(order[None])[0].tolist()], *whole]
    torch.testing.assert_close(network(torch.as_tensor(shuffled)), expected, atol=1e-4, rtol=0)
    assert not torch.allclose(ask, ask[:, moved])


def test_answers_that_name_no_item_have_a_head_of_their_own():
    assert not random_network(NoneOneOrMore(3)).layout.answers_are_items
    assert random_network(make_problem("max", 3)).layout.answers_are_items


@pytest.mark.slow
def test_the_reference_learner_learns_from_the_reward_alone():
    env = gym.make("NoisyOR-Easy-v0")
    models = reference.learn(gym.make_vec(env.spec.id, 64), 0, [2048, 150_000], learning_rate=0.01)
    before, after = (noisy_env.evaluate(model, env, 100, force=True).efficiency for model in models)
    assert before < 0.15 < 0.5 < after


@pytest.mark.parametrize(
    ("learner", "task"),
    [
        (reference.learn, "NoisyMax-Easy-v0"),
        (reference.learn, "NoisySearch-Memory-v0"),
        (stock.ppo, "NoisyOR-Easy-v0"),
        (stock.a2c, "NoisyOR-Easy-v0"),
        (stock.dqn, "NoisyOR-Easy-v0"),
        (stock.recurrent_ppo, "NoisyOR-Memory-v0"),
    ],
)
def test_a_learner_keeps_to_its_steps(learner, task):
    envs = gym.make_vec(task, 64)
    assert [envs.total_steps for _ in learner(envs, 0, [2048, 4096])] == [2048, 4096]


@pytest.mark.parametrize(
    "learner", [reference.learn, stock.ppo, stock.a2c, stock.dqn, stock.recurrent_ppo]
)
def test_the_learning_rate_is_taken_by_position_and_under_both_its_names(learner):
    given = gym.make_vec("NoisyOR-Easy-v0", 64), 0, [1]
    for (model,) in (
        learner(*given, 0.25),
        learner(*given, rate=0.25),
        learner(*given, learning_rate=0.25),
    ):
        assert model.learning_rate == model.lr_schedule(1) == 0.25
    with pytest.raises(TypeError, match=r"multiple values.*learning_rate"):
        learner(*given, rate=0.25, learning_rate=0.5)


def test_a_saved_reference_model_acts_alike(tmp_path):
    envs = gym.make_vec("NoisySearch-Easy-v0", 16)
    (model,) = reference.learn(envs, 0, [512])
    model.save(tmp_path / "model.zip")
    obs = np.random.default_rng(0).integers(-3, 4, envs.observation_space.shape).astype("float32")
    loaded = PPO.load(tmp_path / "model.zip", device="cpu")
    actions = model.predict(obs, deterministic=True)[0]
    assert len(set(actions)) > 1
    assert (loaded.predict(obs, deterministic=True)[0] == actions).all()


def test_the_reference_learner_reads_neither_p_nor_delta():
    def weights(**told):
        game = {"true_p": 0.1, "max_queries": 100, "query_cost": 0.1, "error_penalty": 20}
        (model,) = reference.learn(gym.make_vec("NoisyOR-v0", 16, n=4, **game, **told), 0, [1024])
        return model.policy.parameters_to_vector()

    assert (weights(p=0.1, delta=0.01) == weights(p=0.3, delta=1e-6)).all()


def test_the_reference_learners_horizon_is_the_length_of_a_good_episode(env_id):
    envs = gym.make_vec(env_id, 16)
    (model,) = reference.learn(envs, 0, [0])
    assert model.policy.horizon == pytest.approx(envs.settings.scale.queries(envs.p))


def test_with_free_queries_the_reference_learners_horizon_is_the_budget():
    (model,) = reference.learn(gym.make_vec("NoisyOR-v0", 16, query_cost=0, max_queries=50), 0, [0])
    assert model.policy.horizon == 50


def test_the_reference_learner_refuses_a_referee():
    with pytest.raises(ValueError, match=r"obs_type.*evidence"):
        next(reference.learn(gym.make_vec("NoisyOR-v0", 2, referee=True), 0, [64]))


STOCK = [stock.ppo, stock.a2c, stock.dqn, stock.recurrent_ppo]


@pytest.mark.parametrize("learner", STOCK)
def test_the_rate_falls_over_the_whole_run_to_zero(learner):
    models = learner(
        gym.make_vec("NoisyOR-Easy-v0", 4), 0, [128, 384, 512], rate=0.004, **small(learner)
    )
    rates = [model.policy.optimizer.param_groups[0]["lr"] for model in models]
    assert rates == pytest.approx([0.003, 0.001, 0])


def small(learner):
    options = {stock.dqn: {"learning_starts": 0, "batch_size": 8}, stock.a2c: {}}
    return options.get(learner, {"batch_size": 128})


def test_exploration_falls_over_its_share_of_the_whole_run():
    envs, options = gym.make_vec("NoisyOR-Easy-v0", 4), {"exploration_final_eps": 0.2}
    models = stock.dqn(envs, 0, [100, 200, 400], exploration_fraction=0.5, **options)
    assert [model.exploration_rate for model in models] == pytest.approx([0.6, 0.2, 0.2])


@pytest.mark.parametrize("n_steps", [1, 5])
def test_the_squared_loss_is_hubers_without_the_clipping(n_steps, monkeypatch):
    def weights(loss):
        envs, options = gym.make_vec("NoisyOR-Easy-v0", 4), small(stock.dqn)
        (model,) = stock.dqn(envs, 0, [128], loss=loss, n_steps=n_steps, **options)
        assert getattr(model.replay_buffer, "n_steps", 1) == n_steps
        return model.policy.parameters_to_vector()

    squared = weights("squared")
    assert squared != pytest.approx(weights("huber"), abs=1e-5)
    monkeypatch.setattr(F, "smooth_l1_loss", lambda *pair: F.mse_loss(*pair) / 2)
    assert squared == pytest.approx(weights("huber"), abs=1e-5)
    with pytest.raises(ValueError, match="loss"):
        weights("cubed")


@pytest.mark.parametrize("learner", [*STOCK, reference.learn])
def test_a_learner_leaves_no_log_folder(learner, tmp_path, monkeypatch):
    monkeypatch.setenv("SB3_LOGDIR", str(tmp_path / "logs"))
    list(learner(gym.make_vec("NoisyOR-Easy-v0", 64), 0, [64]))
    assert not (tmp_path / "logs").exists()
