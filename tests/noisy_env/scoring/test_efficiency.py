"""Efficiency against figures worked out apart, and against its limit of 1."""

import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import noisy_env
from baselines.registry import ALGORITHMS
from benchmarks.machines import Batched, Machine, champion, first_set_bit
from noisy_cli.results.legacy import on_todays_bound
from noisy_env import NoisyEnv
from noisy_env.problems.noisy_max.bound import queries_bound
from noisy_env.theory.one_bit import one_bit_cost
from noisy_env.theory.stopping_rules import Walk
from tests.support import SIGMAS, stepwise


@pytest.mark.parametrize(("task", "cost"), [("or", 25.06), ("max", 23.90)])
def test_the_least_cost_at_the_defaults(task, cost):
    assert noisy_env.bounds.least_cost(task, 8, 0.1, 0.01) == pytest.approx(cost, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["or", "max"])
@pytest.mark.parametrize(("n", "p", "delta"), [(8, 0.1, 0.01), (1000, 0.3, 1e-9), (3, 0.01, 0.2)])
def test_the_least_cost_is_that_of_a_grid_at_the_envs_own_price(task, n, p, delta):
    env = NoisyEnv(task, n=n, p=p, delta=delta, obs_type="response")
    price, cost = env.settings.price, noisy_env.bounds.least_cost(task, n, p, delta)
    assert price == pytest.approx(env.error_penalty / env.query_cost)

    def on_a_grid(bound):
        coarse = np.geomspace(1e-4 * delta, 0.49, 60)
        best = np.argmin([bound(one) + price * one for one in coarse])
        errors = np.geomspace(coarse[max(best - 1, 0)], coarse[min(best + 1, 59)], 400)
        return min(bound(one) + price * one for one in errors)

    tests = env.problem.num_bit_tests
    expected = min(on_a_grid(lambda error: tests * one_bit_cost(p, error)), price / 2)
    if task == "or":
        assert cost == pytest.approx(expected, rel=1e-4)
    else:
        # MAX's lines give back the concave envelope of its least cost, which may be a bit higher.
        envelope = max(expected, on_a_grid(lambda error: queries_bound(n, p, error)))
        assert 0.995 * envelope < cost <= envelope * (1 + 1e-4)


@pytest.mark.parametrize(
    ("task", "name", "expected"),
    [
        ("or", "random", 0.11),
        ("or", "noisy-or", 0.61),
        ("max", "random", 0.06),
        ("max", "noisy-max", 0.40),
    ],
)
def test_the_baselines(task, name, expected):
    env = NoisyEnv(task)
    score = noisy_env.evaluate(baselines.make(name, env), env, 3000)
    assert abs(score.efficiency - expected) <= 0.005 + SIGMAS * score.efficiency_se


def test_the_standard_error_is_the_spread_over_seeds():
    env = NoisyEnv("max", n=4)
    policy = baselines.make("champion-max", env)
    scores = [noisy_env.evaluate(policy, env, 1000, seed) for seed in range(50)]
    spread = np.std([score.efficiency for score in scores])
    stated = np.mean([score.efficiency_se for score in scores])
    assert spread / stated == pytest.approx(1, abs=SIGMAS / np.sqrt(2 * 50))


@settings(max_examples=40)
@given(
    st.sampled_from([("or", first_set_bit), ("max", champion)]),
    st.integers(2, 3),
    st.builds(Walk, st.integers(1, 4), st.integers(1, 4)),
    st.sampled_from([0.05, 0.1, 0.25]),
    st.sampled_from([0.1, 0.01, 0.001]),
)
def test_no_policy_is_above_1_beyond_its_noise(task_and_script, n, walk, p, delta):
    task, script = task_and_script
    env = NoisyEnv(task, n=n, p=p, delta=delta, obs_type="response")
    score = noisy_env.evaluate(Batched(Machine(env.problem, lambda: script(n, walk))), env, 1000)
    assert 0 < score.efficiency <= 1 + SIGMAS * score.efficiency_se


