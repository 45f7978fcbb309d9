"""A run's folder under a second process, a failed write and a change of plan."""

import json
import resource
import subprocess
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env

import agents
from agents.recipe.training.hyperparameters import ROLLOUT_STEPS
from noisy_env import NoisyEnv
from tests.support import assert_refused, start_cli

TINY = f"train or --n 2 --steps {ROLLOUT_STEPS} --episodes 20 --out run"


def test_a_second_training_on_a_folder_is_refused(cli):
    def second(run, steps):
        for flag in ("--overwrite", "--resume"):
            assert_refused(cli(f"{TINY} {flag}"), "run is in use by another training")
        seen.append(steps)

    seen = []
    agents.train(NoisyEnv("or", n=2), "run", steps=1, progress=second)
    assert seen


@pytest.mark.slow
def test_after_a_failed_first_checkpoint_the_advice_works(cli):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192))

    process = start_cli(TINY, stderr=subprocess.PIPE, preexec_fn=small_files)
    assert "cannot write run/checkpoint.safetensors" in process.communicate()[1]
    assert_refused(cli(f"{TINY} --resume"), "start without --resume")
    assert cli(TINY)[0] == 0


def test_a_run_trains_on_is_scored_again_and_overwrites_only_its_own(cli):
    sweep = "sweep or --n 2 --policy run --episodes 5 --out r.jsonl"
    assert "--resume and more --steps" in " ".join(cli(TINY)[1].split())
    assert ["1 added" in cli(sweep)[1] for _ in range(2)] == [True, False]
    assert cli(f"{TINY} --resume".replace(str(ROLLOUT_STEPS), "3e4"))[0] == 0
    assert len(json.loads(Path("run/agent.json").read_text())["history"]) == 2
    assert_refused(cli(f"{TINY} --resume"), "steps=30000")

    ours = set(Path("run/tensorboard").iterdir())
    theirs = [
        Path("run/tensorboard/PPO_1/events.out.tfevents.1"),
        Path("run/tensorboard/events.out.tfevents.2"),
    ]
    theirs[0].parent.mkdir()
    for path in theirs:
        path.touch()
    assert cli(f"{TINY} --overwrite --seed 1")[0] == 0
    assert [path.exists() for path in (*theirs, *ours)] == [True, True, False, False]
    assert "1 added" in cli(sweep)[1]


@pytest.mark.parametrize("size", ["or --n 1001", "max --n 65", "max --n 1001 --referee"])
def test_just_over_a_limit_is_refused(cli, size):
    assert_refused(cli(f"train {size} --out run"), "training takes up to", "--force")


def test_the_adapter_answers_as_dummy_vec_env_does():
    arguments = {"n": 1, "obs_type": "response", "true_p": 0, "input_distribution": [[0]]}
    ours = agents.SB3VecEnv(gym.make_vec("NoisyOR-v0", 2, max_episode_steps=2, **arguments))
    theirs = make_vec_env(lambda: gym.make("NoisyOR-v0", max_episode_steps=2, **arguments), 2)
    for name in ("action_space", "observation_space", "p"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    for call in (
        ("get_wrapper_attr", "p"),
        ("has_wrapper_attr", "q"),
        ("set_wrapper_attr", "true_p", 1),
    ):
        assert ours.env_method(*call) == theirs.env_method(*call)
    for envs in (ours, theirs):
        envs.reset()
        assert envs.step(np.zeros(2, int))[0].tolist() == [1, 1]
        assert [info["TimeLimit.truncated"] for info in envs.step(np.zeros(2, int))[3]] == [
            True
        ] * 2
    with pytest.raises(AttributeError, match="only true_p"):
        ours.set_attr("p", 0.3)
