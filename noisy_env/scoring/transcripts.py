"""The record of a batch of episodes, however it was played."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Rows
from noisy_env.envs.settings import Settings
from noisy_env.problems.likelihoods import Findings
from noisy_env.theory.channel import log_odds

# What to keep of the responses: nothing, what they add up to, or each of them in order.
Detail = Literal["outcomes", "findings", "responses"]
# A callback for progress. It is called with the number of episodes that have just ended.
Tick = Callable[[int], None]

# Stands for the answer of an episode that ended without one.
NO_ANSWER = -1


class Responses(NamedTuple):
    """Flat arrays, with an entry for each response. Those of one episode are in order."""

    episodes: Rows
    queries: Rows
    said_yes: Flags


class Transcripts(NamedTuple):
    """What happened in a batch of episodes.

    Attributes:
        correct: Whether each episode ended with a right answer.
        queries: How many queries each episode took.
        answers: Each episode's answer, or `NO_ANSWER`.
        findings: What the responses add up to, if the detail was "findings".
        responses: Every response, if the detail was "responses".
    """

    correct: Flags
    queries: Counts
    answers: Counts
    findings: Findings | None = None
    responses: Responses | None = None


def noise_of(settings: Settings) -> float:
    """The true noise, for callers that have checked `fixed_noise`."""
    flip_probability = settings.fixed_noise
    if flip_probability is None:
        raise ValueError(f"true_p={settings.true_p!r} has no likelihood in closed form")
    return flip_probability


def findings_of_leads(
    settings: Settings, count: int, episodes: Any, queries: Any, leads: Any
) -> Findings:
    """Make the findings of `count` episodes from three flat arrays of equal length.

    Each entry gives an episode, a query, and that query's lead: its yeses minus its noes.
    """
    items = settings.problem.items_of(np.asarray(queries, np.intp))
    nats = np.asarray(leads, float) * log_odds(noise_of(settings))
    return Findings(count, np.asarray(episodes, np.intp), items, nats)


def findings_of_tallies(settings: Settings, tallies: Any) -> Findings:
    """Make findings from each query's yeses minus its noes, of shape (episodes, queries)."""
    episodes, queries = tallies.nonzero()
    leads = tallies[episodes, queries]
    return findings_of_leads(settings, len(tallies), episodes, queries, leads)
