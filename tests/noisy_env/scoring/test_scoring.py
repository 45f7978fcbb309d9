import random
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import binomtest

import baselines
import noisy_env
from noisy_env.policies.base import PlanPolicy
from noisy_env.policies.plans import Each
from noisy_env.scoring import episodes_to_certify, plan_evaluation
from noisy_env.scoring.summary import Totals
from noisy_env.scoring.workload import Workload
from noisy_env.theory.stopping_rules import Walk
from tests.support import SIGMAS, assert_rate, run_python, standard_error, stepwise


def test_always_answering_1_fails():
    score = noisy_env.evaluate(lambda obs: 9, gym.make("NoisyOR-v0"), episodes=100)
    assert (score.verdict, score.error, score.queries) == ("fails", 1, 0)
    assert [row.error for row in score.families] == [1] + [0] * 8


@pytest.mark.slow
def test_skipping_the_last_bit_fails():
    def all_but_the_last(rng):
        return bool((yield Each(Walk(9, 9), (np.arange(7),))).any())

    env = gym.make("NoisyOR-v0")
    policy = PlanPolicy(env.unwrapped.settings, all_but_the_last)
    score = noisy_env.evaluate(stepwise(policy), env, episodes=200)
    assert score.verdict == "fails"
    assert_rate(score.families[1].errors, 200, 1 / 8)
    fixed = noisy_env.evaluate(policy, env, episodes=200, inputs=np.eye(8)[[0, 7]])
    assert [row.error for row in fixed.families] == [0, 1]


def test_never_answering_fails(env_id):
    env = gym.make(env_id, n=2)
    score = noisy_env.evaluate(lambda obs: 0, env, episodes=10)
    assert (score.verdict, score.error, score.queries) == ("fails", 1, env.unwrapped.max_queries)


def test_intervals_are_clopper_pearson_and_hold_across_families():
    env = gym.make("NoisyOR-v0", n=3, delta=0.1)
    score = noisy_env.evaluate(baselines.make("sequential-or", env), env, episodes=500)
    for row in score.families:
        expected = binomtest(row.errors, 500).proportion_ci(1 - 0.05 / 4)
        assert (row.error_low, row.error_high) == pytest.approx(tuple(expected))
    assert score.error_high == max(row.error_high for row in score.families)
    assert score.ratio == max(row.queries for row in score.families) / score.lower_bound


@pytest.mark.slow
def test_the_query_interval_covers_the_true_mean_95_times_in_100():
    env = gym.make("NoisyMax-v0", n=4, p=0.25)
    policy, truth = baselines.make("champion-max", env), baselines.guarantee("max", 4, 0.25, 0.01)
    scores = [noisy_env.evaluate(policy, env, 200, seed) for seed in range(300)]
    assert_rate(sum(s.queries_low <= truth.queries <= s.queries_high for s in scores), 300, 0.95)


def test_a_faultless_policy_meets_delta_from_about_the_stated_number_of_episodes():
    env = gym.make("NoisyOR-v0", n=2, p=1e-100)
    needed = episodes_to_certify(0.01, families=3)
    policy = stepwise(baselines.make("union-or", env))
    for scored, counts in ((gym.Wrapper(env), (needed - 1, needed)), (env, (400, 500))):
        verdicts = [noisy_env.evaluate(policy, scored, count).verdict for count in counts]
        assert verdicts == ["undecided", "meets"]


def test_running_totals_match_numpy():
    values, totals = np.random.default_rng(0).integers(10**9, 10**9 + 50, 1000), Totals()
    for part in np.split(values, [1, 300]):
        totals.add(part % 2 == 0, part)
    assert totals.errors == (values % 2).sum()
    assert totals.squared_deviations / 1000 == pytest.approx(values.var())


class ReadsUntilDecisive:
    """A model with long and short episodes: it reads one bit to a lead of 4."""

    def predict(self, obs, **_):
        return np.where(abs(obs[:, 2]) < 4, 0, 1 + (obs[:, 2] > 0)), None


