"""The paper's calculated figures, against episodes of its algorithms and against small cases."""

import math

import numpy as np
import pytest

import baselines
import noisy_env
from baselines import references
from baselines.paper_figures import Figures
from noisy_env import NoisyEnv
from noisy_env.problems import make_problem
from tests.support import SIGMAS


@pytest.mark.parametrize(
    ("task", "n", "p", "delta"),
    [
        ("max", 8, 0.1, 0.01),
        ("max", 3, 0.2, 0.3),
        ("max", 11, 0.4, 0.45),
        ("or", 8, 0.1, 0.01),
        ("or", 1, 0.3, 0.3),
        ("or", 14, 0.3, 0.35),
    ],
)
def test_the_papers_figures_are_those_of_its_episodes(task, n, p, delta):
    env = NoisyEnv(task, n=n, p=p, delta=delta)
    score = noisy_env.evaluate(baselines.make(f"noisy-{task}", env), env, 10_000)
    calculated = references.of_the_paper(env.problem, p, delta)
    assert abs(calculated.error - score.estimate) <= SIGMAS * score.estimate_se
    # The interval reaches about two standard errors to each side, or three with many families.
    assert (
        abs(calculated.queries - score.queries) <= 2 * (score.queries_high - score.queries) + 1e-9
    )


def test_two_items_are_one_match_at_delta_squared():
    # A lead of 5 is the least that errs under 1e-4.
    error = 1 / (1 + 9**5)
    queries = 5 * (1 - 2 * error) / 0.8
    calculated = references.of_the_paper(make_problem("max", 2), 0.1, 0.01)
    assert calculated == pytest.approx((error, queries), rel=1e-9)


def test_a_single_one_is_lost_in_either_of_its_two_checks():
    error = 1 / (1 + 9**21)
    calculated = references.of_the_paper(make_problem("or", 100), 0.1, 1e-20)
    assert calculated.error == pytest.approx(2 * error, rel=1e-9, abs=0)


def test_there_are_no_figures_that_are_only_bounds_or_too_slow():
    assert references.of_the_paper(make_problem("search", 8), 0.1, 0.01) is None
    assert references.of_the_paper(make_problem("or", 10**6), 0.1, 0.01) is None
    assert references.of_our_best(make_problem("search", 7), 0.1, 0.01) is None
    best = baselines.guarantee("search", 8, 0.1, 0.01)
    assert references.of_our_best(make_problem("search", 8), 0.1, 0.01) == (
        best.error,
        best.queries,
    )


@pytest.mark.parametrize("task", ["or", "max"])
@pytest.mark.parametrize("p", [1e-6, 0.1, 0.45])
def test_the_paper_never_beats_the_bound(task, p):
    problem = make_problem(task, 20)
    for delta in np.geomspace(1e-30, 0.1, 5):
        error, queries = references.of_the_paper(problem, p, delta)
        assert problem.lower_bound(p, error) < queries < math.inf


def test_the_frontier_drops_what_another_setting_or_a_coin_toss_beats():
    kept = [Figures(0.1, 10), Figures(0.2, 4), Figures(0.4, 2)]
    beaten = [Figures(0.1, 11), Figures(0.3, 3.5), Figures(0.5, 2), Figures(0.2, 4)]
    assert references.frontier([*beaten, *kept]) == kept
