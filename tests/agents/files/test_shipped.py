import json
import pickle
import shutil

import numpy as np
import pytest
import torch

import agents
import noisy_env
from agents.files import catalogue, storage
from agents.recipe.agent import Agent
from noisy_env import NoisyEnv
from tests.support import SIGMAS, assert_rate, play, standard_error

# At n = 16 these are the ratios of betting-max.
MAX_RATIO_LIMITS = {(8, 0.1): 1.097, (16, 0.1): 1.109, (16, 0.25): 1.098}
SHIPPED = [(task, *size) for task in ("max", "or") for size in ((8, 0.1), (16, 0.1), (16, 0.25))]
SHIPPED += [("search", 16, 0.1)]


def test_small_agents_ship_with_their_commands():
    assert list(catalogue.shipped()) == [(*key, 0.01) for key in SHIPPED]
    for folder in catalogue.shipped().values():
        assert sum(file.stat().st_size for file in folder.iterdir()) < 300_000
        description = json.loads((folder / "agent.json").read_text())
        assert description["command"].endswith(f"--seed {description['seed']}")


@pytest.mark.slow
@pytest.mark.parametrize(("task", "n", "p"), SHIPPED)
def test_each_meets_delta_at_the_default_episodes(task, n, p):
    env = NoisyEnv(task, n=n, p=p)
    score = noisy_env.evaluate(agents.load("ppo", env), env)
    assert score.standing == "meets"
    if task == "search":
        assert score.queries_high <= 12
    else:
        limit = 1.06 if task == "or" else MAX_RATIO_LIMITS[n, p]
        assert score.queries_low <= limit * score.lower_bound


@pytest.mark.parametrize("task", ["or", "max"])
def test_the_shuffle_makes_all_inputs_of_a_family_alike(task):
    env = NoisyEnv(task, n=3, p=1e-100)

    def lopsided(obs):
        """Asks the first query once, then gives the answer that follows from it alone."""
        answer = 3 + (obs[:, 2] > 0).long()
        action = torch.where(obs[:, 2] == 0, 0, answer)
        return torch.nn.functional.one_hot(action, int(env.action_space.n)).float().log(), None

    inputs = np.eye(3) if task == "or" else [[0, 1, 2], [2, 1, 0], [1, 2, 0]]
    for row in noisy_env.evaluate(Agent(env.settings, lopsided), env, 2000, inputs=inputs).families:
        assert_rate(row.errors, 2000, 2 / 3 if task == "or" else 1 / 3)


def test_stepping_an_agent_agrees_with_scoring_it_in_batches():
    env = NoisyEnv("max")
    agent = agents.load("ppo", env)
    queries = [play(agent, env, seed)[1]["queries"] for seed in range(150)]
    score = noisy_env.evaluate(agent, env, 5000)
    margin = SIGMAS * np.hypot(np.std(queries) / np.sqrt(150), standard_error(score))
    assert abs(np.mean(queries) - score.queries) < margin


def test_loading_and_scoring_unpickle_nothing_and_leave_torchs_generator_alone(monkeypatch):
    load, env = agents.load, NoisyEnv("or")
    for module, name in (
        (pickle, "load"),
        (pickle, "loads"),
        (pickle, "Unpickler"),
        (torch, "load"),
    ):
        monkeypatch.delattr(module, name)
    before = torch.get_rng_state()
    scores = [noisy_env.evaluate(load("ppo", env), env, 20) for _ in range(2)]
    assert scores[0] == scores[1]
    assert torch.equal(before, torch.get_rng_state())


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(catalogue.shipped()["or", 8, 0.1, 0.01], tmp_path / "agent")


def test_another_task_or_n_is_refused_and_another_p_warns(folder):
    with pytest.raises(ValueError, match=r"NoisyOR-v0 with n=8.*NoisyMax-v0 with n=8"):
        agents.load(folder, NoisyEnv("max"))
    with pytest.raises(ValueError, match=r"n=8.*n=9"):
        agents.load(folder, NoisyEnv("or", n=9))
    with pytest.raises(ValueError, match="obs_type='tally'"):
        agents.load(folder, NoisyEnv("or", obs_type="response"))
    with pytest.raises(ValueError, match=r"no 'ppo' agent ships.*\(16, 0.25, 0.01\)"):
        agents.load("ppo", NoisyEnv("or", n=9))
    for other in ({"p": 0.2}, {"delta": 0.05}):
        with pytest.warns(UserWarning, match="trained for p=0.1, delta=0.01"):
            agents.load(folder, NoisyEnv("or", **other))


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("agent.json", lambda data: data[:50], "agent.json is damaged"),
        ("agent.json", lambda data: b"[]", "agent.json is damaged"),
        ("agent.json", lambda data: data.replace(b'"task"', b'"job"'), "lacks 'task'"),
        ("agent.json", lambda data: data.replace(b'"format": 1', b'"format": 9'), "upgrade"),
        ("weights.safetensors", lambda data: data[:-1] + b"\x01", "checksum"),
    ],
)
def test_a_damaged_or_newer_folder_is_explained(folder, name, spoil, message):
    (folder / name).write_bytes(spoil((folder / name).read_bytes()))
    with pytest.raises(ValueError, match=message):
        agents.load(folder, NoisyEnv("or"))


def test_ppo_is_in_the_default_table(cli):
    assert "\nppo " in cli("evaluate max --episodes 20")[1]


@pytest.mark.parametrize(("task", "n", "p"), SHIPPED)
def test_numpy_and_torch_agree(task, n, p):
    env = NoisyEnv(task, n=n, p=p)
    agent = agents.load("ppo", env)
    obs = np.random.default_rng(0).integers(-3, 4, (200, *env.observation_space.shape))
    stored, obs = agent._network.log_probs(obs.astype(np.float32)), torch.tensor(obs).float()
    assert pytest.approx(stored, abs=1e-3) == agent.network(obs)[0].detach().numpy().T


def test_a_change_to_an_agents_network_shows_in_its_play():
    env = NoisyEnv("or")
    agent = agents.load("ppo", env)
    agent.network.first_stop_logit += 1e6
    assert noisy_env.evaluate(agent, env, 20).queries == 0
    assert noisy_env.evaluate(agents.load("ppo", env), env, 20).queries > 10


def test_weights_of_the_wrong_shape_are_refused(folder):
    description, weights = storage.read_agent(folder)
    storage.save_agent(folder, description, weights | {"item_head.bias": np.zeros(5, np.float32)})
    with pytest.raises(ValueError, match=r"damaged: item_head.bias has shape \(5,\), not \(1,\)"):
        agents.load(folder, NoisyEnv("or"))
