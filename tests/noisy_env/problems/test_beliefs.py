"""The features of the MAX agents, against the sum over all orders."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import softmax

from noisy_env.problems.likelihoods import Findings
from noisy_env.problems.noisy_max.beliefs import beliefs
from noisy_env.problems.noisy_max.posterior import on_top

N = 5
PAIRS = np.triu_indices(N, 1)
NATS = arrays(np.float32, (10, 3), elements=st.integers(-500, 500).map(float))


def exact(nats):
    pairs, episodes = np.indices(nats.shape).reshape(2, -1)
    items = tuple(part[pairs] for part in PAIRS)
    return on_top(Findings(nats.shape[1], episodes, items, nats.ravel()), N).T


def test_where_all_have_met_one_item_they_are_the_posterior():
    """On a star, two rounds reach everywhere, so only the rounding to levels is left."""
    nats = np.zeros((10, 200), np.float32)
    nats[: N - 1] = np.random.default_rng(0).integers(-2, 3, (N - 1, 200)) * np.log(9)
    guessed = softmax(beliefs(nats, PAIRS, N)[0], axis=0)
    assert guessed == pytest.approx(exact(nats), rel=0.15)


def test_before_any_query_all_are_alike():
    on_top, heights = beliefs(np.zeros((10, 2), np.float32), PAIRS, N)
    assert on_top == pytest.approx(np.zeros((N, 2)), abs=1e-6)
    assert heights == pytest.approx(np.full((N, 2), 0.5))


@given(NATS)
def test_any_leads_give_finite_beliefs_that_owe_nothing_to_other_episodes(nats):
    together = np.array(beliefs(nats, PAIRS, N))
    assert np.isfinite(together).all()
    assert np.array(beliefs(nats[:, :1], PAIRS, N)) == pytest.approx(together[..., :1], abs=1e-3)
