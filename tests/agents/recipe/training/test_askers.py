import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_checker import check_env

import agents
import baselines
import noisy_env
from agents.recipe.tasks import task_of
from agents.recipe.training.asking_env import SettingGroup
from agents.recipe.training.hyperparameters import ROLLOUT_STEPS
from noisy_env import NoisyEnv
from tests.support import assert_refused


@pytest.mark.filterwarnings("error")
def test_the_checker_passes_under_a_referee(env_id):
    check_env(gym.make(env_id, referee=True))


def test_a_masked_model_learns_and_is_scored_under_a_referee():
    task = {"id": "NoisyMax-v0", "n": 4, "referee": True}
    envs = agents.SB3VecEnv(gym.make_vec(**task, num_envs=128))
    options = {"n_steps": 32, "batch_size": 1024, "n_epochs": 4, "gamma": 1, "seed": 0}
    model = MaskablePPO("MlpPolicy", envs, 0.003, **options).learn(49_152)
    best, sampled = (
        noisy_env.evaluate(model, gym.make(**task), 4000, deterministic=deterministic)
        for deterministic in (True, False)
    )
    assert best.standing == sampled.standing == "proven"
    # Untrained, its best actions can be good by luck, but its samples score as random pairs do:
    # 1.22, with a standard error of 0.006.
    assert max(best.ratio, sampled.ratio) < 1.185


@pytest.mark.parametrize("task", ["or", "max", "search"])
def test_the_shaped_reward_sums_to_the_queries(task):
    rng = np.random.default_rng(0)
    group = SettingGroup(task_of(NoisyEnv(task, n=5, referee=True).settings), 1, rng)
    start, total, queries, ended = group.queries_lacking[0], 0, 0, [False]
    while not ended[0]:
        reward, ended = group.step(rng.integers(3, size=1))
        total, queries = total + reward[0], queries + 1
    assert total / 0.8 == pytest.approx(start - queries, abs=1e-4)


@pytest.mark.slow
def test_an_asker_is_learned_and_loads_at_another_size(tmp_path):
    env = NoisyEnv("max", referee=True)
    agents.train(env, tmp_path, steps=400_000)
    learned, guessing = (
        noisy_env.evaluate(policy, env, 3000).ratio
        for policy in (agents.load(tmp_path, env), baselines.make("random", env))
    )
    assert learned < 1.22 < 1.35 < guessing
    other = NoisyEnv("max", n=32, delta=1e-9)
    assert noisy_env.evaluate(agents.load(tmp_path, other), other, 20).standing == "proven"
    with pytest.raises(ValueError, match=r"NoisyMax-v0.*NoisyOR-v0"):
        agents.load(tmp_path, NoisyEnv("or"))


@pytest.mark.slow
def test_an_asker_for_search_is_learned(tmp_path):
    env = NoisyEnv("search", referee=True)
    agents.train(env, tmp_path, steps=200_000)
    learned, rule = (
        noisy_env.evaluate(policy, env, 500)
        for policy in (agents.load(tmp_path, env), baselines.make("betting-search", env))
    )
    assert learned.standing == "proven"
    assert learned.queries < 1.05 * rule.queries


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["max --n 32 --delta 1e-9", "or --general"])
def test_the_command_trains_under_a_referee_and_resumes(cli, flags):
    line = f"train {flags} --referee --steps {ROLLOUT_STEPS} --episodes 20 --out run"
    assert "The referee proves" in cli(line)[1]
    assert json.loads(Path("run/agent.json").read_text())["format"] == 2
    assert cli(f"{line} --resume")[0] == 0
    assert_refused(
        cli(f"{line} --resume".replace(" --referee", "").replace(" --general", "")), "referee=True"
    )


def test_training_on_from_an_agent_keeps_what_it_knew_and_its_history(cli):
    line = f"train or --start ppo --steps {ROLLOUT_STEPS} --episodes 300 --out run"
    assert cli(line)[0] == 0
    description = json.loads(Path("run/agent.json").read_text())
    assert description["chosen"][1] < 0.03
    assert description["started_from"][0].startswith("noisy-env train NoisyOR-v0 --n 8")
    assert_refused(cli("train or --start ppo-any --out other"), "only asks")
    assert_refused(cli("train or --general --out other"), "--referee")


@pytest.mark.parametrize(
    ("number", "task", "ratio"), [(1, "or", 1.087), (1, "max", 1.122), (3, "max", 1.067)]
)
def test_a_stored_agent_plays_as_it_did(number, task, ratio):
    env = NoisyEnv(task)
    agent = agents.load(Path(__file__).parent / f"format_{number}" / f"{task}-n8-p0.1", env)
    score = noisy_env.evaluate(agent, env, 3000)
    assert score.ratio == pytest.approx(
        ratio, abs=4 * (score.queries_high / score.queries - 1) / 1.96
    )


def test_an_agent_of_format_2_plays_as_it_did():
    env = NoisyEnv("max")
    score = noisy_env.evaluate(agents.load(Path(__file__).parent / "format_2" / "asker", env), env)
    assert score.queries_low < 1.126 * score.lower_bound