@pytest.mark.parametrize("batch", [3, 4096])
def test_the_batch_size_does_not_bias_the_queries(batch, monkeypatch):
    monkeypatch.setattr(Workload, "batch_size", batch)
    env = gym.make("NoisyOR-v0", n=1, p=0.35)
    (row,) = noisy_env.evaluate(ReadsUntilDecisive(), env, 1500, inputs=[[0]]).families
    error = 1 / (1 + (0.65 / 0.35) ** 4)
    assert_rate(row.errors, row.episodes, error)
    assert abs(row.queries - 4 * (1 - 2 * error) / 0.3) < SIGMAS * standard_error(row)


def test_wrappers_that_change_the_episode_are_honoured():
    env = gym.make("NoisyOR-v0", n=1, p=1e-100, obs_type="response")
    policy = baselines.make("union-or", env)
    lying = gym.wrappers.TransformObservation(env, lambda obs: [1, 0, 2][obs], None)
    assert noisy_env.evaluate(policy, env, 20).error == 0
    assert noisy_env.evaluate(policy, lying, 20).error == 1
    assert noisy_env.evaluate(policy, gym.wrappers.TimeLimit(env, 1), 20).error == 1


def test_an_overridden_act_is_the_one_scored():
    env = gym.make("NoisyOR-v0")
    policy = baselines.make("noisy-or", env)
    policy.act = lambda obs: 9
    assert noisy_env.evaluate(policy, env, 10).queries == 0


def test_each_episode_gets_a_reset_with_its_own_seed():
    seeds = []
    policy = SimpleNamespace(reset=lambda seed=None: seeds.append(seed), act=lambda obs: 28)
    noisy_env.evaluate(policy, gym.make("NoisyMax-v0"), 50)
    assert len(set(seeds)) == 50


@pytest.mark.slow
@pytest.mark.parametrize("name", ["random", "noisy-max"])
def test_a_seed_gives_one_score_in_any_process_and_no_global_generator_is_used(name):
    code = f"""
import baselines, gymnasium, noisy_env
from tests.support import stepwise
env = gymnasium.make("NoisyMax-v0")
policy = baselines.make({name!r}, env)
scores = [noisy_env.evaluate(one, env, 50, seed=3) for one in (policy, stepwise(policy))]
"""
    before, here = (random.getstate(), np.random.get_state()), {}  # noqa: NPY002
    exec(code, here)
    np.testing.assert_equal((random.getstate(), np.random.get_state()), before)  # noqa: NPY002
    assert run_python(code + "print(scores)").strip() == str(here["scores"])
    assert noisy_env.evaluate(here["policy"], here["env"], 50, seed=4) != here["scores"][0]


def test_default_episodes_grow_with_one_over_delta_while_in_reach():
    def default(delta):
        env = gym.make("NoisyMax-v0", delta=delta)
        return plan_evaluation(baselines.make("noisy-max", env), env).episodes

    assert [default(0.1), default(0.01), default(0.001)] == [1000, 10_000, 100_000]
    assert default(1e-30) < 10**7


def test_endless_work_is_refused_unless_forced():
    env = gym.make("NoisyOR-v0", p=0.499999)
    with pytest.raises(ValueError, match=r"about \S+ queries.*force=True"):
        noisy_env.evaluate(baselines.make("noisy-or", env), env, episodes=1)
    assert noisy_env.evaluate(lambda obs: 9, env, episodes=5, force=True).verdict == "fails"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"episodes": 0}, "episodes must"),
        ({"seed": -1}, "seed must"),
        ({"inputs": []}, "inputs must"),
        ({"inputs": [0] * 8}, "inputs must"),
        ({"inputs": [[0]]}, "x must"),
        ({"policy": "noisy-or"}, "policy must"),
        ({"env": gym.make("CartPole-v1")}, "env must"),
        ({"policy": baselines.make("noisy-max", gym.make("NoisyMax-v0"))}, "Max-v0.*OR-v0"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        noisy_env.evaluate(**{"policy": lambda obs: 9, "env": gym.make("NoisyOR-v0"), **arguments})


def test_a_score_prints_as_one_line():
    env = gym.make("NoisyOR-v0", n=2)
    score = noisy_env.evaluate(baselines.make("union-or", env), env, 200)
    assert str(score).startswith("proven: error 0.0")
    assert str(score).endswith(f"efficiency {score.efficiency:.2f}")
