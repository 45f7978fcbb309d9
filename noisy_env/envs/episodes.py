"""The episodes of a vector env, as rows of a few arrays: the rules of a step.

`NoisyVectorEnv` decides when a copy restarts. Until then, a copy whose episode is over is *idle*.

This is the hot loop. It indexes flattened arrays, since that is faster than indexing by row and
column: entry (row, column) is at `starts[row] + column`.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Counts, Flags, Inputs, Items, Observations, Rows
from noisy_env.envs import observations
from noisy_env.envs.noise import VectorChannel
from noisy_env.envs.observations import BUDGET_USED, LATEST, NO_RESPONSE, TALLIES
from noisy_env.envs.predrawn import BULK_FROM, Predrawn
from noisy_env.envs.settings import Settings
from noisy_env.problems.referee import UNDECIDED

# The response observation for a latest sign of 0, +1 and -1.
_RESPONSE_OF_SIGN = np.array([NO_RESPONSE, 1, 0], np.int64)


class Step(NamedTuple):
    """What one step did in all copies.

    Attributes:
        ending: Whether each copy's episode terminated, shape (copies,).
        finished: The indices of those copies.
        answers: The answer of each of `finished`. It is negative if the budget ran out.
        rewards: Each copy's reward, before any penalty for a wrong answer, shape (copies,).
    """

    ending: Flags
    finished: Rows
    answers: Counts
    rewards: NDArray[np.float64]


class Episodes(ABC):
    """The state that episodes have with or without a referee.

    Attributes:
        x: The hidden inputs, shape (copies, n).
        queries: How many queries each episode has paid for, shape (copies,).
    """

    def __init__(self, settings: Settings, count: int, channel: VectorChannel) -> None:
        self._settings = settings
        self._problem = settings.problem
        self._channel = channel
        # The plain channel needs to see no queries, which allows a fast path.
        self._only_flips = type(channel) is VectorChannel

        self.x = np.zeros((count, settings.problem.n), np.int8)
        # Narrow counters are several times quicker to turn into the share of the budget.
        counter_dtype = np.int32 if settings.max_queries < 2**30 else np.int64
        self.queries: NDArray[np.signedinteger] = np.zeros(count, counter_dtype)
        self._x_starts = np.arange(count) * settings.problem.n
        self._query_rewards = np.full(count, -settings.query_cost)

    def use(self, rng: np.random.Generator) -> None:
        """Draw the inputs and the noise from this generator from now on."""
        self.rng = rng
        self._channel.use(rng)
        draw_inputs = partial(self._problem.draw_inputs, rng)
        self._default_inputs = Predrawn(draw_inputs, size=len(self.x))

    def restart(self, rows: Rows, settings: Settings, inputs: Inputs | None = None) -> None:
        """Start new episodes in the copies `rows`, on `inputs` or else on drawn ones.

        `settings` has the true noise and the input distribution as they are now.
        """
        if inputs is None:
            if len(self.x) >= BULK_FROM and settings.input_distribution is None:
                inputs = self._default_inputs.take(len(rows))
            else:
                inputs = settings.draw_inputs(self.rng, len(rows))
        self._channel.start(rows, settings.noise)

        # `x` starts narrow, and widens if the inputs need it.
        if inputs.dtype != self.x.dtype:
            self.x = self.x.astype(np.result_type(self.x, inputs), copy=False)
        self.x[rows] = inputs
        self.queries[rows] = 0

    @abstractmethod
    def step(self, actions: NDArray[np.int64], idle: Rows) -> Step:
        """Play an action in every copy that is not `idle`."""

    @abstractmethod
    def steps(self, latest: Step) -> NDArray[np.signedinteger]:
        """How many steps each copy's episode has taken, including the `latest`."""

    @abstractmethod
    def observe(self) -> Observations:
        """A new array with each copy's observation."""

    @abstractmethod
    def action_masks(self) -> Flags:
        """The actions that are worth taking, shape (copies, actions)."""

    def _truths(self, starts: Rows, items: Items) -> Flags:
        """The true response to a query about `items`, in each row of `x` that `starts` gives."""
        item_values = [self.x.take(starts + part) for part in items]
        return self._problem.true_response(*item_values)


