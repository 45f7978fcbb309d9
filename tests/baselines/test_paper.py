import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import binom

import baselines
import noisy_env
from baselines import paper
from baselines.tolerance import Tolerance
from noisy_env.policies.base import PlanPolicy
from noisy_env.theory.stopping_rules import Walk
from tests.support import SIGMAS, assert_mean, assert_rate, play, standard_error

ZEROS, ONE_SET = [0] * 16, [0] * 5 + [1] + [0] * 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "x", "error", "queries"),
    [
        ("tournament-or", ZEROS, 0.00136, 208.7),
        ("noisy-or", ZEROS, 0.00003, 59.9),
        ("noisy-or", ONE_SET, 0.00279, 63.7),
        ("tournament-max", None, 0.00002, 205.0),
        ("noisy-max", None, 0.00088, 118.8),
    ],
)
def test_an_independent_simulation_is_reproduced(name, x, error, queries):
    """The reference has a million episodes a row, with queries rounded to 0.1."""
    env = gym.make("NoisyOR-v0" if x else "NoisyMax-v0", n=16)
    policy = baselines.make(name, env)
    (row,) = noisy_env.evaluate(policy, env, 30_000, inputs=x and [x]).families
    assert_rate(row.errors, row.episodes, error)
    assert abs(row.queries - queries) <= 0.05 + SIGMAS * standard_error(row)


@pytest.mark.parametrize("bit", [0, 1])
def test_checkbit_through_the_env_matches_its_closed_forms(bit):
    def plan(rng):
        return bool((yield from paper.check_bit(np.arange(1), Tolerance.of(0.3, 0.1)))[0])

    env = gym.make("NoisyOR-v0", n=1, p=0.3)
    policy = PlanPolicy(env.unwrapped.settings, plan)
    infos = [play(policy, env, seed, [bit])[1] for seed in range(3000)]
    lead = math.ceil(math.log(9) / math.log(7 / 3))
    error = 1 / (1 + (7 / 3) ** lead)
    assert_rate(sum(not info["is_success"] for info in infos), 3000, error)
    assert_mean([info["queries"] for info in infos], lead * (1 - 2 * error) / 0.4)


def test_tournament_rounds_carry_tolerances_that_a_float_cannot():
    plan = paper.tournament_max(np.arange(9), Tolerance.of(0.1, 1e-30))
    batches = [next(plan)]
    for _ in range(3):
        batches.append(plan.send(np.ones(len(batches[-1].items[0]), bool)))
    leads = [math.ceil(power * 30 * math.log(10) / math.log(9)) for power in (2, 6, 10, 14)]
    assert [batch.rule for batch in batches] == [Walk(lead, lead) for lead in leads]
    assert [part.tolist() for part in batches[-1].items] == [[7], [8]]


def test_noisy_or_as_printed_can_miss_delta_and_strict_mends_this_case():
    env = gym.make("NoisyOR-v0", n=7, p=0.1, delta=0.1)
    printed, strict = (
        noisy_env.evaluate(baselines.make("noisy-or", env, strict=strict), env, 4000)
        for strict in (False, True)
    )
    # Two false suspects are taken as a yes, and a lone one passes its check one time in ten.
    assert_rate(printed.families[0].errors, 4000, binom.sf(1, 7, 0.1) + binom.pmf(1, 7, 0.1) / 10)
    assert (printed.verdict, strict.verdict) == ("fails", "meets")


@pytest.mark.parametrize(
    ("env_id", "name", "parts"), [("NoisyOR-v0", "noisy-or", 2), ("NoisyMax-v0", "noisy-max", 3)]
)
def test_strict_divides_delta(env_id, name, parts):
    env, tighter = (gym.make(env_id, p=0.4, delta=delta) for delta in (0.03, 0.03 / parts))
    expected = play(baselines.make(name, tighter), env)[0]
    assert play(baselines.make(name, env, strict=True), env)[0] == expected
    assert play(baselines.make(f"{name}-strict", env), env)[0] == expected
    assert play(baselines.make(name, env), env)[0] != expected
