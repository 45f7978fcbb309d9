"""Each likelihood and term against a sum over all inputs."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisy_env.envs.settings import Settings
from noisy_env.problems import MaxProblem, OrProblem
from noisy_env.problems.bits import log_likelihoods_of_counts
from noisy_env.problems.likelihoods import Findings
from noisy_env.problems.noisy_max import posterior as on_max
from noisy_env.problems.noisy_max import problem as noisy_max
from noisy_env.scoring.transcripts import findings_of_tallies


def enumerate_max(tallies):
    """All orders of 5 items, their posterior at p = 0.25, and the findings for each."""
    settings = Settings.create("max", n=5, p=0.25)
    orders = np.array(list(itertools.permutations(range(5))))
    first, second = np.triu_indices(5, 1)
    posterior = 3.0 ** ((orders[:, first] < orders[:, second]) @ tallies)
    return (
        orders,
        posterior / posterior.sum(),
        findings_of_tallies(settings, np.tile(tallies, (120, 1))),
    )


@given(st.lists(st.integers(-9, 9) | st.just(0), min_size=10, max_size=10), st.integers(-1, 4))
def test_every_max_term_averages_to_the_posterior_error(tallies, answer):
    orders, posterior, findings = enumerate_max(np.array(tallies))
    on_top = posterior @ (orders == 4)
    np.testing.assert_allclose(on_max.on_top(findings, 5)[0], on_top, rtol=1e-9)
    chances = on_max.on_top_given_the_rest(findings, orders)
    np.testing.assert_allclose(posterior @ chances, on_top, rtol=1e-9)
    for largest in (1.0, 1.2):
        bounded = on_max.bounded_risk(chances, orders, np.full(120, answer), largest)
        assert posterior @ bounded == pytest.approx(on_top[np.arange(5) != answer].sum(), rel=1e-9)
        assert ((bounded >= 0) & (bounded <= largest + 1e-12)).all()


def test_the_chances_given_the_rest_can_sum_to_far_above_1():
    """So they cannot be bet on as they are."""
    orders, _, findings = enumerate_max(np.array([9] * 4 + [0] * 6))
    chances = on_max.on_top_given_the_rest(findings, orders)
    assert chances[orders[:, 0] == 4].sum(axis=1).min() > 3.9


def test_a_cycle_too_strong_for_floats_falls_back_on_the_rough_chances():
    items = (np.array([0, 1, 0]), np.array([1, 2, 2]))
    findings = Findings(1, np.zeros(3, int), items, np.array([900.0, 900, -900]))
    inputs = np.array([[0, 1, 2]])
    posterior = MaxProblem(3).posterior(findings, inputs, np.array([2]))
    assert noisy_max.EXACT_POSTERIOR_UP_TO >= 3
    assert posterior.wrong[0, 0] == pytest.approx([0.5, 0, 0])


@given(st.lists(st.floats(-400, 400), min_size=1, max_size=6))
def test_the_likelihood_of_each_count_of_ones(nats):
    n = len(nats)
    inputs = np.array(list(itertools.product((0, 1), repeat=n)))
    logs, ones = inputs @ nats, inputs.sum(axis=1)
    expected = [np.logaddexp.reduce(logs[ones == k]) - np.log(sum(ones == k)) for k in range(n + 1)]
    found = log_likelihoods_of_counts(np.array(nats)[:, None], n)[:, 0]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_family_of_other_counts_reaches_each_of_them_and_no_other():
    problem = OrProblem(20)
    ones = problem.draw_family(len(problem.families) - 1, np.random.default_rng(0), 2000).sum(1)
    assert set(ones) == set(range(21)) - set(problem.counts_of_ones)