class AnsweringEpisodes(Episodes):
    """The policy asks and answers."""

    def __init__(self, settings: Settings, count: int, channel: VectorChannel) -> None:
        super().__init__(settings, count, channel)
        self._num_queries = settings.problem.num_queries

        # The tallies, in the layout of the observation. `observe` fills in its first two columns.
        self._tally: Observations | None = None
        if settings.obs_type == "tally":
            observations.check_tally_size(self._num_queries, count)
            # Narrow tallies leave more of the cache for the observation that is made from them.
            dtype = np.int16 if settings.max_queries < 2**15 else np.float32
            self._tally = np.zeros((count, TALLIES + self._num_queries), dtype)
            self._tally_starts = np.arange(count) * self._tally.shape[1] + TALLIES

        # The sign of each copy's latest response: +1 for yes, -1 for no, and 0 before the first.
        self._latest = np.zeros(count, np.int8)
        # Each copy's latest query, if the observation shows it.
        self._asked: Counts | None = None
        if settings.obs_type == "query_response":
            self._asked = np.zeros(count, np.int64)

        self._budget = np.array(settings.max_queries, np.float32)
        # An upper bound on the queries of any copy.
        self._most_queries = 0
        # NumPy takes a minimum quicker with an array than with a scalar.
        self._last_query = np.full(count, self._num_queries - 1)

    def restart(self, rows: Rows, settings: Settings, inputs: Inputs | None = None) -> None:
        super().restart(rows, settings, inputs)
        self._latest[rows] = 0
        if self._asked is not None:
            self._asked[rows] = self._num_queries
        if self._tally is not None:
            self._tally[rows] = 0

    def step(self, actions: NDArray[np.int64], idle: Rows) -> Step:
        # An episode ends with an answer, or with a query past the budget.
        ending = actions >= self._num_queries
        self._end_those_out_of_budget(ending)
        ending[idle] = False
        (finished,) = ending.nonzero()

        # Each copy that goes on pays a query. Idle ones are about to restart, so they may too.
        self.queries += ~ending
        # An answer is clipped to a valid query, which `_ask` then undoes.
        queries = np.minimum(actions, self._last_query)
        self._ask(queries, finished, idle)

        rewards = self._query_rewards.copy()
        rewards[finished] = 0.0
        rewards[idle] = 0.0
        answers = actions[finished] - self._num_queries
        return Step(ending, finished, answers, rewards)

    def steps(self, latest: Step) -> NDArray[np.signedinteger]:
        # The step that ends an episode is the only one that is not counted as a query.
        return self.queries + latest.ending

    def observe(self) -> Observations:
        if self._asked is not None:  # "query_response"
            return np.stack([self._asked, _RESPONSE_OF_SIGN[self._latest]], axis=1)
        if self._tally is None:  # "response"
            return _RESPONSE_OF_SIGN[self._latest]

        obs = self._tally.astype(np.float32)
        obs[:, LATEST] = self._latest
        np.divide(self.queries.astype(np.float32), self._budget, out=obs[:, BUDGET_USED])
        return obs

    def action_masks(self) -> Flags:
        return self._settings.action_masks(self.queries)

    def _end_those_out_of_budget(self, ending: Flags) -> None:
        """Set `ending` for each copy that has spent its budget."""
        # No copy has asked more than `_most_queries`, so most steps need not look.
        if self._most_queries >= self._settings.max_queries:
            ending |= self.queries >= self._settings.max_queries
            self._most_queries = int(self.queries.max())
        self._most_queries += 1

    def _ask(self, queries: NDArray[np.int64], finished: Rows, idle: Rows) -> None:
        """Query all copies, then undo the finished rows. That is faster than masking."""
        responses = self._truths(self._x_starts, self._problem.items_of(queries))
        if self._only_flips:
            responses = responses ^ self._channel.flips()
        else:
            # Another channel may watch the queries, so it sees only those that are really asked.
            rows = np.delete(np.arange(len(queries)), np.append(finished, idle))
            responses[rows] = self._channel.respond(rows, queries[rows], responses[rows])

        # This is signs = 2 * responses - 1, done in place for speed.
        signs = responses.view(np.int8)
        signs += signs
        signs -= 1

        # A finished copy adds nothing to its tally.
        signs[finished] = 0
        if self._tally is not None:
            cells = self._tally.reshape(-1)
            np.add.at(cells, self._tally_starts + queries, signs.astype(cells.dtype))

        # It also keeps the latest response and query that it had.
        signs[finished] = self._latest[finished]
        self._latest = signs
        if self._asked is not None:
            queries[finished] = self._asked[finished]
            self._asked = queries


class RefereedEpisodes(Episodes):
    """The policy only asks, and a referee answers."""

    def __init__(self, settings: Settings, count: int, channel: VectorChannel) -> None:
        super().__init__(settings, count, channel)
        self._referee = settings.problem.make_referee(settings.p, settings.delta, count)

    def restart(self, rows: Rows, settings: Settings, inputs: Inputs | None = None) -> None:
        super().restart(rows, settings, inputs)
        self._referee.restart(rows)

    def step(self, actions: NDArray[np.int64], idle: Rows) -> Step:
        referee = self._referee

        # Every copy that is not idle pays for its query.
        rewards = self._query_rewards.copy()
        rewards[idle] = 0.0
        self.queries += 1
        self.queries[idle] -= 1

        # A query gets a response only if all of its items are still open.
        items = self._problem.items_of(actions)
        open_items = referee.open_items(referee.view)  # (copies, n)
        is_open = np.logical_and.reduce([open_items.take(self._x_starts + part) for part in items])
        is_open[idle] = False
        (asking,) = is_open.nonzero()
        self._ask(asking, tuple(part.take(asking) for part in items))

        # Where the budget is spent, the referee asks its own queries until it can answer.
        (spent,) = (self.queries >= self._settings.max_queries).nonzero()
        undecided = spent[referee.answers[spent] == UNDECIDED]
        while undecided.size:
            self.queries[undecided] += 1
            rewards[undecided] -= self._settings.query_cost
            self._ask(undecided, referee.own_questions(undecided))
            undecided = undecided[referee.answers[undecided] == UNDECIDED]

        ending = referee.answers != UNDECIDED
        ending[idle] = False
        (finished,) = ending.nonzero()
        return Step(ending, finished, referee.answers[finished], rewards)

    def steps(self, latest: Step) -> NDArray[np.signedinteger]:
        # Queries past the budget are the referee's, and take no steps.
        return np.minimum(self.queries, self._settings.max_queries)

    def observe(self) -> Observations:
        return self._referee.view.copy()

    def action_masks(self) -> Flags:
        return self._settings.open_queries(self._referee.view)

    def _ask(self, rows: Rows, items: Items) -> None:
        """Ask about `items` in the copies `rows`, and show the responses to the referee."""
        truths = self._truths(rows * self._problem.n, items)
        if self._only_flips:
            responses = truths ^ self._channel.flips(rows)
        else:
            queries, _ = self._problem.query_of(*items)
            responses = self._channel.respond(rows, queries, truths)
        self._referee.record(rows, items, responses, self.rng)
