"""The episodes of a vector env, as rows of a few arrays: the rules of a step, without restarts."""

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
    """`finished` lists the copies that are `ending`. A negative answer is none."""

    ending: Flags
    finished: Rows
    answers: Counts
    rewards: NDArray[np.float64]


class Episodes(ABC):
    def __init__(self, settings: Settings, count: int, channel: VectorChannel) -> None:
        self._settings, self._problem = settings, settings.problem
        self.x = np.zeros((count, settings.problem.n), np.int8)
        # Narrow counters are several times quicker to turn into the share of the budget.
        counter = np.int32 if settings.max_queries < 2**30 else np.int64
        self.queries: NDArray[np.signedinteger] = np.zeros(count, counter)
        self._channel, self._only_flips = channel, type(channel) is VectorChannel
        self._x_starts = np.arange(count) * settings.problem.n
        self._query_rewards = np.full(count, -settings.query_cost)

    def use(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self._channel.use(rng)
        self._default_inputs = Predrawn(partial(self._problem.draw_inputs, rng), len(self.x))

    def restart(self, rows: Rows, settings: Settings, inputs: Inputs | None = None) -> None:
        """`settings` has the true noise and the input distribution as they are now."""
        if inputs is None:
            in_bulk = len(self.x) >= BULK_FROM and settings.input_distribution is None
            inputs = (
                self._default_inputs.take(len(rows))
                if in_bulk
                else settings.draw_inputs(self.rng, len(rows))
            )
        self._channel.start(rows, settings.noise)
        if inputs.dtype != self.x.dtype:
            self.x = self.x.astype(np.result_type(self.x, inputs), copy=False)
        self.x[rows] = inputs
        self.queries[rows] = 0

    @abstractmethod
    def step(self, actions: NDArray[np.int64], idle: Rows) -> Step:
        """Step every copy that does not await a reset. The rewards leave out any penalty."""

    @abstractmethod
    def steps(self, latest: Step) -> NDArray[np.signedinteger]:
        """How many steps each copy's episode has taken."""

    @abstractmethod
    def observe(self) -> Observations: ...

    @abstractmethod
    def action_masks(self) -> Flags: ...

    def _truths(self, starts: Rows, items: Items) -> Flags:
        return self._problem.true_response(*[self.x.take(starts + part) for part in items])


class AnsweringEpisodes(Episodes):
    """The policy asks and answers."""

    def __init__(self, settings: Settings, count: int, channel: VectorChannel) -> None:
        super().__init__(settings, count, channel)
        self._num_queries = settings.problem.num_queries
        self._tally: Observations | None = None
        if settings.obs_type == "tally":
            observations.check_tally_size(self._num_queries, count)
            # Narrow tallies leave more of the cache for the observation that is made from them.
            kind = np.int16 if settings.max_queries < 2**15 else np.float32
            self._tally = np.zeros((count, TALLIES + self._num_queries), kind)
            self._tally_starts = np.arange(count) * self._tally.shape[1] + TALLIES
        self._latest = np.zeros(count, np.int8)
        self._asked = np.zeros(count, np.int64) if settings.obs_type == "query_response" else None
        self._budget = np.array(settings.max_queries, np.float32)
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
        ending = self._or_out_of_budget(actions >= self._num_queries)
        ending[idle] = False
        finished = ending.nonzero()[0]
        # Idle copies are about to be reset, so their counts do not matter.
        self.queries += ~ending
        self._ask(np.minimum(actions, self._last_query), finished, idle)
        rewards = self._query_rewards.copy()
        rewards[finished] = rewards[idle] = 0.0
        return Step(ending, finished, actions[finished] - self._num_queries, rewards)

    def steps(self, latest: Step) -> NDArray[np.signedinteger]:
        return self.queries + latest.ending

    def observe(self) -> Observations:
        if self._asked is not None:
            return np.stack([self._asked, _RESPONSE_OF_SIGN[self._latest]], axis=1)
        if self._tally is None:
            return _RESPONSE_OF_SIGN[self._latest]
        obs = self._tally.astype(np.float32)
        obs[:, LATEST] = self._latest
        np.divide(self.queries.astype(np.float32), self._budget, out=obs[:, BUDGET_USED])
        return obs

    def action_masks(self) -> Flags:
        return self._settings.action_masks(self.queries)

    def _or_out_of_budget(self, ending: Flags) -> Flags:
        """No copy has asked more than `_most_queries`, so most steps need not look."""
        if self._most_queries >= self._settings.max_queries:
            ending |= self.queries >= self._settings.max_queries
            self._most_queries = int(self.queries.max())
        self._most_queries += 1
        return ending

    def _ask(self, queries: NDArray[np.int64], finished: Rows, idle: Rows) -> None:
        """Query all copies, then undo the finished rows. That is faster than masking."""
        responses = self._truths(self._x_starts, self._problem.items_of(queries))
        if self._only_flips:
            responses = responses ^ self._channel.flips()
        else:
            rows = np.delete(np.arange(len(queries)), np.append(finished, idle))
            responses[rows] = self._channel.respond(rows, queries[rows], responses[rows])
        signs = responses.view(np.int8)
        signs += signs
        signs -= 1
        signs[finished] = 0
        if self._tally is not None:
            cells = self._tally.reshape(-1)
            np.add.at(cells, self._tally_starts + queries, signs.astype(cells.dtype))
        signs[finished] = self._latest[finished]
        self._latest = signs
        if self._asked is not None:
            queries[finished] = self._asked[finished]
            self._asked = queries


class RefereedEpisodes(Episodes):
    """The policy only asks."""

    def __init__(self, settings: Settings, count: int, channel: VectorChannel) -> None:
        super().__init__(settings, count, channel)
        self._referee = settings.problem.make_referee(settings.p, settings.delta, count)

    def restart(self, rows: Rows, settings: Settings, inputs: Inputs | None = None) -> None:
        super().restart(rows, settings, inputs)
        self._referee.restart(rows)

    def step(self, actions: NDArray[np.int64], idle: Rows) -> Step:
        referee, items = self._referee, self._problem.items_of(actions)
        rewards = self._query_rewards.copy()
        rewards[idle] = 0.0
        self.queries += 1
        self.queries[idle] -= 1
        open_items = referee.open_items(referee.view)
        is_open = np.logical_and.reduce([open_items.take(self._x_starts + part) for part in items])
        is_open[idle] = False
        rows = is_open.nonzero()[0]
        self._ask(rows, tuple(part.take(rows) for part in items))

        rows = (self.queries >= self._settings.max_queries).nonzero()[0]
        while (rows := rows[referee.answers[rows] == UNDECIDED]).size:
            self.queries[rows] += 1
            rewards[rows] -= self._settings.query_cost
            self._ask(rows, referee.own_questions(rows))

        ending = referee.answers != UNDECIDED
        ending[idle] = False
        finished = ending.nonzero()[0]
        return Step(ending, finished, referee.answers[finished], rewards)

    def steps(self, latest: Step) -> NDArray[np.signedinteger]:
        return np.minimum(self.queries, self._settings.max_queries)

    def observe(self) -> Observations:
        return self._referee.view.copy()

    def action_masks(self) -> Flags:
        return self._settings.open_queries(self._referee.view)

    def _ask(self, rows: Rows, items: Items) -> None:
        truths = self._truths(rows * self._problem.n, items)
        if self._only_flips:
            responses = truths ^ self._channel.flips(rows)
        else:
            responses = self._channel.respond(rows, self._problem.query_of(*items)[0], truths)
        self._referee.record(rows, items, responses, self.rng)
