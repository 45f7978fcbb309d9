"""Errors far too rare to count, against closed forms."""

import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noisy_env
from noisy_env import NoisyEnv
from noisy_env.policies.base import PlanPolicy
from noisy_env.policies.plans import Each
from noisy_env.problems import PROBLEMS, OrProblem
from noisy_env.scoring import plan_evaluation
from noisy_env.scoring.rare import proposals
from noisy_env.theory.stopping_rules import Walk as PlanWalk
from tests.known_errors import Confirmed, Vote, Walk, champion, first_set_bit, knockout, lead_for
from tests.support import SIGMAS, assert_mean, stepwise


def assert_estimate(score, truth, precision):
    assert score.estimate_reliable
    assert score.estimate_se <= precision * truth
    assert abs(score.estimate - truth) <= SIGMAS * score.estimate_se


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "make", "n", "delta", "episodes"),
    [
        ("or", first_set_bit, 6, 1e-30, 400),
        ("or", first_set_bit, 30, 1e-9, 200),
        ("max", champion, 6, 1e-30, 2000),
        ("max", champion, 30, 1e-9, 2000),
        ("max", knockout, 30, 1e-9, 1000),
    ],
)
def test_a_policy_known_only_through_act(task, make, n, delta, episodes):
    env = NoisyEnv(task, n=n, delta=delta, obs_type="response")
    policy, truth = make(env, Walk(0.1, lead_for(0.1, delta / n / 2)))
    score = noisy_env.evaluate(policy, env, episodes)
    assert_estimate(score, truth, 0.06)
    assert (score.standing, score.verdict, score.proven_error) == (
        "likely meets",
        "undecided",
        None,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("task", "make"), [("or", first_set_bit), ("max", champion)])
def test_ten_times_a_tiny_delta_fails(task, make):
    rule = Walk(0.1, 31)
    _, truth = make(NoisyEnv(task, n=6), rule)
    env = NoisyEnv(task, n=6, delta=truth / 10)
    score = noisy_env.evaluate(make(env, rule)[0], env, 300)
    assert (score.error, score.verdict) == (0, "fails")


@pytest.mark.slow
def test_the_largest_item_beats_a_strong_one_and_then_loses_to_a_weak_one():
    """Chances given the others' order miss this, and give under half of the truth."""
    env = NoisyEnv("max", n=12, p=0.15)
    policy, truth = champion(env, Walk(0.15, 12))
    assert_estimate(noisy_env.evaluate(policy, env, 1500), truth, 0.08)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "make", "n", "episodes"), [("or", first_set_bit, 3, 5000), ("max", champion, 4, 8000)]
)
def test_votes_go_wrong_by_coming_out_even(task, make, n, episodes):
    env = NoisyEnv(task, n=n, obs_type="response")
    policy, truth = make(env, Vote(0.1, 41))
    assert_estimate(noisy_env.evaluate(policy, env, episodes), truth, 0.12)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("task", "make"), [("or", first_set_bit), ("max", champion)])
def test_a_long_vote_that_misses_delta_never_likely_meets(task, make, seed):
    rule = Vote(0.1, 201)
    _, truth = make(NoisyEnv(task, n=2), rule)
    env = NoisyEnv(task, n=2, delta=truth / 1.5, obs_type="response")
    score = noisy_env.evaluate(make(env, rule)[0], env, 200, seed)
    assert score.standing in ("undecided", "fails")
    assert not score.estimate_reliable or abs(score.estimate - truth) < SIGMAS * score.estimate_se


@pytest.mark.slow
def test_a_bit_that_passes_a_first_test_and_fails_a_second():
    """No input makes that likely, so no posterior sees this half of the error."""
    env = NoisyEnv("or", n=2, delta=1e-6, obs_type="response")
    policy, truth = first_set_bit(env, Confirmed(Walk(0.1, 7)))
    assert_estimate(noisy_env.evaluate(policy, env, 5000), truth, 0.08)


