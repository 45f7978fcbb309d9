"""The scorer's noise channels, which record the responses and can tilt the noise toward errors."""

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Counts, Flags, Inputs, Rows
from noisy_env.envs import noise
from noisy_env.envs.noise import Channel, TrueP, VectorChannel
from noisy_env.envs.settings import Settings
from noisy_env.problems.likelihoods import Findings
from noisy_env.scoring import transcripts
from noisy_env.scoring.rare.proposals import TRUE, ResponseLaw, TiltedBatch, TiltedEpisode
from noisy_env.scoring.transcripts import NO_ANSWER, Detail, Responses, noise_of

# Up to this size, a table of tallies takes less memory than a record of the responses.
_MAX_TABLE_CELLS = 4_000_000
# Stands for the query of a step that asked nothing, or for the last query before the first.
_NO_QUERY = -1


class GivenUp(Exception):
    """A tilted episode has grown too unlikely to matter."""


class RecordingChannel(Channel):
    """Records what passes through another channel. `x` and `answer` are the latest episode's."""

    def __init__(self, inner: Channel, detail: Detail) -> None:
        self._inner = inner
        self._detail = detail
        self.episode = 0
        # The yeses minus the noes, by episode and query.
        self._leads: dict[tuple[int, int], int] = {}
        # The episode, the query and the response of each step.
        self._responses: list[tuple[int, int, bool]] = []

    def start(self, x: Inputs, true_p: TrueP, rng: np.random.Generator) -> None:
        self.x = x
        self.answer = NO_ANSWER
        self._inner.start(x, true_p, rng)

    def respond(self, query: int, truth: bool) -> bool:
        response = self._inner.respond(query, truth)
        if self._detail == "findings":
            key = self.episode, query
            self._leads[key] = self._leads.get(key, 0) + (1 if response else -1)
        elif self._detail == "responses":
            self._responses.append((self.episode, query, response))
        return response

    def skip(self) -> None:
        self._responses.append((self.episode, _NO_QUERY, False))
        self._inner.skip()

    def finish(self, answer: int | None) -> None:
        self.answer = NO_ANSWER if answer is None else answer
        self._inner.finish(answer)

    def findings(self, settings: Settings, count: int) -> Findings:
        episodes, queries = np.reshape(list(self._leads), (-1, 2)).T
        leads = list(self._leads.values())
        return transcripts.findings_of_leads(settings, count, episodes, queries, leads)

    def responses(self) -> Responses:
        episodes, queries, said_yes = np.array(self._responses, np.intp).reshape(-1, 3).T
        return Responses(episodes, queries, said_yes == 1)


class TiltedChannel(Channel):
    """Tilts the noise of a single env, which plays the episodes of `tilting` one after another.

    With no `tilting`, it draws the true noise from `rng`.
    """

    def __init__(
        self, settings: Settings, tilting: TiltedBatch | None, rng: np.random.Generator
    ) -> None:
        self._problem = settings.problem
        self._tilting = tilting
        self._rng = rng
        self._law = ResponseLaw.at(noise_of(settings))
        self._episode = -1

    def start(self, x: Inputs, true_p: TrueP, rng: np.random.Generator) -> None:
        self._episode += 1
        self._last_query = _NO_QUERY
        # The episode's tilt while the query being repeated is pivotal, and otherwise None.
        self._tilted: TiltedEpisode | None = None

    def respond(self, query: int, truth: bool) -> bool:
        repeated = query == self._last_query
        if self._tilting is not None and not repeated:
            self._last_query = query
            items = self._problem.items_of(query)
            is_pivotal = any(self._tilting.pivotal.item(self._episode, item) for item in items)
            self._tilted = self._tilting.episodes[self._episode] if is_pivotal else None

        tilted = self._tilted
        if tilted is None:
            return truth != noise.flips(self._rng, self._law.chances[TRUE])

        flip_probability = self._law.chances[tilted.noise_for(query, repeated)]
        flipped = noise.flips(self._rng, flip_probability)
        is_worth_playing = tilted.note(flipped, self._law)
        if not is_worth_playing:
            raise GivenUp
        return truth != flipped


class BatchChannel(VectorChannel):
    """Records and tilts one episode in each copy of a vector env, while it is `running`."""

    def __init__(
        self,
        settings: Settings,
        count: int,
        detail: Detail,
        tilting: TiltedBatch | None,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(settings.noise, count)
        self.running = np.ones(count, np.bool_)
        self._settings = settings
        self._detail = detail
        self._tilting = tilting
        self._rng = rng
        self._last_queries = np.full(count, _NO_QUERY)

        # The episodes, the queries and the responses of each step.
        self._responses: list[tuple[NDArray[np.int32], NDArray[np.int32], Flags]] = []
        self._tallies = None
        num_queries = settings.problem.num_queries
        if detail == "findings" and count * num_queries <= _MAX_TABLE_CELLS:
            self._tallies = np.zeros((count, num_queries), np.int32)

    def respond(self, rows: Rows, queries: Counts, truths: Flags) -> Flags:
        live = np.flatnonzero(self.running[rows])
        rows = rows[live]
        queries = queries[live]

        flipped = noise.flips(self._rng, self.chances(rows), len(rows))
        if self._tilting is not None:
            self._tilt(self._tilting, rows, queries, flipped)
        responses = truths.copy()
        responses[live] ^= flipped

        if self._tallies is not None:
            self._tallies[rows, queries] += np.where(responses[live], 1, -1)
        elif self._detail != "outcomes":
            step = (rows.astype(np.int32), queries.astype(np.int32), responses[live])
            self._responses.append(step)
        return responses

    def findings(self) -> Findings:
        if self._tallies is not None:
            return transcripts.findings_of_tallies(self._settings, self._tallies)
        responses = self.responses()
        return transcripts.findings_of_leads(
            self._settings,
            count=len(self.running),
            episodes=responses.episodes,
            queries=responses.queries,
            leads=np.where(responses.said_yes, 1, -1),
        )

    def responses(self) -> Responses:
        # An empty step gives the arrays their types even if nothing was asked.
        empty = (np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.bool_))
        episodes, queries, said_yes = zip(empty, *self._responses, strict=True)
        return Responses(
            episodes=np.concatenate(episodes),
            queries=np.concatenate(queries),
            said_yes=np.concatenate(said_yes),
        )

    def _tilt(self, tilting: TiltedBatch, rows: Rows, queries: Counts, flipped: Flags) -> None:
        """Draw the entries of `flipped` again for the pivotal queries, from the tilted noise."""
        items = np.array(self._settings.problem.items_of(queries))  # (items in a query, rows)
        pivotal = np.flatnonzero(tilting.pivotal[rows, items].any(axis=0))
        repeats = (queries == self._last_queries[rows])[pivotal].tolist()
        self._last_queries[rows] = queries

        law = ResponseLaw.at(noise_of(self._settings))
        episodes = [tilting.episodes[row] for row in rows[pivotal].tolist()]
        asked = zip(episodes, queries[pivotal].tolist(), repeats, strict=True)
        flip_probabilities = [
            law.chances[episode.noise_for(query, repeated)] for episode, query, repeated in asked
        ]
        flips = noise.flips(self._rng, flip_probabilities, len(flip_probabilities))
        flipped[pivotal] = flips

        self.running[rows[pivotal]] = [
            episode.note(flip, law) for episode, flip in zip(episodes, flips.tolist(), strict=True)
        ]
