"""The native vector env against Gymnasium's SyncVectorEnv, and other noise and inputs."""

import hashlib

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import baselines
import noisy_env
from noisy_env import NoisyEnv
from tests.known_errors import Walk, any_of
from tests.support import SIGMAS, assert_rate, play


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in ours if key[0] != "_"):
        np.testing.assert_array_equal(mask := ours[f"_{key}"], theirs[f"_{key}"])
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        else:
            np.testing.assert_array_equal(list(ours[key][mask]), list(theirs[key][mask]))


@pytest.mark.slow
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("limit", [None, 3])
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"obs_type": "query_response"},
        {"obs_type": "response", "constant_info": True},
        {"referee": True, "constant_info": True},
        {"referee": True},
        {"referee": True, "mask_in_info": True},
    ],
)
def test_each_mode_matches_sync_vector_env(env_id, mode, limit, more):
    # With no noise, one input and no lottery, both envs are certain.
    x = {"NoisyOR-v0": [0, 1, 0], "NoisyMax-v0": [0, 2, 1], "NoisySearch-v0": [0, 1, 1]}[env_id]
    arguments = {
        "n": 3,
        "p": 1e-9,
        "true_p": 0,
        "input_distribution": [x],
        "max_queries": 4,
        **more,
    }
    if limit:
        arguments["max_episode_steps"] = limit
    ours = gym.make_vec(env_id, 5, autoreset_mode=mode, **arguments)
    theirs = gym.make_vec(env_id, 5, "sync", {"autoreset_mode": mode}, **arguments)
    assert ours.metadata["autoreset_mode"] is mode
    assert ours.observation_space == theirs.observation_space
    ours.action_space.seed(0)
    results, ends = [envs.reset(seed=0) for envs in (ours, theirs)], 0
    for _ in range(60):
        for our, their in zip(results[0][:-1], results[1][:-1], strict=True):
            np.testing.assert_allclose(our, their, atol=1e-6)
        assert_same_info(results[0][-1], results[1][-1])
        over = results[0][2] | results[0][3] if len(results[0]) == 5 else np.zeros(5, bool)
        ends += over.sum()
        if mode is AutoresetMode.DISABLED and over.any():
            with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
                ours.step(np.zeros(5, int))
            results = [envs.reset(options={"reset_mask": over}) for envs in (ours, theirs)]
        else:
            actions = ours.action_space.sample()
            results = [envs.step(actions) for envs in (ours, theirs)]
    assert ends > 10


def test_a_spec_with_a_time_limit_makes_a_vector_env():
    envs = gym.make_vec(gym.make("NoisyOR-v0", max_episode_steps=2).spec, 3)
    envs.reset(seed=[1, 2, 3])
    assert [envs.step(np.zeros(3, int))[3].all() for _ in range(5)] == [0, 1, 0, 0, 1]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_argument_gets_the_nearest_name(make):
    with pytest.raises(TypeError, match="did you mean 'max_queries'"):
        make("NoisyOR-v0", max_query=3)


def test_reset_options_for_wrappers_pass_and_slips_do_not():
    env = NoisyEnv("or")
    assert env.reset(options={"minari_autoseed": False})[1] == {"queries": 0}
    for key in ("X", "inputs", "p", "xs"):
        with pytest.raises(ValueError, match="unknown reset option"):
            env.reset(options={key: 1})


def test_constant_info_keeps_keys_and_types_and_tells_nothing_early(env_id):
    env = gym.make(env_id, constant_info=True, input_distribution=[[1] * 8])
    infos = [env.reset(seed=0)[1], env.step(0)[4], env.step(env.action_space.n - 1)[4]]
    assert (
        len({tuple((key, value.dtype, value.shape) for key, value in i.items()) for i in infos})
        == 1
    )
    assert [info["x"].sum() for info in infos] == [0, 0, 8]


@pytest.mark.parametrize("name", ["noisy-max", "betting-max"])
def test_an_observation_with_the_query_and_its_response(name):
    env = NoisyEnv("max", n=4, obs_type="query_response", p=1e-9)
    assert env.reset(seed=0, options={"x": range(4)})[0].tolist() == [6, 2]
    assert env.step(3)[0].tolist() == [3, 1]
    policy = baselines.make(name, env)
    for one in (policy, noisy_env.shuffled(policy, env)):
        assert noisy_env.evaluate(one, env, 30).error == 0