class Batched:
    """Stepped policies side by side."""

    def __init__(self, make):
        self.make = make

    def reset_batch(self, count, seed=None):
        self.players = [self.make() for _ in range(count)]
        for player in self.players:
            player.reset()

    def act_batch(self, obs, episodes, masks):
        return [self.players[episode].act(row) for episode, row in zip(episodes, obs, strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize(("task", "make", "n"), [("or", first_set_bit, 3), ("max", champion, 10)])
def test_in_batches(task, make, n, obs_type):
    env, rule = NoisyEnv(task, n=n, delta=1e-6, obs_type=obs_type), Walk(0.1, 7)
    policy = Batched(lambda: make(env, rule)[0])
    assert plan_evaluation(policy, env).method == "batched"
    assert_estimate(noisy_env.evaluate(policy, env, 2000), make(env, rule)[1], 0.08)


@pytest.mark.slow
@pytest.mark.parametrize("delta", [1e-3, 1e-30, 1e-200])
@pytest.mark.parametrize(
    ("task", "name", "n"),
    [
        ("or", "sequential-or", 5),
        ("or", "majority-or", 40),
        ("max", "champion-max", 5),
        ("max", "champion-max", 200),
    ],
)
def test_simulated(task, name, n, delta):
    env = NoisyEnv(task, n=n, delta=delta, obs_type="response")
    score = noisy_env.evaluate(baselines.make(name, env), env, 3000 if task == "or" else 30_000)
    assert_estimate(score, score.proven_error, 0.12)
    assert score.standing == "proven"


def test_noisy_or_misses_a_single_one_twice_as_often_as_check_bit():
    env = NoisyEnv("or", n=5, delta=1e-30, obs_type="response")
    score = noisy_env.evaluate(baselines.make("noisy-or", env), env, 5000)
    assert_estimate(score, 2 * Walk(0.1, 32).false_no, 0.06)


@pytest.mark.slow
def test_a_false_alarm_in_the_last_of_a_thousand_tests():
    env = NoisyEnv("or", n=1000, delta=1e-30, obs_type="response")
    score = noisy_env.evaluate(
        baselines.make("tournament-or", env), env, 12_000, inputs=[[0] * 1000]
    )
    assert_estimate(score, Walk(0.1, 32).false_yes, 0.12)


@pytest.mark.slow
def test_fixed_inputs():
    env = NoisyEnv("or", n=3, delta=1e-12)
    rule = Walk(0.1, 12, 14)
    score = noisy_env.evaluate(first_set_bit(env, rule)[0], env, 2000, inputs=np.tri(2, 3, -1))
    for row, truth in zip(score.families, (3 * rule.false_yes, rule.false_no), strict=True):
        assert_estimate(row, truth, 0.08)


@pytest.mark.slow
def test_the_standard_error_is_the_spread_over_seeds():
    env = NoisyEnv("max", n=12, delta=1e-12, obs_type="response")
    policy = baselines.make("champion-max", env)
    scores = [noisy_env.evaluate(policy, env, 2000, seed) for seed in range(60)]
    assert_mean([score.estimate / policy.proven_error for score in scores], 1)
    spread = np.std([score.estimate for score in scores])
    stated = np.mean([score.estimate_se for score in scores])
    assert spread / stated == pytest.approx(1, abs=SIGMAS / math.sqrt(2 * 60))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "tilt"), [*(("or", tilt) for tilt in range(len(proposals.TILTS))), ("search", 0)]
)
def test_each_tilt_is_weighted_back_exactly(task, tilt):
    """The weights have mean 1, and give back the true chance of a flip at every place."""
    rng, p, queries = np.random.default_rng(0), 0.3, [0, 0, 0, 1, 0, 0, 2]
    law = proposals.ResponseLaw.at(p)
    proposal = proposals.Proposal(np.eye(len(proposals.TILTS))[tilt], np.full(5, 0.2), 2)
    settings, inputs = NoisyEnv(task, n=4, delta=0.3).settings, np.tile([0, 1, 1, 1], (20_000, 1))
    sample = proposals.ProposalSample(proposal, settings, inputs, 0.0, law, rng)
    flips = np.zeros((20_000, len(queries)), bool)
    for episode, row, draws in zip(sample.episodes, flips, rng.random(flips.shape), strict=True):
        for place, query in enumerate(queries):
            noise = episode.noise_for(query, place > 0 and query == queries[place - 1])
            row[place] = wrong = bool(draws[place] < law.chances[noise])
            episode.note(wrong, law)
    weights = sample.weights(np.ones(20_000, bool))
    assert flips.mean() > p + 0.01
    assert_mean(weights, 1)
    for column in flips.T:
        assert_mean(weights * column, p)


def test_a_subclass_with_other_rules_does_not_inherit_the_posterior(monkeypatch):
    class Parity(OrProblem):
        task, env_id = "parity", "NoisyParity-v0"

        def is_correct(self, inputs, answers):
            return inputs.sum(axis=1) % 2 == answers

    def plan(rng):
        return int((yield Each(PlanWalk(9, 9), (np.arange(3),))).sum() % 2)

    monkeypatch.setitem(PROBLEMS, "parity", Parity)
    env = NoisyEnv("parity", n=3, delta=1e-6)
    score = noisy_env.evaluate(PlanPolicy(env.settings, plan), env, 5000)
    assert_estimate(score.families[0], 3 * Walk(0.1, 9).false_yes, 0.1)


def test_estimates_stop_above_a_thousand_items_and_under_a_wrapper():
    def score(env):
        return noisy_env.evaluate(baselines.make("champion-max", env), env, 100)

    assert score(NoisyEnv("max", n=1000, obs_type="response")).estimate > 0
    large = score(NoisyEnv("max", n=1001, obs_type="response"))
    assert (large.estimate, large.estimate_reliable, large.standing) == (None, None, "proven")
    wrapped = score(gym.Wrapper(NoisyEnv("max")))
    assert {wrapped.estimate, wrapped.certified_error, wrapped.proven_error} == {None}


@pytest.mark.slow
def test_tilted_episodes_are_not_counted():
    env = NoisyEnv("max", n=10, delta=1e-9)
    score = noisy_env.evaluate(stepwise(baselines.make("majority-max", env)), env, 200)
    assert (score.error, score.families[0].episodes) == (0, 200)
    assert score.queries_low == score.queries_high
