"""BeliefPPO: what it learns, what it is not told, and Stable-Baselines3's interface."""

import csv
import json
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.callbacks import BaseCallback, EvalCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecMonitor, VecNormalize

import baselines
import noisy_env
from agents import BeliefPPO, SB3VecEnv
from agents.learners.belief_ppo import learn
from agents.learners.belief_ppo.buffers import Episodes
from agents.learners.belief_ppo.distributions import OneThenAnother
from agents.learners.belief_ppo.stopping import ThresholdFitter, Trace
from agents.learners.items import Layout
from noisy_env.problems import MaxProblem
from tests.support import SIGMAS

STORED = Path(__file__).parent / "belief_ppo_format_1.zip"
MEMORY = {"obs_type": "query_response"}


def vector(env_id="NoisyMax-v0", **arguments):
    return SB3VecEnv(gym.make_vec(env_id, 256, **{"n": 3} | arguments))


def efficiency(model, env):
    return noisy_env.evaluate(model, env, 500, importance_sampling=False).efficiency


def weights(model):
    return model.policy.parameters_to_vector()


@pytest.fixture(scope="module")
def model():
    return BeliefPPO("ItemPolicy", vector(), seed=0).learn(100_000)


def test_it_learns_max(model):
    env = gym.make("NoisyMax-v0", n=3)
    assert efficiency(model, env) > 0.8
    assert efficiency(BeliefPPO("ItemPolicy", vector(), seed=0), env) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "least"),
    [("NoisyOR-Easy-v0", 0.9), ("NoisySearch-Easy-v0", 0.5), ("NoisyMax-Memory-v0", 0.7)],
)
def test_the_suites_learner_learns(task, least):
    (model,) = learn(gym.make_vec(task, 256), 0, [600_000 if "Memory" in task else 300_000])
    assert efficiency(model, gym.make(task)) > least