@pytest.mark.parametrize("count", [500, 4096])
def test_the_true_noise_changes_with_each_copys_next_episode(count):
    envs = gym.make_vec(
        "NoisyOR-v0", count, n=1, true_p=0, input_distribution=[[0]], obs_type="response"
    )
    envs.reset(seed=0)
    envs.unwrapped.true_p = 0.3
    restarted = np.arange(count) % 2 == 0
    envs.reset(options={"reset_mask": restarted})
    responses = envs.step(np.zeros(count, int))[0]
    assert not responses[~restarted].any()
    assert_rate(responses[restarted].sum(), count // 2, 0.3)


def test_a_single_env_takes_new_conditions_through_its_wrappers():
    env = gym.make("NoisyOR-v0", n=2, obs_type="response", true_p=0, input_distribution=[[0, 0]])
    env.reset(seed=0)
    env.set_wrapper_attr("true_p", lambda rng: float(rng.integers(2)))
    env.set_wrapper_attr("input_distribution", lambda rng: [1, 0])
    assert not any(env.step(0)[0] for _ in range(30))
    sums = [(env.reset(), sum(env.step(0)[0] for _ in range(5)))[1] for _ in range(200)]
    assert set(sums) == {0, 5}
    assert env.step(3)[4]["x"].tolist() == [1, 0]
    with pytest.raises(AttributeError, match="set true_p"):
        env.set_wrapper_attr("p", 0.3)
    for name, value in (("true_p", 1.5), ("input_distribution", "uniform")):
        with pytest.raises(ValueError, match=f"{name} must"):
            env.set_wrapper_attr(name, value)


def test_the_families_as_a_distribution():
    env = NoisyEnv("or", n=3, input_distribution="families")
    ones = [play(baselines.make("random", env), env, seed)[1]["x"].sum() for seed in range(400)]
    for count in np.bincount(ones):
        assert_rate(count, 400, 1 / 4)


@pytest.mark.parametrize(("true_p", "standing"), [(0.2, "fails"), (0.05, "proven")])
def test_the_scorer_says_what_a_wrong_p_costs(true_p, standing):
    env = NoisyEnv("or", n=4, delta=1e-9, true_p=true_p)
    score = noisy_env.evaluate(baselines.make("union-or", env), env, 1000)
    assert abs(score.estimate - any_of(Walk(true_p, 11).false_yes, 4)) < SIGMAS * score.estimate_se
    assert (score.standing, score.proven_error is None) == (standing, standing == "fails")


@pytest.mark.parametrize("true_p", [0.3, 0.5, lambda rng: 0.3])
@pytest.mark.parametrize("referee", [False, True])
def test_no_proof_outlives_more_noise(true_p, referee):
    env = NoisyEnv("max", n=4, true_p=true_p, referee=referee)
    score = noisy_env.evaluate(baselines.make("betting-max", env), env, 300)
    assert (score.proven_error, score.verdict) == (None, "fails")


def seeded_steps(env_id, copies, obs_type):
    make = (
        (lambda **a: gym.make_vec(env_id, copies, **a))
        if copies
        else (lambda **a: gym.make(env_id, **a))
    )
    env, digest, rng = (
        make(n=5, max_queries=6, obs_type=obs_type),
        hashlib.sha256(),
        np.random.default_rng(0),
    )
    env.reset(seed=7)
    for _ in range(300):
        obs, reward, ended, _, info = env.step(
            rng.integers(env.unwrapped.problem.num_actions, size=copies or None)
        )
        for value in (obs, reward + 0.0, ended, *(info[key] for key in sorted(info))):
            digest.update(np.asarray(value).tobytes())
        if not copies and ended:
            env.reset()
    return digest.hexdigest()[:12]


FIRST_RELEASE = {
    ("NoisyOR-v0", 0, "tally"): "92a1f487c1c0",
    ("NoisyOR-v0", 0, "response"): "f269415e5a2f",
    ("NoisyOR-v0", 3, "tally"): "7e3ac254ba60",
    ("NoisyOR-v0", 3, "response"): "db5e0acaba43",
    ("NoisyOR-v0", 2048, "tally"): "f0c68d4b8b85",
    ("NoisyOR-v0", 2048, "response"): "eababb4c71ee",
    ("NoisyMax-v0", 0, "tally"): "4a0e7bd1b605",
    ("NoisyMax-v0", 0, "response"): "1e4c6746087d",
    ("NoisyMax-v0", 3, "tally"): "786f58b320f7",
    ("NoisyMax-v0", 3, "response"): "858427589a76",
    ("NoisyMax-v0", 2048, "tally"): "59ece7358538",
    ("NoisyMax-v0", 2048, "response"): "3e947909a024",
}


@pytest.mark.parametrize("env_id", ["NoisyOR-v0", "NoisyMax-v0"])
@pytest.mark.parametrize("copies", [0, 3, 2048])
def test_seeded_episodes_are_those_of_the_first_release(env_id, copies, obs_type):
    """The digests are from commit fd1736e."""
    assert seeded_steps(env_id, copies, obs_type) == FIRST_RELEASE[env_id, copies, obs_type]


def test_a_proof_holds_with_no_noise_at_all():
    env = NoisyEnv("or", true_p=0)
    assert noisy_env.evaluate(baselines.make("sequential-or", env), env, 5).standing == "proven"
