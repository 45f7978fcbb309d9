"""An ordinary slip gets an error that says what to do."""

from pathlib import Path

import gymnasium as gym
import pytest

import agents
import baselines
import noisy_env
from tests.support import assert_refused


@pytest.mark.parametrize("typed", ["MAX", "NoisyMax-v0"])
def test_names_takes_a_task_as_the_commands_do(typed):
    assert baselines.names(typed) == baselines.names("max")
    with pytest.raises(ValueError, match="unknown environment 'min'"):
        baselines.names("min")


def test_the_pair_from_reset_is_no_observation():
    env, judged = gym.make("NoisyMax-v0"), gym.make("NoisyMax-v0", referee=True)
    policies = [baselines.make("noisy-max", env), baselines.make("betting-max", judged)]
    for policy in (*policies, agents.load("ppo", env), noisy_env.shuffled(policies[0], env)):
        policy.reset(seed=0)
        with pytest.raises(TypeError, match="unpack it"):
            policy.act(env.reset())


def test_an_agent_is_no_baseline():
    with pytest.raises(ValueError, match=r"agents\.load\('ppo', env\)"):
        baselines.make("ppo", gym.make("NoisyOR-v0"))


def test_a_judge_takes_two_items():
    with pytest.raises(TypeError, match="two items"):
        baselines.find_max(["a", "bb"], len, delta=0.05)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluate --policy random or --n 4", "put ENV first"),
        ("evaluate or --policy maker:make --episodes 1", "name its parameter env"),
        ("evaluate or --vec-normalize s.pkl", "is for a zip"),
        ("sweep or --out x.csv", "name it .jsonl"),
        pytest.param("plot . --out a.png", "is a folder", marks=pytest.mark.needs("matplotlib")),
    ],
)
def test_a_command_says_what_is_wrong(cli, line, message):
    Path("maker.py").write_text("def make(game):\n    return lambda obs: 8\n")
    assert_refused(cli(line), message)
    assert not Path("x.csv").exists()


def test_a_small_budget_is_said_to_void_the_proof(cli):
    out = cli("evaluate max --policy champion-max --max-queries 100")[1]
    assert "--max-queries 100 voids" in out