class Blind(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        *others, infos = self.venv.step_wait()
        return *others, [{} for _ in infos]


@pytest.mark.parametrize(("policy", "arguments"), [("ItemPolicy", {}), ("GruPolicy", MEMORY)])
def test_it_learns_just_the_same_with_no_info_and_a_false_p_and_delta(policy, arguments):
    honest = vector(**arguments)
    sizes = {
        name: getattr(honest.envs, name) for name in ("query_cost", "error_penalty", "max_queries")
    }
    lying = Blind(vector(p=0.4, delta=0.3, true_p=0.1, **sizes, **arguments))
    first, second = (BeliefPPO(policy, envs, seed=0).learn(12_288) for envs in (honest, lying))
    np.testing.assert_array_equal(weights(first), weights(second))
    assert (weights(first) != weights(BeliefPPO(policy, honest, seed=0))).mean() > 0.3


@pytest.mark.slow
def test_under_more_noise_than_stated_it_beats_the_scripted_policy():
    env = gym.make("NoisyMax-v0", n=3, true_p=0.2)
    model = BeliefPPO("ItemPolicy", vector(true_p=0.2), seed=0).learn(150_000)
    ours, theirs = (
        noisy_env.diagnose(p, env, 4000) for p in (model, baselines.make("betting-max", env))
    )
    spread = np.hypot(ours.standard_errors["mean_return"], theirs.standard_errors["mean_return"])
    assert ours.mean_return > theirs.mean_return + SIGMAS * spread


def test_a_reward_names_the_target_or_rules_one_out():
    episodes = Episodes(None, None, torch.tensor([1, 1]), torch.tensor([True, False]))
    targets = episodes.targets(torch.tensor([[0.2, 0.5, 0.3]] * 2).log())
    np.testing.assert_allclose(targets, [[0, 1, 0], [0.4, 0, 0.6]], atol=1e-6)


def test_replay_finds_the_cheapest_place_to_stop():
    """The totals after 0 to 4 queries are 50, 11, 4, 4.5 and 5.4, so it should stop at 2."""
    costs = np.tile(np.float32([50, 10, 2, 1.5, 1.4]), (3000, 1))
    answers = np.int16(np.arange(3000)[:, None] % 2 + 0 * costs)
    for start in (0.9, 20.0):
        fitter, thresholds = ThresholdFitter(), np.array([start])
        for _ in range(12):
            fitter.add(Trace(costs, answers, 1 - answers), np.full(3000, 4))
            fitter.refit(thresholds)
        assert 2 <= thresholds[0] < 10


@pytest.mark.parametrize(("policy", "arguments"), [("ItemPolicy", {}), ("GruPolicy", MEMORY)])
def test_a_saved_model_plays_the_same_and_trains_on(policy, arguments, tmp_path):
    model = BeliefPPO(policy, vector(**arguments), seed=0).learn(8192)
    model.policy.thresholds[:] = 30
    model.save(tmp_path / "model")
    env, loaded = gym.make("NoisyMax-v0", n=3, **arguments), BeliefPPO.load(tmp_path / "model")
    assert noisy_env.evaluate(loaded, env, 20) == noisy_env.evaluate(model, env, 20)
    loaded = BeliefPPO.load(tmp_path / "model", vector(**arguments), planned_steps=20_000)
    assert loaded.learn(4096, reset_num_timesteps=False).num_timesteps == 12_288
    assert (weights(loaded) != weights(model)).any()


@pytest.mark.parametrize("number", [1, 2])
def test_a_stored_model_opens(number):
    model = BeliefPPO.load(STORED.with_name(f"belief_ppo_format_{number}.zip"))
    assert efficiency(model, gym.make("NoisyMax-v0", n=3)) > 0.8


def test_a_zip_of_format_1_keeps_its_network_when_saved_again(tmp_path):
    env = gym.make("NoisyMax-v0", n=3)
    BeliefPPO.load(STORED).save(tmp_path / "again")
    again = BeliefPPO.load(tmp_path / "again")
    assert noisy_env.evaluate(again, env, 50) == noisy_env.evaluate(BeliefPPO.load(STORED), env, 50)


def test_a_newer_zip_is_refused():
    with pytest.raises(ValueError, match="format is 3; upgrade"):
        BeliefPPO.load(STORED, custom_objects={"format": 3})


def test_a_stored_model_keeps_its_hyperparameters_and_trains_on():
    model = BeliefPPO.load(STORED, vector(), planned_steps=200_000)
    assert (model.gae_lambda, model.batch_size, model.ent_coef) == (0.8, 512, 0.003)
    before = weights(model)
    model.learn(4096, reset_num_timesteps=False)
    assert (weights(model) != before).any()


@pytest.mark.parametrize(
    "changed",
    [
        {"n_steps": 8},
        {"batch_size": 256},
        {"n_epochs": 2},
        {"gae_lambda": 0.1},
        {"clip_range": 0.0},
        {"ent_coef": 0.5},
        {"vf_coef": 1},
    ],
    ids=str,
)
def test_each_hyperparameter_is_used(changed):
    usual = BeliefPPO("ItemPolicy", vector(), seed=0).learn(8192)
    other = BeliefPPO("ItemPolicy", vector(), seed=0, **changed).learn(8192)
    assert (weights(other) != weights(usual)).any()


def test_the_commands_take_its_file(cli):
    flags = f"max --n 3 --policy {STORED} --trust-zip --episodes 200 --json"
    assert json.loads(cli(f"evaluate {flags} --jobs 1")[1])[0]["efficiency"] > 0.7
    assert json.loads(cli(f"diagnose {flags}")[1])[0]["cost"] < 10


def test_a_plain_env_with_callbacks_logs_and_a_bar(tmp_path):
    class StopAt(BaseCallback):
        def _on_step(self):
            return self.num_timesteps < 300

    env = gym.make("NoisyOR-v0", n=2, max_episode_steps=6)
    model = BeliefPPO("ItemPolicy", env, tensorboard_log=str(tmp_path), seed=0)
    before = weights(model)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "rich is experimental")
        model.learn(10_000, StopAt(), log_interval=1, progress_bar=True)
    assert (model.num_timesteps, (weights(model) != before).any()) == (300, True)
    (events,) = tmp_path.glob("BeliefPPO_1/events*")
    assert all(name in events.read_bytes() for name in (b"ep_rew_mean", b"train/belief_loss"))
    assert model.predict(env.reset(seed=0)[0])[0].shape == ()


