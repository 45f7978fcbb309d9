import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import fisher_exact, ks_2samp

import baselines
import noisy_env
from baselines.registry import ALGORITHMS
from noisy_env import NoisyEnv
from noisy_env.problems import PROBLEMS
from noisy_env.scoring import simulation
from noisy_env.scoring.stepping import play_stepwise
from tests.support import assert_rate, play

ALL = [(task, name) for task in PROBLEMS for name in baselines.names(task)]
DETERMINISTIC = [(one.task, name) for name, one in ALGORITHMS.items() if one.deterministic]
SOUND = [(task, name) for task, name in ALL if name != "random"]
# An episode of search's referee is slow at a p near 1/2. Its own tests cover it in batches.
QUICK = [each for each in SOUND if each[1] != "betting-search"]


@pytest.mark.parametrize(("task", "name"), SOUND)
@pytest.mark.parametrize(("p", "delta"), [(1e-6, 1e-4), (1e-6, 1e-30), (0.1, 1e-30), (0.4, 1e-4)])
def test_small_and_odd_sizes_through_the_env(task, name, p, delta, obs_type):
    for n in (1, 2, 3, 7)[PROBLEMS[task].min_items - 1 :]:
        env = NoisyEnv(task, n=n, p=p, delta=delta, obs_type=obs_type)
        for seed in range(3):
            assert play(baselines.make(name, env), env, seed)[1]["is_success"]


@pytest.mark.slow
@pytest.mark.parametrize(("task", "name"), QUICK)
def test_heavy_noise_with_tiny_delta(task, name):
    env = NoisyEnv(task, n=2, p=0.49, delta=1e-30, obs_type="response")
    count = 2 if name == "betting-max" else 20
    assert noisy_env.evaluate(baselines.make(name, env), env, count, inputs=[[0, 1]]).error == 0


@pytest.mark.slow
@pytest.mark.parametrize(("task", "name"), QUICK)
@pytest.mark.parametrize(("p", "delta"), [(0.45, 0.45), (0.45, 0.2), (0.3, 0.01), (1e-6, 0.4)])
def test_no_baseline_comes_near_the_default_budget(task, name, p, delta):
    rng = np.random.default_rng(0)
    for n in (1, 2, 3, 9)[PROBLEMS[task].min_items - 1 :]:
        env = NoisyEnv(task, n=n, p=p, delta=delta)
        inputs = env.problem.draw_inputs(rng, 100 if name == "betting-max" else 500)
        queries = simulation.play_simulated(baselines.make(name, env), env.settings, inputs, rng)[1]
        assert queries.max() < 0.7 * env.max_queries


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "name", "branching"),
    [(*each, False) for each in ALL if each[1] != "betting-search"]
    + [(*each, True) for each in DETERMINISTIC],
)
@pytest.mark.parametrize("budget", [None, 25])
def test_simulation_has_the_law_of_stepping(task, name, budget, branching):
    env = NoisyEnv(task, n=5, p=0.3, delta=0.25, obs_type="response", max_queries=budget)
    policy, rng = baselines.make(name, env), np.random.default_rng(0)
    # Ties and several ones are the cases that a shortcut would get wrong.
    inputs = rng.integers(4, size=(1200, 5)) // (3 if task == "or" else 1)
    if task == "search":
        inputs = env.problem.draw_inputs(rng, 1200)
    right, queries, *_ = play_stepwise(policy, env, inputs, rng)
    fast_right, fast_queries, *_ = simulation.play_simulated(
        policy, env.settings, inputs, rng, branching=branching, lookahead=2
    )
    table = [[wins.sum(), (~wins).sum()] for wins in (right, fast_right)]
    assert fisher_exact(table)[1] > 1e-4
    assert ks_2samp(queries, fast_queries, method="asymp").pvalue > 1e-4
    spread = math.sqrt((queries.var() + fast_queries.var()) / 1200)
    assert abs(queries.mean() - fast_queries.mean()) <= 4 * spread


@pytest.mark.parametrize(("task", "name"), DETERMINISTIC)
def test_branches_note_what_single_episodes_do(task, name):
    env = NoisyEnv(task, n=5, p=1e-12, delta=1e-12)
    rng = np.random.default_rng(0)
    inputs = env.problem.draw_families(np.arange(60) % len(env.problem.families), rng)
    tables = []
    for branching in (False, True):
        policy = baselines.make(name, env)
        notes = simulation.play_simulated(
            policy, env.settings, inputs, rng, "findings", branching=branching
        )
        tables.append(notes.findings.table(5))
    assert tables[0].any()
    assert tables[0] == pytest.approx(tables[1])


@pytest.mark.slow
def test_random_actions_are_uniform(env_id):
    env = gym.make(env_id, n=3)
    policy = baselines.make("random", env)
    actions = [action for seed in range(2000) for action in play(policy, env, seed)[0]]
    for count in np.bincount(actions, minlength=env.action_space.n):
        assert_rate(count, len(actions), 1 / env.action_space.n)


def test_majority_uses_the_fewest_repeats_that_suffice():
    # At p = 0.1, seven votes err 0.0027 and nine 0.00089; each of 8 bits is allowed 0.00125.
    env = gym.make("NoisyOR-v0")
    assert play(baselines.make("majority-or", env), env)[1]["queries"] == 8 * 9


def test_predict_plays_each_copy_of_a_vector_env(obs_type):
    envs = gym.make_vec("NoisyMax-v0", 5, n=4, delta=1e-6, obs_type=obs_type)
    policy = pickle.loads(pickle.dumps(baselines.make("champion-max", envs)))
    policy.reset(seed=0)
    obs, results = envs.reset(seed=0)[0], []
    while len(results) < 30:
        obs, _, ended, _, info = envs.step(policy.predict(obs)[0])
        results += list(info["is_success"][ended]) if ended.any() else []
    assert all(results)


def test_wrong_names_are_explained():
    env = gym.make("NoisyOR-v0")
    with pytest.raises(ValueError, match=r"did you mean 'noisy-or'.*sequential-or.*random"):
        baselines.make("nosy-or", env)
    with pytest.raises(ValueError, match="for the MAX task, not OR"):
        baselines.make("noisy-max", env)


def test_the_envs_seed_tells_a_policy_nothing():
    env = gym.make("NoisyMax-v0").unwrapped
    policy = baselines.make("champion-max", env)
    env.reset(seed=0)
    policy.reset(seed=0)
    assert not set(policy.rng.random(100)) & set(env.np_random.random(100))
