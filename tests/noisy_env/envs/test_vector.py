import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from noisy_env import NoisyVectorEnv
from tests.support import assert_rate


def test_one_copy_replays_the_single_env(env_id, obs_type):
    arguments = {"n": 5, "p": 0.3, "obs_type": obs_type, "max_queries": 6}
    env, envs = gym.make(env_id, **arguments), gym.make_vec(env_id, 1, **arguments)
    assert isinstance(envs, NoisyVectorEnv)
    rng = np.random.default_rng(0)
    for seed in range(200):
        np.testing.assert_array_equal(env.reset(seed=seed)[0], envs.reset(seed=seed)[0][0])
        ended = False
        while not ended:
            action = rng.integers(env.action_space.n)
            *single, info = env.step(action)
            *vector, infos = envs.step([action])
            for one, many in zip(
                [*single, *info.values()], [*vector, *map(infos.get, info)], strict=True
            ):
                np.testing.assert_array_equal(one, many[0])
            ended = single[2]


def test_many_copies_agree_with_single_envs_across_restarts(env_id, obs_type):
    """Without noise an episode follows from its input, which its last step reveals."""
    arguments = {"n": 4, "p": 1e-100, "obs_type": obs_type, "max_queries": 4}
    env, envs = gym.make(env_id, **arguments), gym.make_vec(env_id, 16, **arguments)
    envs.action_space.seed(0)
    first = envs.reset(seed=0)[0][0]
    episodes, restarting, replayed = [[] for _ in range(16)], np.zeros(16, bool), 0
    for _ in range(60):
        actions = envs.action_space.sample()
        obs, rewards, ended, truncated, info = envs.step(actions)
        assert obs in envs.observation_space
        assert not truncated.any()
        for i in range(16):
            if restarting[i]:
                assert (rewards[i], ended[i], info["queries"][i]) == (0, False, 0)
                np.testing.assert_array_equal(obs[i], first)
                continue
            episodes[i].append((actions[i], obs[i], rewards[i], ended[i], envs.action_masks()[i]))
            if ended[i]:
                np.testing.assert_array_equal(info["_x"], ended)
                env.reset(seed=0, options={"x": info["x"][i]})
                for action, *expected in episodes[i]:
                    *step, _, last = env.step(action)
                    np.testing.assert_equal([*step, env.unwrapped.action_masks()], expected)
                assert last["is_success"] == info["is_success"][i]
                episodes[i], replayed = [], replayed + 1
        restarting = ended
    assert replayed > 100
    assert envs.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


@pytest.mark.parametrize("copies", [1000, 20_001])
@pytest.mark.parametrize("p", [0.001, 0.2, 0.25])
def test_copies_and_steps_get_independent_noise(copies, p):
    envs = gym.make_vec("NoisyOR-v0", copies, n=1, p=p, obs_type="response", max_queries=40)
    envs.reset(seed=0, options={"x": [0]})
    flips = np.array([envs.step(np.zeros(copies, int))[0] for _ in range(40)])
    assert_rate(flips.sum(), flips.size, p)
    for first, second in ((flips[::2], flips[1::2]), (flips[:16], flips[16:32])):
        assert_rate((first & second).sum(), first.size, p**2)


def test_a_wide_env_draws_fresh_inputs_and_repeats_after_a_seed_or_a_pickle():
    def inputs_seen(envs):
        steps = [envs.step(np.full(3000, 8)) for _ in range(3)]
        return np.array([steps[0][4]["x"], steps[2][4]["x"]]).any(axis=2)

    envs = gym.make_vec("NoisyOR-v0", 3000)
    envs.reset(seed=0)
    twin, seen = pickle.loads(pickle.dumps(envs)), inputs_seen(envs)
    assert_rate(seen.all(axis=0).sum(), 3000, 1 / 4)
    envs.reset(seed=0)
    np.testing.assert_array_equal(inputs_seen(envs), seen)
    np.testing.assert_array_equal(inputs_seen(twin), seen)


def test_a_partial_reset_takes_one_input_a_copy_and_spares_the_rest():
    envs = gym.make_vec("NoisyMax-v0", 2, n=2)
    envs.reset(seed=0, options={"x": [1, 0]})
    envs.step([1, 0])
    envs.reset(options={"reset_mask": np.array([True, False]), "x": [[0.25, 0.5], [9, 9]]})
    info = envs.step([2, 2])[4]
    assert info["x"].tolist() == [[0.25, 0.5], [1, 0]]
    assert (info["queries"].tolist(), info["is_success"].tolist()) == ([0, 1], [True, False])


def test_results_are_the_callers_to_keep_and_a_pickled_env_goes_on(env_id, obs_type):
    envs = gym.make_vec(env_id, 8, n=3, obs_type=obs_type)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(5, size=(20, 8))
    envs.step(actions[0])
    twin = pickle.loads(pickle.dumps(envs))
    kept = tuple(envs.step(row) for row in actions)
    assert data_equivalence(kept, tuple(copy.deepcopy(twin.step(row)) for row in actions), True)


def test_gymnasiums_statistics_count_no_restart_as_a_query():
    envs = gym.make_vec("NoisyOR-v0", 1, query_cost=1, error_penalty=0)
    envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)
    envs.reset(seed=0)
    for action in (0, 8, 0, 0, 0, 8):
        info = envs.step(np.array([action]))[4]
    assert (info["episode"]["r"][0], info["queries"][0]) == (-2, 2)


@pytest.mark.parametrize("actions", [[0, 10], [-1, 0], [0.0, 1.0], [0], [True, False], 0])
def test_bad_actions_raise(actions):
    envs = gym.make_vec("NoisyOR-v0", 2)
    envs.reset(seed=0)
    with pytest.raises((TypeError, ValueError), match=r"actions? must"):
        envs.step(actions)


def test_misuse_is_refused():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make_vec("NoisyOR-v0", 2).step([0, 0])
    with pytest.raises(ValueError, match='obs_type="response"'):
        gym.make_vec("NoisyMax-v0", 4096, n=1000)
    with pytest.raises(ValueError, match="num_envs"):
        gym.make_vec("NoisyOR-v0", 0)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [2**15 - 1, 2**15])
def test_a_tally_can_count_the_whole_budget(budget):
    envs = gym.make_vec("NoisyOR-v0", 1, n=1, true_p=0, max_queries=budget)
    envs.reset(seed=0, options={"x": [1]})
    for _ in range(budget):
        obs = envs.step([0])[0]
    assert obs[0, -1] == budget
