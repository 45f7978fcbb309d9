"""docs/libraries.md, and the places where other libraries meet our envs."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noisy_env
from tests.support import assert_refused, run_python

PAGE = (Path(__file__).parents[2] / "docs" / "libraries.md").read_text("utf-8")


def block(heading, language):
    section = PAGE.partition(f"\n## {heading}\n")[2]
    return re.search(f"^```{language}\n(.*?)^```", section, re.M | re.S)[1]


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")


@pytest.mark.slow
@pytest.mark.parametrize(
    "heading",
    [
        "CleanRL-style torch code",
        pytest.param("TorchRL", marks=pytest.mark.needs("torchrl")),
        pytest.param("Minari", marks=pytest.mark.needs("minari")),
    ],
)
def test_a_recipe_learns_to_beat_random_pairs(heading, tmp_path):
    standing, ratio = run_python(block(heading, "python"), cwd=tmp_path).split()[-2:]
    assert standing == "proven"
    # Untrained, a sampling agent scores as random pairs do: 1.22, with a standard error of 0.008.
    assert 1 < float(ratio) < 1.185


@pytest.mark.slow
@pytest.mark.needs("rl_zoo3")
def test_the_zoos_recipe_ends_in_a_score_with_its_statistics(tmp_path):
    from stable_baselines3 import PPO

    (tmp_path / "noisy.yml").write_text(block("rl_zoo3", "yaml"))
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["sh", "-ec", block("rl_zoo3", "sh")]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r" proven +[\d.]+ +[1-4]\.\d\d +0\.\d\d\n", done.stdout)
    # The run is too short to beat random pairs, but only an update moves these from zero.
    model = PPO.load(tmp_path / "logs/ppo/NoisyMax-v0_1/NoisyMax-v0.zip", device="cpu")
    assert model.policy.action_net.bias.any()


@pytest.mark.needs("torchrl")
def test_torchrl_collects_from_the_native_env_and_reads_its_info():
    import torch
    from torchrl.envs import GymWrapper

    native = gym.make_vec("NoisyOR-v0", 8, n=3, autoreset_mode="SameStep")
    envs = GymWrapper(native, categorical_action_encoding=True)
    envs.set_seed(0)
    rollout = envs.rollout(30, break_when_any_done=False)
    ended = rollout["next", "terminated"][..., 0]
    assert torch.equal(ended, rollout["action"] >= 3)
    assert not rollout["observation"][:, 1:][ended[:, :-1]].any()
    assert torch.equal(rollout["next", "observation"][ended], rollout["observation"][ended])

    env = GymWrapper(
        gym.make("NoisyOR-v0", n=3, constant_info=True), categorical_action_encoding=True
    )
    env = env.auto_register_info_dict()
    rollout = env.rollout(50)
    assert rollout["next", "queries"][-1] == len(rollout) - 1


@pytest.mark.needs("minari", "jax")
@pytest.mark.filterwarnings("ignore:`.*` is set to None")
def test_minaris_collector_records_infos_and_is_scored_repeatably(env_id):
    import minari

    env = minari.DataCollector(gym.make(env_id, constant_info=True), record_infos=True)
    policy = baselines.make("random", env)
    assert noisy_env.evaluate(policy, env, 2) == noisy_env.evaluate(policy, env, 2)
    env.reset(options={"minari_autoseed": False})
    env.step(env.action_space.n - 1)
    episode = env.create_dataset("noisy/infos-v0")[0]
    assert episode.infos["queries"].tolist() == [0, *range(1, len(episode)), len(episode) - 1]


@pytest.mark.needs("minari")
@pytest.mark.parametrize("flags", ["", "--referee", "--obs-type query_response"])
def test_a_recorded_dataset_replays_in_its_recovered_env(cli, flags):
    import minari

    line = f"record max --n 5 --policy betting-max --episodes 20 --dataset noisy/bet-v0 {flags}"
    assert "wrote 20 episodes" in cli(line)[1]
    dataset = minari.load_dataset("noisy/bet-v0")
    env = dataset.recover_environment()
    for episode, about in zip(
        dataset, dataset.storage.get_episode_metadata(range(20)), strict=True
    ):
        observations = [env.reset(seed=int(about["seed"]))[0]]
        steps = [env.step(action) for action in episode.actions]
        np.testing.assert_array_equal(observations + [s[0] for s in steps], episode.observations)
        assert [s[1] for s in steps] == episode.rewards.tolist()
        assert [s[2] for s in steps] == episode.terminations.tolist()
        assert steps[-1][4]["is_success"] == episode.infos["is_success"][-1]
    assert_refused(cli(line), "exists")
    assert json.loads(dataset.spec.env_spec.to_json())["kwargs"]["n"] == 5


@pytest.mark.needs("minari")
def test_a_failed_recording_leaves_no_dataset():
    import minari

    with pytest.raises(ValueError, match="action must"):
        noisy_env.record(lambda obs: 99, gym.make("NoisyOR-v0"), "half-v0")
    assert minari.list_local_datasets() == {}
    with pytest.raises(ValueError, match="dataset_id must"):
        noisy_env.record(lambda obs: 9, gym.make("NoisyOR-v0"), "../up-v0")