def test_policies_that_fail_are_ranked_by_it(cli):
    line = "evaluate max --delta 0.001 --true-p 0.2 --episodes 1000 --json"
    rows = json.loads(cli(f"{line} --policy random champion-max union-max")[1])
    assert [row["verdict"] for row in rows] == ["fails"] * 3
    assert rows[-1]["policy"] == "random"
    assert rows[0]["efficiency"] >= rows[1]["efficiency"] > rows[2]["efficiency"]


def test_with_another_noise_the_efficiency_is_against_that_noise_or_none():
    def score(true_p):
        env = NoisyEnv("or", n=4, true_p=true_p)
        return noisy_env.evaluate(baselines.make("sequential-or", env), env, 300)

    quieter, varying = score(0.02), score(lambda rng: rng.uniform(0, 0.1))
    assert 0.3 < quieter.efficiency < 1
    assert varying.efficiency is None
    assert all("true_p" in one.notes[0] for one in (quieter, varying))
    assert score(0.1).notes == ()


def cost_of(score, env):
    return env.problem.least_cost(env.settings.p, env.settings.price) / score.efficiency


def test_an_unseen_error_is_charged_at_its_proof():
    env = NoisyEnv("or", n=2000, delta=1e-6, obs_type="response")
    score = noisy_env.evaluate(baselines.make("sequential-or", env), env, 500)
    assert (score.measured_error, score.notes) == (None, ())
    assert "no error seen" in str(score)
    charged = (cost_of(score, env) - score.queries) / env.settings.price
    assert charged == pytest.approx(score.proven_error)
    assert score.efficiency <= 1 + SIGMAS * score.efficiency_se < 1.05


@pytest.mark.parametrize(("delta", "episodes"), [(1e-6, 20), (0.3, 60)])
def test_with_no_proof_it_is_the_lesser_of_delta_and_the_upper_bound(delta, episodes):
    careful = baselines.make("sequential-or", NoisyEnv("or", n=1, delta=1e-9))
    env = gym.make("NoisyOR-v0", n=1, delta=delta, max_queries=500, max_episode_steps=500)
    score = noisy_env.evaluate(stepwise(careful), env, episodes)
    charged = (cost_of(score, env.unwrapped) - score.queries) / env.unwrapped.settings.price
    assert charged == pytest.approx(min(delta, score.error_high))
    assert "assumption" in score.notes[-1]


def test_one_episode_gives_no_standard_error():
    env = NoisyEnv("max", n=4)
    assert noisy_env.evaluate(baselines.make("champion-max", env), env, 1).efficiency_se is None


def test_a_table_and_a_stored_row_do_not_take_an_unseen_error_for_0(cli):
    line = "evaluate or --n 2000 --delta 1e-6 --policy sequential-or --episodes 3"
    assert "A count of 0 leaves the error unknown" in cli(line)[1]
    (row,) = json.loads(cli(f"{line} --json")[1])
    stored = row | {"efficiency": row["least_cost"] / row["queries"]}
    assert on_todays_bound(stored)["efficiency"] == pytest.approx(row["efficiency"])
    assert stored["efficiency"] > 1.03 * row["efficiency"]


@pytest.mark.slow
@pytest.mark.parametrize("delta", [1e-3, 1e-12])
@pytest.mark.parametrize("n", [40, 2000])
@pytest.mark.parametrize("name", ["sequential-or", "champion-max", "binary-search"])
def test_no_proven_policy_is_above_1_at_the_papers_sizes(name, n, delta):
    env = NoisyEnv(ALGORITHMS[name].task, n=n, delta=delta, obs_type="response")
    score = noisy_env.evaluate(baselines.make(name, env), env, 100)
    assert score.standing == "proven"
    assert score.efficiency <= 1 + SIGMAS * score.efficiency_se < 1.25
