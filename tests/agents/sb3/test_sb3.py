"""Stable-Baselines3 and sb3-contrib, as their users would bring them."""

import json

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor

import agents
import baselines
import noisy_env
from noisy_env.policies.players import as_player
from noisy_env.scoring.batching import play_batched
from noisy_env.scoring.stepping import play_stepwise
from tests.support import assert_rate, assert_refused

QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0, "device": "cpu"}


@pytest.mark.filterwarnings("error")
def test_the_checker_and_make_vec_env_warn_of_nothing(env_id, obs_type):
    check_env(gym.make(env_id, obs_type=obs_type))
    envs = make_vec_env(env_id, 2, seed=0, env_kwargs={"obs_type": obs_type})
    envs.reset()
    assert envs.render().dtype == np.uint8


@pytest.mark.slow
def test_plain_ppo_learns_with_no_wrapper():
    model = PPO("MlpPolicy", gym.make("NoisyOR-v0"), seed=0, device="cpu").learn(24_000)
    envs = make_vec_env("NoisyOR-v0", 50, seed=1)
    mean, spread = evaluate_policy(model, envs, 1000, deterministic=False)
    guessing = -envs.get_attr("unwrapped")[0].error_penalty / 2
    assert mean - 4 * spread / np.sqrt(1000) > guessing


@pytest.mark.parametrize("native", [False, True])
def test_a_success_rate_is_logged_and_a_spent_budget_is_not_bootstrapped(native, capsys):
    arguments = {"n": 20, "max_queries": 2}
    envs = (
        VecMonitor(agents.SB3VecEnv(gym.make_vec("NoisyOR-v0", 2, **arguments)))
        if native
        else make_vec_env("NoisyOR-v0", 2, env_kwargs=arguments)
    )
    PPO("MlpPolicy", envs, verbose=1, **QUICK).learn(64)
    assert "success_rate" in capsys.readouterr().out
    envs.reset()
    for _ in range(3):
        obs, _, dones, infos = envs.step(np.array([0, 1]))
    assert dones.all()
    assert not obs.any()
    for info in infos:
        assert (info["TimeLimit.truncated"], info["is_success"]) == (False, False)
        assert info["terminal_observation"][1] == 1


def test_the_adapter_takes_seeds_and_options_and_spends_no_step_on_a_reset(obs_type):
    envs = agents.SB3VecEnv(gym.make_vec("NoisyMax-v0", 2, n=3, obs_type=obs_type))
    inputs = []
    for _ in range(2):
        envs.seed(5)
        envs.set_options([{"x": [9, 1, 2]}, {}])
        envs.reset()
        inputs.append([info["x"].tolist() for info in envs.step(np.array([3, 3]))[3]])
    assert inputs[0] == inputs[1]
    assert inputs[0][0] == [9, 1, 2]
    assert envs.step(np.array([0, 0]))[3] == [{"queries": 1}] * 2
    with pytest.raises(TypeError, match="native vector env"):
        agents.SB3VecEnv(gym.make("NoisyOR-v0"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_masked_training_in_subprocesses(method):
    def make():
        return Monitor(gym.make("noisy_env:NoisyMax-v0", max_queries=1))

    envs = SubprocVecEnv([make], start_method=method)
    try:
        model = MaskablePPO("MlpPolicy", envs, **QUICK).learn(64)
    finally:
        envs.close()
    spent = model.rollout_buffer.observations[:, 1] == 1
    assert spent.any()
    assert (model.rollout_buffer.actions[spent] >= 28).all()


@pytest.mark.slow
@pytest.mark.parametrize("native", [False, True])
def test_masked_training_with_a_thousand_actions_and_the_scorer_passes_masks(native):
    env = gym.make("NoisyMax-v0", n=45, max_queries=2)
    envs = agents.SB3VecEnv(gym.make_vec("NoisyMax-v0", 2, n=45, max_queries=2)) if native else env
    model = MaskablePPO("MlpPolicy", envs, **QUICK).learn(128)
    # Without masks this model never answers. With them it must guess, and is right once in 45.
    model.policy.action_net.bias.data[0] = 100
    for scored in (env, gym.Wrapper(env)):
        (row,) = noisy_env.evaluate(model, scored, 700).families
        assert row.queries == 2
        assert_rate(row.episodes - row.errors, 700, 1 / 45)


def test_a_recurrent_model_keeps_its_state_in_batches():
    env = gym.make("NoisyOR-v0", n=2, p=1e-100, obs_type="response", max_queries=30)
    lengths = set()
    for seed in range(6):
        model = RecurrentPPO("MlpLstmPolicy", env, **QUICK | {"seed": seed})
        # Larger weights give an untrained model episodes that depend on its memory.
        for weights in model.policy.lstm_actor.parameters():
            weights.data *= 8
        inputs = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
        player, rng = as_player(model, env), np.random.default_rng(0)
        alone = play_stepwise(player.stepped, env, inputs, rng)
        together = play_batched(player.quick, env.unwrapped.settings, inputs, rng)
        np.testing.assert_equal(together, alone)
        lengths.add(len(set(alone[1])))
    assert max(lengths) > 1


@pytest.mark.parametrize("name", ["champion-max", "ppo"])
def test_evaluate_policy_takes_our_policies(name):
    env = gym.make("NoisyMax-v0")
    policy = agents.load(name, env) if name == "ppo" else baselines.make(name, env)
    policy.reset(seed=0)
    mean, _ = evaluate_policy(policy, make_vec_env("NoisyMax-v0", 3, seed=1), 30)
    assert mean > -3  # a guess scores -19


def test_a_model_for_another_env_is_refused():
    model = PPO("MlpPolicy", gym.make("NoisyOR-v0"), **QUICK)
    with pytest.raises(ValueError, match=r"Box\(10,\).*Box\(6,\)"):
        noisy_env.evaluate(model, gym.make("NoisyOR-v0", n=4))


@pytest.mark.parametrize(
    ("algorithm", "network", "obs"),
    [
        (PPO, "MlpPolicy", "tally"),
        (A2C, "MlpPolicy", "tally"),
        (DQN, "MlpPolicy", "tally"),
        (MaskablePPO, "MlpPolicy", "tally"),
        (RecurrentPPO, "MlpLstmPolicy", "response"),
    ],
)
def test_a_zip_opens_only_with_the_flag(cli, algorithm, network, obs):
    env = gym.make("NoisyOR-v0", n=1, obs_type=obs)
    model = algorithm(network, env, seed=0, device="cpu")
    model.save("model.zip")
    line = "evaluate or --n 1 --policy model.zip --episodes 20 --json"
    assert_refused(cli(line), "--trust-zip")
    (row,) = json.loads(cli(f"{line} --trust-zip")[1])
    assert row["queries"] == noisy_env.evaluate(model, env, 20).queries
