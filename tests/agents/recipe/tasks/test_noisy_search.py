"""What agents see of search, which needs no torch."""

import numpy as np
import pytest

from agents.recipe.tasks import task_of
from noisy_env import NoisyVectorEnv
from noisy_env.envs.settings import Settings


def test_the_network_sees_the_posterior_of_each_place():
    settings, tallies = Settings.create("search", n=5, p=0.25), np.array([-2, 1, 0, 3])
    inputs = np.arange(4) >= np.arange(5)[:, None]
    likelihoods = 3.0 ** (inputs @ tallies)
    nats = (np.log(3) * tallies[:, None]).astype(np.float32)
    items, _, _ = task_of(settings).forward(settings).features(nats)
    assert items[2, :, 0] == pytest.approx(likelihoods / likelihoods.sum(), rel=1e-5)


@pytest.mark.parametrize("n", [2, 3, 64])
def test_the_features_stay_finite_at_the_longest_tallies(n):
    settings = Settings.create("search", n=n, p=1e-9)
    nats = np.random.default_rng(0).choice([-1e5, 0, 1e5], (n - 1, 50)).astype(np.float32)
    for part in task_of(settings).forward(settings).features(nats):
        assert part.dtype == np.float32
        assert np.isfinite(part).all()


@pytest.mark.parametrize("n", [2, 9])
def test_the_shortlist_has_only_open_bits_and_the_referees_own(n):
    envs, rng = NoisyVectorEnv("search", num_envs=50, n=n, referee=True), np.random.default_rng(0)
    shortlist, rows = task_of(envs.settings).make_shortlist(), np.arange(50)
    views, over = envs.reset(seed=0)[0], np.zeros(50, bool)
    for _ in range(40):
        slots, features = shortlist.look(views)
        assert envs.action_masks()[rows[:, None], slots][~over].all()
        assert (slots[:, 2] == envs.settings.referee_rules.choose(views)[0])[~over].all()
        assert features.shape == (50, shortlist.num_features)
        assert abs(features).max() <= 1
        views, _, over, _, _ = envs.step(slots[rows, rng.integers(5, size=50)])
