import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import noisy_env  # noqa: F401
from tests.support import assert_rate, run_python

NOISELESS = 1e-100


@pytest.mark.filterwarnings("error")
def test_gymnasium_accepts_it_without_a_warning(env_id, obs_type):
    check_env(gym.make(env_id, obs_type=obs_type).unwrapped)


def test_an_or_episode_by_hand():
    env = gym.make("NoisyOR-v0", n=3, p=NOISELESS, max_queries=4, query_cost=2, error_penalty=9)
    obs, info = env.reset(seed=0, options={"x": [0, 1, 0]})
    assert (obs.tolist(), info) == ([0] * 5, {"queries": 0})
    env.step(1)
    env.step(1)
    obs, *rest = env.step(2)
    assert obs.tolist() == [-1, 0.75, 0, 2, -1]
    assert rest == [-2, False, False, {"queries": 3}]
    _, reward, terminated, truncated, info = env.step(3)
    assert (reward, terminated, truncated, info["is_success"]) == (-9, True, False, False)
    assert (info["queries"], info["x"].tolist()) == (3, [0, 1, 0])


@pytest.mark.parametrize(("answer", "right"), [(0, False), (1, True), (2, True)])
def test_a_max_episode_with_ties(answer, right):
    env = gym.make("NoisyMax-v0", n=3, p=NOISELESS, obs_type="response")
    assert env.reset(seed=0, options={"x": [-1.5, 7, 7]})[0] == 2
    assert [env.step(pair)[0] for pair in range(3)] == [1, 1, 0]
    _, reward, _, _, info = env.step(3 + answer)
    assert (info["is_success"], reward == 0) == (right, right)


@pytest.mark.parametrize("bit", [0, 1])
def test_responses_flip_with_probability_p(bit):
    env = gym.make("NoisyOR-v0", n=1, p=0.2, obs_type="response", max_queries=20_000)
    env.reset(seed=0, options={"x": [bit]})
    assert_rate(sum(env.step(0)[0] != bit for _ in range(20_000)), 20_000, 0.2)


@pytest.mark.parametrize("env_id", ["NoisyOR-v0", "NoisyMax-v0"])
def test_default_rewards(env_id):
    env = gym.make(env_id).unwrapped
    assert (env.n, env.p, env.delta) == (8, 0.1, 0.01)
    assert env.query_cost == pytest.approx(0.8 * math.log(9) / (8 * math.log(100)))
    assert env.error_penalty == pytest.approx(100 / math.log(100))


def test_a_spent_budget_masks_queries_and_then_terminates(env_id):
    env = gym.make(env_id, max_queries=2)
    base = env.unwrapped
    env.reset(seed=0)
    env.step(0)
    assert base.action_masks().all()
    assert not env.step(0)[2]
    assert base.action_masks().nonzero()[0].tolist() == list(
        range(base.problem.num_queries, env.action_space.n)
    )
    _, reward, terminated, truncated, info = env.step(0)
    assert (reward, terminated, truncated) == (-base.error_penalty, True, False)
    assert (info["is_success"], info["queries"]) == (False, 2)


def test_a_fixed_input_lasts_one_episode_and_is_copied():
    env, x = gym.make("NoisyOR-v0", n=3), np.ones(3, np.int8)
    env.reset(seed=0, options={"x": x})
    x[:] = 0
    assert env.step(4)[4]["x"].sum() == 3
    env.reset()
    assert env.step(4)[4]["x"].sum() <= 1


def test_what_a_caller_keeps_never_changes(env_id):
    env = gym.make(env_id, max_queries=3)
    kept, copies = [], []
    for seed in range(3):
        for step in range(5):
            result = env.step(step) if step else env.reset(seed=seed)
            kept.append((result, env.unwrapped.action_masks()))
            copies.append(copy.deepcopy(kept[-1]))
    assert data_equivalence(tuple(kept), tuple(copies), exact=True)


@pytest.mark.parametrize("kind", [np.int64, np.int32, np.uint8, np.array])
def test_integer_types_act_alike(env_id, kind):
    results = []
    for action in (5, kind(5)):
        env = gym.make(env_id)
        env.reset(seed=0)
        results.append(env.step(action))
    assert data_equivalence(*results, exact=True)


@pytest.mark.parametrize("action", [-1, 10, 1.5, 2.0, True, "1", None, np.array([1, 2])])
def test_a_bad_action_raises_and_loses_nothing(action):
    env = gym.make("NoisyOR-v0").unwrapped
    env.reset(seed=0)
    with pytest.raises((TypeError, ValueError), match="action must be a whole number from 0 to 9"):
        env.step(action)
    assert env.step(0)[4] == {"queries": 1}


def test_a_step_after_the_end_raises(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    env.step(env.action_space.n - 1)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("render_mode", [None, "ansi", "rgb_array"])
def test_a_copy_goes_on_like_the_original(env_id, obs_type, clone, render_mode):
    def go_on(env):
        steps = [env.step(action) for action in (0, 1, 1, 2, env.action_space.n - 1)]
        return *steps, env.render() if render_mode else 0, env.reset(), env.step(3)

    env = gym.make(env_id, p=0.4, obs_type=obs_type, render_mode=render_mode)
    env.reset(seed=0)
    env.step(1)
    if render_mode:
        env.render()
    assert data_equivalence(go_on(clone(env)), go_on(env), exact=True)


@pytest.mark.parametrize(
    ("name", "value"),
    [(name, value) for name in ("p", "delta") for value in (0, 0.5, -1, math.nan, "0.1", 1e-300)]
    + [("n", value) for value in (0, 2.5, True, "8", 10**8)]
    + [("obs_type", "talley"), ("max_queries", 0), ("query_cost", -1), ("error_penalty", math.inf)],
)
def test_a_bad_argument_is_named_with_its_value(env_id, name, value):
    with pytest.raises((TypeError, ValueError), match=rf"\b{name}\b.*{value}"):
        gym.make(env_id, **{name: value})


def test_max_needs_two_items():
    with pytest.raises(ValueError, match="n must be a whole number from 2"):
        gym.make("NoisyMax-v0", n=1)


@pytest.mark.parametrize("x", [[0, 1], [[0, 1, 0]], "010", [0, math.nan, 1], [0, [1], 0], 1])
def test_a_bad_input_is_refused(env_id, x):
    with pytest.raises((TypeError, ValueError), match="x must"):
        gym.make(env_id, n=3).reset(options={"x": x})


def test_bits_and_option_names_are_checked():
    env = gym.make("NoisyOR-v0", n=2).unwrapped
    with pytest.raises(ValueError, match="only 0 and 1, got 2"):
        env.reset(options={"x": [0, 2]})
    with pytest.raises(ValueError, match="did you mean 'x'"):
        env.reset(options={"X": [0, 1]})


def test_a_huge_tally_points_to_response_which_works():
    with pytest.raises(ValueError, match='obs_type="response"'):
        gym.make("NoisyMax-v0", n=100_000)
    env = gym.make("NoisyMax-v0", n=100_000, p=NOISELESS, obs_type="response")
    env.reset(seed=0, options={"x": np.arange(100_000)})
    assert env.step(env.unwrapped.problem.query_action(99_998, 99_999))[0] == 1


def test_a_new_interpreter_finds_the_env_and_loads_nothing_heavy(env_id):
    code = f"""
import sys, gymnasium
gymnasium.make("noisy_env:{env_id}").reset(seed=0)
print(sorted({{"torch", "matplotlib", "scipy", "baselines", "agents"}} & set(sys.modules)))
"""
    assert run_python(code) == "[]\n"
