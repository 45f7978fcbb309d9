"""What the scorer notes down while a batch of episodes is played."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisy_env.envs.settings import Settings
from noisy_env.problems.likelihoods import Findings
from noisy_env.theory.channel import log_odds

# Whether each episode ended with a right answer, and its number of queries.
Outcomes = tuple[NDArray[np.bool_], NDArray[np.int64]]
# `play(inputs, rng, transcripts, tilting, tick)` plays a batch by one of the three methods.
Play = Callable[..., Outcomes]
# Hears of each so many episodes that end.
Tick = Callable[[int], None]

NO_ANSWER = -1


class Transcripts:
    """Each way of playing fills in the answers and the findings."""

    def __init__(self, count: int) -> None:
        self.answers = np.full(count, NO_ANSWER)
        self.findings: Findings


def noise_of(settings: Settings) -> float:
    """The true noise, where the scorer has made sure that it can be weighed."""
    if (chance := settings.weighable_noise) is None:
        raise ValueError(f"true_p={settings.true_p!r} has no likelihood in closed form")
    return chance


def findings_of_leads(
    settings: Settings, count: int, episodes: ArrayLike, queries: ArrayLike, leads: ArrayLike
) -> Findings:
    """From ones minus zeros, for pairs of an episode and a query."""
    items = settings.problem.items_of(np.asarray(queries, np.intp))
    nats = np.asarray(leads, float) * log_odds(noise_of(settings))
    return Findings(count, np.asarray(episodes, np.intp), items, nats)


def findings_of_tallies(settings: Settings, tallies: Any) -> Findings:
    """From ones minus zeros, shape (episodes, queries)."""
    episodes, queries = tallies.nonzero()
    return findings_of_leads(settings, len(tallies), episodes, queries, tallies[episodes, queries])
