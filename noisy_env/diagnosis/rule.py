"""The rule that a policy is compared with: the referee, with its own questions.

It runs at the env's delta, since the price of an error is the one that makes that delta the best.
"""

from typing import Any

import numpy as np

from noisy_env._internal.arrays import Counts, Floats, Inputs
from noisy_env.envs.noise import VectorChannel
from noisy_env.envs.settings import Settings
from noisy_env.problems.referee import UNDECIDED
from noisy_env.scoring.transcripts import Responses


class RoundingToNearest(np.random.Generator):
    """A referee rounds its evidence at random. Replayed, it would then disagree with itself."""

    def random(self, size: Any = None, *_: Any, **__: Any) -> Any:
        return 0.5 if size is None else np.full(size, 0.5)


def play_rule(
    settings: Settings, inputs: Inputs, responses: Responses | None, rng: np.random.Generator
) -> tuple[Counts, Floats]:
    """Replay each episode's responses while they last, then ask on, until the rule stops.

    Returns the queries and the tallies at that point. A negative query is one that was paid for
    and told nothing.
    """
    problem, count, everyone = settings.problem, len(inputs), np.arange(len(inputs))
    referee = problem.make_referee(settings.p, settings.delta, count)
    # An env's own referee is its rule, random rounding and all.
    rounding = rng if settings.referee else RoundingToNearest(rng.bit_generator)
    channel = VectorChannel(settings.noise, count)
    channel.use(rng)
    channel.start(everyone, settings.noise)
    episodes, asked, said_yes = responses or (everyone[:0],) * 3
    order, lengths = episodes.argsort(kind="stable"), np.bincount(episodes, minlength=count)
    starts = lengths.cumsum() - lengths
    used, tallies = np.zeros(count, np.int64), np.zeros((count, problem.num_queries))
    for step in range(lengths.max() + settings.default_budget):
        if not (rows := np.flatnonzero(referee.answers == UNDECIDED)).size:
            break
        queries, yes = np.zeros(len(rows), np.intp), np.zeros(len(rows), np.bool_)
        replayed = step < lengths[rows]
        at = order[starts[rows[replayed]] + step]
        queries[replayed], yes[replayed] = asked[at], said_yes[at]
        if (own := rows[~replayed]).size:
            queries[~replayed] = chosen = problem.query_of(*referee.own_questions(own))[0]
            truths = problem.true_response(*(inputs[own, i] for i in problem.items_of(chosen)))
            yes[~replayed] = channel.respond(own, chosen, truths)
        used[rows] += 1
        items, told = problem.items_of(np.maximum(queries, 0)), queries >= 0
        tallies[rows[told], queries[told]] += 2 * yes[told] - 1
        is_open = referee.open_items(referee.view[rows])
        told &= np.all([is_open[np.arange(len(rows)), part] for part in items], axis=0)
        referee.record(rows[told], tuple(part[told] for part in items), yes[told], rounding)
    return used, tallies
