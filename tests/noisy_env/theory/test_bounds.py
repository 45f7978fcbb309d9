import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from noisy_env.theory import bounds
from noisy_env.theory.efficiency import least_cost


@pytest.mark.parametrize(
    ("p", "delta", "value"),
    [(0.1, 0.01, 2.702778), (0.25, 0.01, 8.377778), (0.1, 0.001, 4.122130), (0.02, 0.01, 1.552296)],
)
def test_known_values(p, delta, value):
    assert bounds.lower_bound("or", 1, p, delta) == pytest.approx(value, abs=1e-6)
    assert bounds.lower_bound("max", 2, p, delta) == pytest.approx(value, abs=1e-6)


def lagrangian_dual(p, delta, prices):
    """The cheapest of all tests when errors have prices, by value iteration under a true 0."""
    false_yes, false_no = np.exp(prices)
    likelihood_ratio = ((1 - p) / p) ** np.arange(-25.0, 26)
    value = stop = np.minimum(false_yes, false_no * likelihood_ratio)
    for _ in range(200):
        read = 1 + (1 - p) * value[:-2] + p * value[2:]
        value = np.concatenate([stop[:1], np.minimum(stop[1:-1], read), stop[-1:]])
    return value[25] - delta * (false_yes + false_no)


@pytest.mark.parametrize(("p", "delta"), [(0.1, 0.01), (0.25, 0.01), (0.02, 0.01), (0.3, 0.2)])
def test_value_iteration_gives_the_same_w(p, delta):
    prices = np.array([2.0, 4.0])
    for _ in range(3):  # the simplex can stall on a ridge, and a restart frees it
        best = minimize(
            lambda prices: -lagrangian_dual(p, delta, prices),
            prices,
            method="Nelder-Mead",
            options={"xatol": 1e-7, "fatol": 1e-9},
        )
        prices = best.x
    assert -best.fun == pytest.approx(bounds.one_bit_cost(p, delta), rel=1e-5)


@given(st.floats(0.01, 0.42), st.floats(1e-3, 0.49))
def test_w_is_the_cheapest_mixture_of_walks(p, delta):
    odds = (1 - p) / p
    a, b = (grid.ravel() for grid in np.meshgrid(*[np.arange(1.0, 41)] * 2))
    yes, no = (odds**a - 1) / (odds ** (a + b) - 1), (odds**b - 1) / (odds ** (a + b) - 1)
    cost = [*(a * (1 - yes) - b * yes) / (1 - 2 * p), 0, 0]
    errors = np.array([[*yes, 0, 1], [*no, 1, 0]]) / delta
    full = linprog(cost, errors, [1, 1], [np.ones(len(cost))], [1])
    assert bounds.one_bit_cost(p, delta) == pytest.approx(full.fun, rel=1e-6)


@given(st.floats(1e-30, 0.499) | st.floats(-30, -1).map(lambda e: 10**e), st.floats(-200, -0.31))
def test_w_lies_between_walds_bound_and_checkbit(p, exponent):
    delta = 10**exponent
    step, nats = math.log((1 - p) / p), math.log((1 - delta) / delta)
    w = bounds.one_bit_cost(p, delta)
    assert w >= (1 - 2 * delta) * nats / ((1 - 2 * p) * step) * (1 - 1e-8)
    assert w <= math.ceil(nats / step) / (1 - 2 * p) * (1 + 1e-8)
    assert w >= bounds.le_cam("or", 1, p, delta)


def test_w_keeps_its_digits_near_one_half():
    # Under one reading's odds, m is 0 and the formula reduces to this.
    delta = 0.5 - 1e-15
    for p in (0.1, 0.5 - 1e-12):
        expected = (1 - 2 * delta) / (1 - 2 * p)
        assert bounds.one_bit_cost(p, delta) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("task", "n", "p", "delta"),
    [
        ("max", 71, 1.2786676282322149e-54, 2.817839964308625e-98),
        ("or", 11, 1.961158985911756e-96, 3.8150732983099965e-97),
    ],
)
def test_the_least_cost_is_found_beside_a_plateau(task, n, p, delta):
    price = n / (delta * -math.log(p))
    errors = np.geomspace(delta / 1e3, delta * 1e3, 300)
    on_a_grid = min(bounds.lower_bound(task, n, p, error) + price * error for error in errors)
    assert 0.99 * on_a_grid < bounds.least_cost(task, n, p, delta) <= on_a_grid * (1 + 1e-5)


def test_the_least_cost_allows_for_errors_below_the_stated_range():
    # At this price, an error of 1e-200 costs 100,000 queries, so the best one is smaller.
    queries = bounds.one_bit_cost(0.1, 1e-200)
    assert least_cost(lambda error: bounds.one_bit_cost(0.1, error), price=1e205) == queries


def test_closed_forms():
    divergence = 0.8 * math.log(9)
    assert bounds.asymptotic(8, 0.1, 0.01) == pytest.approx(8 * math.log(100) / divergence)
    assert bounds.le_cam("or", 8, 0.1, 0.01) == pytest.approx(8 * math.log(25) / divergence)
    assert bounds.le_cam("max", 8, 0.1, 0.01) == pytest.approx(7 * math.log(25) / divergence)
    assert bounds.le_cam("or", 8, 0.1, 0.3) == 0


@pytest.mark.parametrize("bound", [bounds.le_cam, bounds.lower_bound])
@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("and", 8, 0.1, 0.01), "task"),
        (("max", 1, 0.1, 0.01), "n must"),
        (("or", 8, 0.5, 0.01), "p must"),
        (("or", 8, 0.1, math.nan), "delta must"),
    ],
)
def test_bad_arguments(bound, arguments, named):
    with pytest.raises(ValueError, match=named):
        bound(*arguments)
