"""Every bound, over all the n, p and delta that the checks allow."""

import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from noisy_env import bounds
from noisy_env._internal.checks import SMALLEST_PROBABILITY
from noisy_env.problems import PROBLEMS
from noisy_env.problems.game import MAX_ITEMS

pytestmark = pytest.mark.filterwarnings("error")

LARGEST_PROBABILITY = math.nextafter(0.5, 0)


def log_uniform(low, high):
    logs = st.floats(math.log(low), math.log(high))
    return logs.map(lambda log: min(max(low, math.exp(log)), high))


SIZES = st.sampled_from([1, 2, 3, MAX_ITEMS]) | log_uniform(1, MAX_ITEMS).map(round)
PROBABILITIES = st.one_of(
    st.sampled_from([SMALLEST_PROBABILITY, LARGEST_PROBABILITY]),
    log_uniform(SMALLEST_PROBABILITY, LARGEST_PROBABILITY),
    log_uniform(1e-16, LARGEST_PROBABILITY),
    log_uniform(1e-16, 0.4).map(lambda gap: 0.5 - gap),
)


def check_the_bounds(task, n, p, delta, other_delta):
    n = max(n, PROBLEMS[task].min_items)
    for figure in (bounds.le_cam, bounds.least_cost):
        assert 0 <= figure(task, n, p, delta) < math.inf
    assert 0 <= bounds.asymptotic(n, p, delta) < math.inf

    lower = [math.nextafter(delta, 0), delta * (1 - 1e-9), delta / 3]
    deltas = [max(SMALLEST_PROBABILITY, one) for one in (delta, other_delta, *lower)]
    queries = [bounds.lower_bound(task, n, p, one) for one in sorted(deltas, reverse=True)]
    assert all(0 <= one < math.inf for one in queries)
    assert queries == sorted(queries)


@pytest.mark.parametrize("task", ["or", "max"])
@given(n=SIZES, p=PROBABILITIES, delta=PROBABILITIES, other_delta=PROBABILITIES)
@example(n=8, p=0.001, delta=1e-12, other_delta=1e-9)
def test_the_bounds_are_finite_and_never_fall_with_delta(task, n, p, delta, other_delta):
    check_the_bounds(task, n, p, delta, other_delta)


# Fewer examples, since each may solve several tables.
@settings(max_examples=15)
@given(n=SIZES, p=PROBABILITIES, delta=PROBABILITIES, other_delta=PROBABILITIES)
@example(n=MAX_ITEMS, p=0.1, delta=0.01, other_delta=0.3)
def test_searchs_bounds_are_finite_and_never_fall_with_delta(n, p, delta, other_delta):
    check_the_bounds("search", n, p, delta, other_delta)
