"""Stable-Baselines3 models that were trained under wrappers or with other settings."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, TRPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from stable_baselines3.dqn.policies import DQNPolicy

import agents
import noisy_env
from agents.recipe.agent import Agent
from noisy_env.policies.models import lacks_its_statistics
from noisy_env.scoring import plan_evaluation
from tests.support import assert_refused

QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0, "device": "cpu"}
SMALL = {"n": 2, "max_queries": 9}
LINE = "evaluate or --n 2 --max-queries 9 --episodes 30 --json --trust-zip --policy"


def small_env():
    return gym.make("NoisyOR-v0", **SMALL)


def small_envs():
    return make_vec_env("NoisyOR-v0", 2, env_kwargs=SMALL)


def test_a_subclass_of_agent_is_played_through_its_own_act():
    class GivesUp(Agent):
        def act(self, obs):
            return 28

    env = noisy_env.NoisyEnv("max")
    policy = GivesUp(env.settings, agents.load("ppo", env).network)
    score = noisy_env.evaluate(policy, env, 50)
    assert (score.queries, score.verdict) == (0, "fails")


def observations_shown_to(model, env):
    seen, predict = [], model.policy.predict
    model.policy.predict = lambda obs, *rest: (seen.append(obs), predict(obs, *rest))[1]
    noisy_env.evaluate(model, env, 5)
    return seen


def test_a_model_trained_under_vec_normalize_is_scored_with_its_statistics(cli):
    envs = VecNormalize(small_envs())
    model = PPO("MlpPolicy", envs, **QUICK).learn(128)
    model.save("model.zip")
    expected = noisy_env.evaluate(model, small_env(), 30)
    first = observations_shown_to(model, small_env())[0]
    np.testing.assert_array_equal(first, envs.normalize_obs(np.zeros((15, 4), np.float32)))
    assert first.any()

    with pytest.raises(ValueError, match=r"VecNormalize\.load"):
        noisy_env.evaluate(PPO.load("model.zip"), small_env())
    assert_refused(cli(f"{LINE} model.zip"), "--vec-normalize")
    Path("model").mkdir()
    for path, flag in (("s.pkl", "--vec-normalize s.pkl"), ("model/vecnormalize.pkl", "")):
        envs.save(path)
        (row,) = json.loads(cli(f"{LINE} model.zip {flag}")[1])
        assert (row["queries"], row["estimate"]) == (expected.queries, expected.estimate)


def test_normalised_rewards_alone_need_no_statistics(tmp_path):
    model = PPO("MlpPolicy", VecNormalize(small_envs(), norm_obs=False), **QUICK).learn(64)
    model.save(tmp_path / "model")
    assert not observations_shown_to(PPO.load(tmp_path / "model"), small_env())[0].any()


def test_another_budget_warns(cli):
    PPO("MlpPolicy", small_env(), **QUICK).save("model.zip")
    assert cli(f"{LINE} model.zip")[2].count("max_queries") == 0
    assert "trained with max_queries=9" in cli(f"{LINE} model.zip".replace("9", "12"))[2]


def test_a_frame_stack_is_refused_with_a_remedy_that_works():
    envs = VecFrameStack(small_envs(), 3)
    model = PPO("MlpPolicy", envs, **QUICK)
    with pytest.raises(ValueError, match=r'FrameStackObservation\(env, 3, padding_type="zero"\)'):
        noisy_env.evaluate(model, small_env())
    stacked = gym.wrappers.FrameStackObservation(small_env(), 3, padding_type="zero")
    env = gym.wrappers.FlattenObservation(stacked)
    envs.seed(0)
    envs.reset()
    env.reset(seed=0)
    np.testing.assert_array_equal(envs.step(np.array([1, 1]))[0][0], env.step(1)[0])
    assert noisy_env.evaluate(model, env, 5).episodes == 5


def test_dict_observations_are_scored():
    plain = small_env()
    space = gym.spaces.Dict({"tally": plain.observation_space})
    env = gym.wrappers.TransformObservation(plain, lambda obs: {"tally": obs}, space)
    model = PPO("MultiInputPolicy", env, **QUICK)
    assert observations_shown_to(model, env)[0]["tally"].shape == (1, 4)
    with pytest.raises(ValueError, match=r"Dict\(tally: Box\(4,\)\).*same wrappers"):
        noisy_env.evaluate(model, plain)


class OwnPolicy(DQNPolicy):
    pass


@pytest.mark.parametrize(
    ("algorithm", "network"), [(ARS, "LinearPolicy"), (TRPO, "MlpPolicy"), (DQN, OwnPolicy)]
)
def test_a_zip_opens_as_its_own_algorithm(cli, algorithm, network):
    model = algorithm(network, small_env(), seed=0, device="cpu")
    model.save("model.zip")
    (row,) = json.loads(cli(f"{LINE} model.zip")[1])
    assert row["queries"] == noisy_env.evaluate(model, small_env(), 30).queries


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_sampled_actions_repeat_by_seed(cli, algorithm):
    model = algorithm("MlpPolicy", small_env(), seed=0, device="cpu")
    if algorithm is DQN:
        model.exploration_rate = 0.5
    before = torch.get_rng_state()
    scores = [noisy_env.evaluate(model, small_env(), 30, s, deterministic=False) for s in (0, 0, 1)]
    assert torch.equal(before, torch.get_rng_state())
    assert scores[0] == scores[1] != scores[2]
    assert scores[0] != noisy_env.evaluate(model, small_env(), 30)
    method = plan_evaluation(model, small_env(), deterministic=False).method
    assert method == "batched"
    model.save("model.zip")
    (row,) = json.loads(cli(f"{LINE} model.zip --stochastic")[1])
    assert (row["queries"], row["stochastic"]) == (scores[0].queries, True)


@pytest.mark.parametrize("normalised", [False, True])
def test_an_off_policy_model_needs_statistics_only_if_it_had_them(tmp_path, normalised):
    envs = make_vec_env("NoisyOR-v0", 2, env_kwargs={"referee": True})
    DQN("MlpPolicy", VecNormalize(envs) if normalised else envs, seed=0).learn(200).save(
        tmp_path / "m"
    )
    assert lacks_its_statistics(DQN.load(tmp_path / "m")) == normalised
