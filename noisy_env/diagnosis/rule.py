"""The rule that a policy is compared with: the referee, with its own questions.

It runs at the env's delta, since the price of an error is the one that makes that delta the best.
"""

from typing import Any

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Floats, Inputs, Rows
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

    Args:
        settings: Those of the env.
        inputs: The hidden input of each episode.
        responses: What the policy asked and was told, or None to let the rule ask from the start.
            A negative query is one that was paid for and told nothing.
        rng: The source of the noise in the rule's own queries.

    Returns:
        Each episode's number of queries when the rule stops, and its tallies at that point.
    """
    problem = settings.problem
    count = len(inputs)
    referee = problem.make_referee(settings.p, settings.delta, count)
    # An env's own referee is its rule, random rounding and all.
    rounding = rng if settings.referee else RoundingToNearest(rng.bit_generator)
    channel = VectorChannel(settings.noise, count)
    channel.use(rng)
    channel.start(np.arange(count), settings.noise)
    replay = _Replay(responses, count)

    queries_used = np.zeros(count, np.int64)
    tallies = np.zeros((count, problem.num_queries))
    for step in range(replay.lengths.max() + settings.default_budget):
        rows = np.flatnonzero(referee.answers == UNDECIDED)
        if rows.size == 0:
            break

        # Each running episode takes the policy's next query and response, if there is one.
        queries = np.zeros(len(rows), np.intp)
        said_yes = np.zeros(len(rows), np.bool_)
        is_replayed = step < replay.lengths[rows]
        queries[is_replayed], said_yes[is_replayed] = replay.at(rows[is_replayed], step)

        # In the others, the rule asks.
        own_rows = rows[~is_replayed]
        if own_rows.size:
            own_queries, _ = problem.query_of(*referee.own_questions(own_rows))
            item_values = [inputs[own_rows, part] for part in problem.items_of(own_queries)]
            truths = problem.true_response(*item_values)
            queries[~is_replayed] = own_queries
            said_yes[~is_replayed] = channel.respond(own_rows, own_queries, truths)

        queries_used[rows] += 1
        is_legal = queries >= 0
        tallies[rows[is_legal], queries[is_legal]] += np.where(said_yes[is_legal], 1, -1)

        # The referee hears only of legal queries whose items are all still open.
        items = problem.items_of(np.maximum(queries, 0))
        open_items = referee.open_items(referee.view[rows])  # (rows, n)
        is_open = np.all([open_items[np.arange(len(rows)), part] for part in items], axis=0)
        is_heard = is_legal & is_open
        heard_items = tuple(part[is_heard] for part in items)
        referee.record(rows[is_heard], heard_items, said_yes[is_heard], rounding)
    return queries_used, tallies


class _Replay:
    """A policy's responses, looked up by episode and step. `lengths` has each episode's count."""

    def __init__(self, responses: Responses | None, count: int) -> None:
        if responses is None:
            responses = Responses(
                episodes=np.zeros(0, np.intp),
                queries=np.zeros(0, np.intp),
                said_yes=np.zeros(0, np.bool_),
            )
        self._responses = responses
        self.lengths = np.bincount(responses.episodes, minlength=count)
        # In this order, each episode's responses stand together, from its start on.
        self._order = responses.episodes.argsort(kind="stable")
        self._starts = self.lengths.cumsum() - self.lengths

    def at(self, episodes: Rows, step: int) -> tuple[Rows, Flags]:
        """The query and the response at this step, in each of `episodes`."""
        indices = self._order[self._starts[episodes] + step]
        return self._responses.queries[indices], self._responses.said_yes[indices]
