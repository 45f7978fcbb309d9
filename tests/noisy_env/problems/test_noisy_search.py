"""Search's rules and bound, and simulations that could refute its referee's proof."""

import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import baselines
import noisy_env
from noisy_env import NoisyEnv, NoisyVectorEnv, bounds
from noisy_env.problems import SearchProblem
from noisy_env.scoring.batching import play_batched
from tests.noisy_env.problems.test_referee import counted, random_asker, stubborn
from tests.support import SIGMAS, play, standard_error


def first_one_at(place, n):
    return (np.arange(n) >= place).astype(int)


def test_the_actions():
    env = gym.make("NoisySearch-v0", n=5, true_p=0, obs_type="response")
    assert env.action_space.n == 4 + 5
    env.reset(seed=0, options={"x": first_one_at(2, 5)})
    assert [env.step(bit)[0] for bit in range(4)] == [0, 0, 1, 1]
    assert env.step(4 + 2)[4]["is_success"]


@pytest.mark.parametrize("x", [[0, 1, 0, 1], [0, 0, 0, 0]])
def test_an_input_must_be_sorted_and_end_in_1(x):
    with pytest.raises(ValueError, match="sorted, zeros before ones, and end in 1"):
        NoisyEnv("search", n=4).reset(options={"x": x})


def test_the_closed_form_is_the_larger_of_fanos_and_two_tests():
    def entropy(chance):
        return -chance * math.log(chance) - (1 - chance) * math.log(1 - chance)

    fano = (math.log(1024) - entropy(0.01) - 0.01 * math.log(1023)) / (math.log(2) - entropy(0.49))
    # At this p, and at 1e-30, the table would be too large. At n = 2 and 3 it is the weaker bound.
    assert bounds.lower_bound("search", 1024, 0.49, 0.01) == pytest.approx(fano)
    for n, tests, delta in ((2, 1, 1e-9), (3, 2, 1e-9), (64, 2, 1e-30)):
        one_test = bounds.one_bit_cost(0.1, delta)
        assert bounds.lower_bound("search", n, 0.1, delta) == tests * one_test


def test_an_error_is_priced_at_the_slope_of_two_tests():
    env = NoisyEnv("search", n=64)
    assert env.error_penalty / env.query_cost == pytest.approx(2 / (0.01 * 0.8 * math.log(9)))


@given(st.integers(2, 40), st.integers(0, 99))
def test_the_evidence_is_the_mixture_of_likelihood_ratios(n, seed):
    rng, places, logs = np.random.default_rng(seed), np.arange(n), np.zeros(n)
    referee = SearchProblem(n).make_referee(0.2, 1e-100, 1)
    for bit, response in zip(rng.integers(n - 1, size=8), rng.random(8) < 0.5, strict=True):
        referee.record(np.array([0]), (np.array([bit]),), np.array([response]), rng)
        logs += np.log(np.where((places <= bit) == response, 0.8, 0.2))
    distances = abs(places - places[:, None]).astype(float)
    weights = np.where(distances, distances, np.inf) ** -1.5
    expected = np.log(weights @ np.exp(logs) / weights.sum(axis=1)) - logs
    np.testing.assert_allclose(referee.evidence[0], expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("asker", [random_asker, stubborn])
@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize("budget", [4, 60])
def test_the_error_is_within_delta_whatever_is_asked(asker, place, budget):
    envs = NoisyVectorEnv(
        "search", num_envs=12_000, n=7, p=0.2, delta=0.1, max_queries=budget, referee=True
    )
    assert counted(envs, asker, first_one_at(place, 7)) <= binom.isf(3.2e-5, 12_000, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "queries"), [(8, 10.0), (16, 11.9)])
def test_betting_search_stays_cheap_on_its_costliest_place(n, queries):
    env = NoisyEnv("search", n=n, obs_type="response")
    score = noisy_env.evaluate(baselines.make("betting-search", env), env, 2000)
    assert score.standing == "proven"
    assert score.queries - SIGMAS * standard_error(score) <= queries


@pytest.mark.slow
def test_a_tiny_error_is_estimated_with_the_mistakes_for_far_places():
    """The referee spends all of delta on each place, and up to 40% of it on far rivals."""
    env = NoisyEnv("search", n=5, delta=1e-12, obs_type="response")
    score = noisy_env.evaluate(baselines.make("betting-search", env), env, 5000)
    assert score.estimate_reliable
    for family in score.families:
        assert abs(family.estimate - 1e-12) <= SIGMAS * family.estimate_se


@pytest.mark.slow
def test_binary_searchs_calculated_figures_are_those_measured():
    env, exact = NoisyEnv("search", n=16), baselines.guarantee("search", 16, 0.1, 0.01)
    score = noisy_env.evaluate(baselines.make("binary-search", env), env, 2000)
    assert abs(score.estimate - exact.error) <= SIGMAS * score.estimate_se
    assert abs(score.queries - exact.queries) <= SIGMAS * standard_error(score)


@pytest.mark.parametrize(("p", "delta"), [(0.45, 0.45), (0.45, 0.2), (0.3, 0.01), (1e-6, 0.4)])
@pytest.mark.parametrize("n", [2, 9])
def test_betting_search_stays_far_from_the_default_budget(n, p, delta):
    env, rng = NoisyEnv("search", n=n, p=p, delta=delta), np.random.default_rng(0)
    policy, inputs = baselines.make("betting-search", env), env.problem.draw_inputs(rng, 200)
    assert play_batched(policy, env.settings, inputs, rng)[1].max() < 0.7 * env.max_queries


def test_shuffled_leaves_the_places_in_order():
    env = NoisyEnv("search", p=1e-9)
    policy = noisy_env.shuffled(baselines.make("binary-search", env), env)
    assert all(play(policy, env, seed)[1]["is_success"] for seed in range(20))


def test_a_large_search_and_the_referees_limit():
    env = NoisyEnv("search", n=100_000, delta=1e-6, obs_type="response")
    assert len(env.problem.families) < 20
    assert play(baselines.make("binary-search", env), env)[1]["is_success"]
    with pytest.raises(ValueError, match=r"referee must be .* to 100,?000, got 100001"):
        NoisyEnv("search", n=100_001, referee=True)