@pytest.mark.parametrize(
    ("policy", "make", "message"),
    [
        ("MlpPolicy", vector, "choose from ItemPolicy, GruPolicy"),
        ("ItemPolicy", lambda: gym.make("CartPole-v1"), "env must be one of ours"),
        ("ItemPolicy", lambda: vector(**MEMORY), "needs obs_type='tally'"),
        ("GruPolicy", vector, "needs obs_type='query_response'"),
        ("ItemPolicy", lambda: vector(referee=True), "no referee"),
        ("ItemPolicy", lambda: VecNormalize(vector()), "its own observations and rewards"),
        ("ItemPolicy", lambda: VecFrameStack(vector(), 2), "its own observations and rewards"),
        ("ItemPolicy", lambda: vector(delta=1e-60), "at most 1e\\+35"),
        (
            "ItemPolicy",
            lambda: gym.make_vec("NoisyOR-v0", 4096, p=0.499),
            "at most 100,000,000, got 4,096 envs",
        ),
        ("ItemPolicy", lambda: vector(query_cost=0), "query_cost must be above 0"),
        ("ItemPolicy", lambda: gym.make("NoisyMax-v0", n=200), "from 1 to 10,000, got 19900"),
    ],
)
def test_a_wrong_env_is_refused(policy, make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        BeliefPPO(policy, make())


def test_a_gru_needs_its_state():
    with pytest.raises(ValueError, match="pass the state"):
        BeliefPPO("GruPolicy", vector(**MEMORY)).predict(np.array([0, 1]))


@pytest.mark.parametrize("change", [lambda r: 0.1 * r, lambda r: r.clip(-1, 1), np.zeros_like])
def test_changed_rewards_are_refused(change):
    class Changed(Blind):
        def step_wait(self):
            obs, rewards, dones, infos = self.venv.step_wait()
            return obs, change(rewards), dones, infos

    with pytest.raises(ValueError, match="env must give its own rewards"):
        BeliefPPO("ItemPolicy", Changed(vector()), seed=0).learn(4096)


def test_the_env_is_checked_wherever_it_is_set():
    with pytest.raises(ValueError, match="its own observations and rewards"):
        BeliefPPO.load(STORED, VecNormalize(vector()))
    with pytest.raises(ValueError, match="its own observations and rewards"):
        BeliefPPO("ItemPolicy", vector()).set_env(VecNormalize(vector()))


def test_it_learns_after_set_env_with_a_far_smaller_penalty():
    model = BeliefPPO("ItemPolicy", vector(error_penalty=500), seed=0)
    envs = gym.make_vec("NoisyMax-v0", 256, n=3)
    model.set_env(envs)
    model.learn(100_000)
    assert model.policy.price == pytest.approx(envs.error_penalty / envs.query_cost)
    assert efficiency(model, gym.make("NoisyMax-v0", n=3)) > 0.8


def test_going_on_without_planned_steps_is_warned_of():
    model = BeliefPPO("ItemPolicy", vector(), seed=0).learn(4096)
    with pytest.warns(UserWarning, match="planned_steps"):
        model.learn(4096, reset_num_timesteps=False)


def test_too_many_envs_for_the_steps_are_warned_of():
    model = BeliefPPO("ItemPolicy", gym.make_vec("NoisyOR-v0", 2560), planned_steps=100_000)
    with pytest.warns(UserWarning, match="100,000 steps over 2,560 envs are too few"):
        model.learn(1)


def test_rewards_in_other_units_are_warned_of():
    envs = vector("NoisyOR-v0", n=32, query_cost=1, error_penalty=1820)
    with pytest.warns(UserWarning, match="at 24 queries.*pass horizon=336"):
        BeliefPPO("ItemPolicy", envs)


@pytest.mark.parametrize(("policy", "arguments"), [("ItemPolicy", {}), ("GruPolicy", MEMORY)])
def test_it_goes_on_if_a_callback_evaluates_on_its_env(policy, arguments):
    envs = VecMonitor(vector(**arguments))
    callback = EvalCallback(envs, eval_freq=20, n_eval_episodes=256, verbose=0)
    with pytest.warns(UserWarning, match="used by something else, such as EvalCallback"):
        model = BeliefPPO(policy, envs, seed=0).learn(16_384, callback)
    assert model.num_timesteps == 16_384


@pytest.mark.parametrize("number", [1, 2])
def test_load_applies_its_keywords(number):
    def trained(**changes):
        path = STORED.with_name(f"belief_ppo_format_{number}.zip")
        envs = gym.make_vec("NoisyMax-v0", 256, n=3)
        return BeliefPPO.load(path, envs, **changes).learn(8192)

    usual = weights(trained())
    np.testing.assert_array_equal(weights(trained()), usual)
    assert (weights(trained(batch_size=32)) != usual).any()
    assert (weights(trained(gae_lambda=0.1)) != usual).any()
    with pytest.raises(ValueError, match="batch_size"):
        trained(batch_size=0)


def test_it_follows_a_schedule_and_logs_as_ppo_does(tmp_path):
    model = BeliefPPO("ItemPolicy", vector(), lambda remaining: 1e-3 * remaining**2, seed=0)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(16_384)
    with (tmp_path / "progress.csv").open() as file:
        rows = list(csv.DictReader(file))
    rates = [float(row["train/learning_rate"]) for row in rows]
    assert rates == pytest.approx([1e-3 * remaining**2 for remaining in (1, 0.75, 0.5, 0.25)])
    assert [int(row["time/total_timesteps"]) for row in rows] == [4096, 8192, 12_288, 16_384]
    assert float(rows[1]["train/approx_kl"]) > 0
    assert 0 <= float(rows[1]["train/clip_fraction"]) <= 1


@pytest.mark.parametrize(("policy", "arguments"), [("ItemPolicy", {}), ("GruPolicy", MEMORY)])
def test_a_policy_takes_its_kwargs_and_is_saved_alone(policy, arguments, tmp_path):
    kwargs = {"net_arch": [7], "activation_fn": torch.nn.Tanh, "optimizer_class": torch.optim.SGD}
    model = BeliefPPO(policy, vector(**arguments), policy_kwargs=kwargs, seed=0).learn(8192)
    model.policy.save(tmp_path / "policy")
    loaded = type(model.policy).load(tmp_path / "policy", device="cpu")
    layers = list(loaded.asker.modules())
    assert any(getattr(layer, "out_features", 0) == 7 for layer in layers)
    assert any(isinstance(layer, torch.nn.Tanh) for layer in layers)
    assert isinstance(loaded.optimizer, torch.optim.SGD)
    env = gym.make("NoisyMax-v0", n=3, **arguments)
    assert noisy_env.evaluate(loaded, env, 20) == noisy_env.evaluate(model, env, 20)


def test_a_pair_is_drawn_with_the_probability_that_ppo_is_told():
    torch.manual_seed(0)
    layout = Layout(MaxProblem(4))
    draws = 60_000
    distribution = OneThenAnother(torch.randn(1, 2, 4).expand(draws, 2, 4), layout)
    queries = distribution.sample()
    shares = queries.bincount() / draws
    errors = shares[queries] - distribution.log_prob(queries).exp()
    assert len(shares) == 6
    assert errors.abs().max() < SIGMAS * (0.25 / draws) ** 0.5
