import math

import numpy as np
import pytest
from scipy.stats import binom, ks_2samp

from noisy_env.theory.channel import decisive_lead
from noisy_env.theory.stopping_rules import Vote, Walk, walk_length
from tests.support import assert_mean, assert_rate


@pytest.mark.parametrize(
    ("p", "delta", "lead"), [(0.1, 0.1, 1), (0.1, 0.01, 3), (0.1, 1e-20, 21), (0.25, 0.1, 2)]
)
def test_the_lead_survives_ties_and_tiny_delta(p, delta, lead):
    assert decisive_lead(p, math.log(delta)) == lead


@pytest.mark.parametrize("walk", [Walk(1, 1), Walk(1, 4), Walk(3, 3), Walk(5, 2)])
@pytest.mark.parametrize("truth", [0, 1])
def test_the_laws_of_a_walk_match_coin_flips(walk, truth):
    p, count, rng = 0.4, 20_000, np.random.default_rng(0)
    ones = (rng.random((count, 300)) < p) != truth
    leads = (2 * ones - 1).cumsum(axis=1)
    lengths = ((leads == -walk.down) | (leads == walk.up)).argmax(axis=1) + 1
    yes = leads[np.arange(count), lengths - 1] > 0
    assert_rate((yes != truth).sum(), count, walk.error_rates(p)[truth])
    assert_mean(lengths, walk_length(p, *(walk[::-1] if truth else walk)))

    drawn = walk.draw_queries(p, 1 - yes.astype(int), yes.astype(int), rng)
    for outcome in (yes, ~yes):
        assert ks_2samp(drawn[outcome], lengths[outcome], method="asymp").pvalue > 1e-4
    in_tens = yes.reshape(-1, 10).sum(axis=1)
    totals = walk.draw_queries(p, 10 - in_tens, in_tens, rng)
    assert ks_2samp(totals, lengths.reshape(-1, 10).sum(axis=1), method="asymp").pvalue > 1e-4


def test_a_votes_error_is_the_binomial_tail():
    assert Vote(7).error_rates(0.2)[0] == pytest.approx(binom.sf(3, 7, 0.2))
