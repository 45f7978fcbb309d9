import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisy_env.problems import Answer, MaxProblem, OrProblem, Query
from tests.support import assert_rate


@pytest.mark.parametrize("n", [2, 3, 8, 300])
def test_pairs_are_in_triu_order(n):
    problem, expected = MaxProblem(n), np.triu_indices(n, 1)
    queries = np.arange(problem.num_queries)
    np.testing.assert_array_equal(problem.items_of(queries), expected)
    np.testing.assert_array_equal(problem.query_of(*expected)[0], queries)


@given(st.integers(2, 10**7), st.data())
def test_a_pair_survives_encoding_at_any_size(n, data):
    problem = MaxProblem(n)
    i = data.draw(st.integers(0, n - 2))
    j = data.draw(st.sampled_from([i + 1, n - 1]) | st.integers(i + 1, n - 1))
    action = problem.query_action(i, j)
    assert problem.decode(action) == Query((i, j))
    assert [part.item() for part in problem.items_of(np.array([action]))] == [i, j]
    assert problem.query_of(j, i) == (action, True)


def test_helpers_convert_and_refuse():
    problem = OrProblem(4)
    assert [problem.query_action(3), problem.answer_action(False)] == [3, 4]
    assert problem.decode(5) == Answer(1)
    with pytest.raises(ValueError, match="item must be a whole number from 0 to 3, got 4"):
        problem.query_action(4)
    with pytest.raises(ValueError, match="increasing order"):
        MaxProblem(4).query_action(2, 1)


def test_or_families():
    assert OrProblem(16).counts_of_ones == tuple(range(17))
    assert OrProblem(100).counts_of_ones == (0, 1, 2, 3, 4, 8, 16, 32, 64, 100)
    drawn = OrProblem(5).draw_family(2, np.random.default_rng(0), 5000)
    assert (drawn.sum(axis=1) == 2).all()
    for count in drawn.sum(axis=0):
        assert_rate(count, 5000, 2 / 5)


def test_default_inputs():
    rng = np.random.default_rng(0)
    bits = OrProblem(4).draw_inputs(rng, 20_000)
    assert bits.sum(axis=1).max() == 1
    for count in bits.sum(axis=0):
        assert_rate(count, 20_000, 1 / 8)
    orders, counts = np.unique(MaxProblem(3).draw_inputs(rng, 12_000), axis=0, return_counts=True)
    assert len(orders) == 6
    for count in counts:
        assert_rate(count, 12_000, 1 / 6)


@given(st.lists(st.integers(0, 3), min_size=2, max_size=8))
def test_breaking_ties_keeps_every_response(values):
    x = np.array(values)
    untied = MaxProblem(len(x)).without_ties(x[None])[0]
    i, j = np.triu_indices(len(x), 1)
    assert len(set(untied)) == len(x)
    np.testing.assert_array_equal(untied[i] < untied[j], x[i] < x[j])
