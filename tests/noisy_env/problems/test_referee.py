"""The referee's proof, by its two means and by simulations that could refute it."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import baselines
import noisy_env
from noisy_env import NoisyEnv, NoisyVectorEnv
from noisy_env.problems import make_problem
from noisy_env.problems.noisy_max.referee import DuelBets
from tests.support import SIGMAS, assert_mean, assert_rate, play, standard_error, stepwise

noises = st.floats(1e-6, 0.49)
deltas = st.floats(-30, -0.4).map(lambda exponent: 10**exponent)


@given(st.integers(2, 10**6), noises, deltas, st.floats(-3, 1), st.floats(-3, 1))
def test_a_duel_is_a_fair_bet_for_the_better_item(n, p, delta, own, rival):
    betting = DuelBets(n, p, delta)
    own, rival = own * betting.threshold, rival * betting.threshold
    lost, won = betting.duel(own, rival)[0], betting.duel(rival, own)[1]
    assert p * math.exp(lost - own) + (1 - p) * math.exp(won - own) == pytest.approx(1, rel=1e-9)
    assert all(0 <= stake <= 1 for stake in betting.stakes(own, rival))


@given(noises, deltas, st.floats(0.001, 0.999))
def test_stochastic_rounding_keeps_the_mean(p, delta, depth):
    betting = DuelBets(2, p, delta, np)
    evidence = betting.threshold - depth * betting.step
    assert betting.needs_rounding(evidence)
    after = betting.rounded(evidence, (np.arange(100_000) + 0.5) / 100_000)
    assert np.exp(after - betting.threshold).mean() == pytest.approx(
        math.exp(evidence - betting.threshold), abs=1e-5
    )


def random_asker(obs, masks, x, problem, rng):
    return rng.integers(problem.num_queries, size=len(obs))


def stubborn(obs, masks, x, problem, rng):
    return masks.argmax(axis=1)


def picks_on_the_best(obs, masks, x, problem, rng):
    about_best = np.any(
        [part == np.argmax(x) for part in problem.items_of(np.arange(problem.num_queries))], axis=0
    )
    return (masks * (1 + about_best + rng.random(masks.shape))).argmax(axis=1)


def counted(envs, asker, x):
    """The wrong answers in one episode of each copy."""
    rng, (obs, _) = np.random.default_rng(1), envs.reset(seed=0, options={"x": x})
    running, wrong = np.ones(envs.num_envs, bool), 0
    while running.any():
        obs, _, ended, _, info = envs.step(asker(obs, envs.action_masks(), x, envs.problem, rng))
        if (ended := ended & running).any():
            wrong += (~info["is_success"][ended]).sum()
            running &= ~ended
    return wrong


@pytest.mark.slow
@pytest.mark.parametrize("asker", [random_asker, stubborn, picks_on_the_best])
@pytest.mark.parametrize(
    ("task", "x"),
    [
        ("max", [0, 3, 1, 2]),
        ("max", [1, 2, 2, 0]),
        ("or", [0, 0, 0]),
        ("or", [0, 1, 0]),
        ("or", [1, 1, 0]),
    ],
)
@pytest.mark.parametrize("budget", [4, 40])
def test_the_error_is_within_delta_whatever_is_asked(task, x, asker, budget):
    envs = NoisyVectorEnv(
        task, num_envs=15_000, n=len(x), p=0.2, delta=0.1, max_queries=budget, referee=True
    )
    assert counted(envs, asker, x) <= binom.isf(3.2e-5, 15_000, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("task", "n"), [("or", 5), ("max", 5), ("max", 20)])
@pytest.mark.parametrize(("p", "delta"), [(0.1, 0.01), (0.3, 1e-9)])
def test_the_estimate_is_just_delta(task, n, p, delta):
    env = NoisyEnv(task, n=n, p=p, delta=delta, referee=True)
    score = noisy_env.evaluate(baselines.make(f"betting-{task}", env), env, 2000)
    assert (score.standing, score.proven_error, score.estimate_reliable) == ("proven", delta, True)
    assert 0.93 * delta - SIGMAS * score.estimate_se <= score.estimate
    assert score.estimate <= delta + SIGMAS * score.estimate_se


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p", "delta"), [(1e-6, 1e-30), (1e-6, 0.3), (0.49, 0.2), (1e-200, 1e-200), (0.4, 1e-30)]
)
@pytest.mark.parametrize("task", ["or", "max", "search"])
@pytest.mark.parametrize("referee", [False, True])
def test_extreme_settings(task, p, delta, referee):
    env = NoisyEnv(task, n=3, p=p, delta=delta, referee=referee)
    policy = baselines.make(f"betting-{task}", env)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        score = noisy_env.evaluate(policy, env, 10)
    assert score.standing == "proven"
    assert score.ratio < 3
    assert play(policy, env)[1]["is_success"] or delta > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("task", ["or", "max"])
@given(st.integers(2, 6), noises.filter(lambda p: p < 0.4), deltas, st.integers(0, 99))
def test_one_referee_and_a_batch_judge_alike(task, n, p, delta, seed):
    rng, draws = np.random.default_rng(seed), np.random.default_rng(0)
    many = make_problem(task, n).make_referee(p, delta, 1)
    one = many.episode(np.random.default_rng(0))
    row = np.zeros(1, int)
    for _, items in zip(range(60), one.own_questions(), strict=False):
        many.evidence[0] = one.evidence
        assert tuple(part[0] for part in many.own_questions(row)) == items
        draws.bit_generator.state = one._rng.bit_generator.state
        one.record(items, response := bool(rng.random() < 0.3))
        many.record(row, tuple(np.array([items]).T), np.array([response]), draws)
        np.testing.assert_allclose(many.view[0], one.view, atol=1e-6)
        assert many.answers[0] == (-1 if one.answer is None else one.answer)


@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes(env_id):
    check_env(gym.make(env_id, referee=True).unwrapped, skip_render_check=True)


def test_the_spaces_masks_and_a_query_about_an_item_that_is_out():
    env = gym.make("NoisyMax-v0", n=3, p=1e-9, referee=True, render_mode="ansi").unwrapped
    assert (env.action_space.n, env.observation_space.shape, env.error_penalty) == (3, (3,), 0)
    assert env.action_masks().all()
    env.reset(seed=0, options={"x": [0, 2, 1]})
    obs, reward, *_ = env.step(0)
    assert (obs[0], obs[2], reward) == (1, 0, -env.query_cost)
    assert env.action_masks().tolist() == [False, False, True]
    again, reward, ended, _, info = pickle.loads(pickle.dumps(env)).step(1)
    assert (again.tolist(), reward, ended, info) == (
        obs.tolist(),
        -env.query_cost,
        False,
        {"queries": 2},
    )
    env.step(1)
    assert "0:+100" in env.render()
    assert "already out" in env.render()
    _, _, ended, _, info = env.step(2)
    assert (ended, info["answer"], info["is_success"]) == (True, 1, True)
    env.reset()
    with pytest.raises(ValueError, match="from 0 to 2"):
        env.step(3)


def test_ors_last_entry_is_the_mean_likelihood():
    env = NoisyEnv("or", n=4, delta=1e-9, referee=True)
    env.reset(seed=0, options={"x": [1, 0, 0, 0]})
    for action in (0, 0, 1, 0, 2):
        obs, *_ = env.step(action)
    nats = -obs[:4] * math.log(1e9)
    assert obs[4] * math.log(1e9) == pytest.approx(math.log(np.exp(nats).mean()), abs=1e-4)


@pytest.mark.slow
def test_at_the_budget_the_referee_finishes_and_charges_alike_in_both_envs(env_id):
    arguments = {"referee": True, "max_queries": 2, "query_cost": 1}
    envs, env = gym.make_vec(env_id, 4000, **arguments), gym.make(env_id, **arguments)
    envs.reset(seed=0)
    assert not envs.step(np.zeros(4000, int))[2].any()
    _, rewards, ended, _, info = envs.step(np.zeros(4000, int))
    assert ended.all()
    np.testing.assert_array_equal(rewards, 1 - info["queries"])
    obs, rewards, ended, _, after = envs.step(np.zeros(4000, int))
    assert not any(map(np.any, (obs, rewards, ended, after["queries"])))
    lengths = []
    for seed in range(400):
        env.reset(seed=seed)
        env.step(0)
        _, reward, terminated, _, last = env.step(0)
        assert (terminated, reward) == (True, 1 - last["queries"])
        lengths.append(last["queries"])
    assert_mean(lengths, info["queries"].mean())


def test_rendering_as_a_picture(env_id):
    env = gym.make(env_id, referee=True, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(0)
    assert (first != env.render()).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "p", "delta", "ratio"),
    [(8, 0.1, 0.01, 1.119), (16, 0.25, 0.01, 1.098), (8, 0.1, 1e-6, 1.034)],
)
def test_betting_max_stays_near_the_bound(n, p, delta, ratio):
    env = NoisyEnv("max", n=n, p=p, delta=delta, obs_type="response")
    score = noisy_env.evaluate(baselines.make("betting-max", env), env, 8000)
    assert score.queries - SIGMAS * standard_error(score) <= ratio * score.lower_bound
    assert (score.proven_error, score.standing) == (delta, "proven")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "x"),
    [("max", [2, 2, 0, 1]), ("max", range(4)), ("or", [0, 0, 0, 1]), ("search", [0, 1, 1, 1])],
)
def test_a_carried_referee_plays_alike_stepped_and_in_batches(task, x, obs_type):
    env = NoisyEnv(task, n=4, p=0.2, delta=0.1, obs_type=obs_type)
    policy = baselines.make(f"betting-{task}", env)
    stepped = noisy_env.evaluate(stepwise(policy), env, 1000, inputs=[x])
    batched = noisy_env.evaluate(policy, env, 40_000, inputs=[x])
    assert abs(stepped.queries - batched.queries) < SIGMAS * standard_error(stepped)
    assert_rate(stepped.families[0].errors, 1000, batched.error)


def test_misfits_are_explained():
    plain, judged = NoisyEnv("max"), NoisyEnv("max", referee=True)
    with pytest.raises(ValueError, match=r"gives its own answer.*betting-max, random"):
        baselines.make("champion-max", judged)
    with pytest.raises(ValueError, match="referee=False, but the env has referee=True"):
        noisy_env.evaluate(baselines.make("betting-max", plain), judged)
    with pytest.raises(ValueError, match="obs_type must be 'evidence'"):
        NoisyEnv("max", referee=True, obs_type="tally")
    with pytest.raises(TypeError, match="referee must be True or False, got 'no'"):
        NoisyEnv("max", referee="no")


def test_a_wrapper_voids_the_referees_proof_in_a_score():
    env = NoisyEnv("max", referee=True, max_queries=5)
    assert noisy_env.evaluate(lambda obs: 0, env, 5).standing == "proven"
    assert noisy_env.evaluate(lambda obs: 0, gym.wrappers.TimeLimit(env, 3), 5).proven_error is None
