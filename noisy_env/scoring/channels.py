"""Responders stand in for an env's noise: they note each response, and tilt it as asked."""

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.arrays import Counts, Flags, Rows
from noisy_env.envs import noise
from noisy_env.envs.settings import Settings
from noisy_env.problems.likelihoods import Findings
from noisy_env.scoring.rare.proposals import TRUE, ResponseLaw, TiltedBatch, TiltedEpisode
from noisy_env.scoring.transcripts import findings_of_leads, findings_of_tallies, noise_of

_MOST_TABLE_CELLS = 4_000_000


class GivenUp(Exception):
    """A tilted episode has grown too unlikely to matter."""


class EpisodeResponder:
    """For a single env, which plays the episodes one after another."""

    def __init__(
        self, settings: Settings, tilting: TiltedBatch | None, rng: np.random.Generator
    ) -> None:
        self._settings, self._batch, self._rng = settings, tilting, rng
        self._law = ResponseLaw.at(noise_of(settings))
        self._episodes: list[dict[int, int]] = []

    def start(self) -> None:
        """Before each episode."""
        self._leads: dict[int, int] = {}
        self._last = -1
        # The episode's tilt, while the query being repeated is pivotal.
        self._episode: TiltedEpisode | None = None
        self._episodes.append(self._leads)

    def __call__(self, query: int, truth: bool) -> bool:
        repeated = query == self._last
        if self._batch is not None and not repeated:
            episode, self._last = len(self._episodes) - 1, query
            items = self._settings.problem.items_of(query)
            pivotal = any(self._batch.pivotal.item(episode, item) for item in items)
            self._episode = self._batch.episodes[episode] if pivotal else None
        if (tilted := self._episode) is None:
            wrong = noise.flips(self._rng, self._law.chances[TRUE])
        else:
            wrong = noise.flips(self._rng, self._law.chances[tilted.noise_for(query, repeated)])
            if not tilted.note(wrong, self._law):
                raise GivenUp
        response = truth != wrong
        self._leads[query] = self._leads.get(query, 0) + (1 if response else -1)
        return response

    def findings(self) -> Findings:
        count = len(self._episodes)
        return findings_of_leads(
            self._settings,
            count,
            np.repeat(np.arange(count), [len(leads) for leads in self._episodes]),
            [query for leads in self._episodes for query in leads],
            [lead for leads in self._episodes for lead in leads.values()],
        )


class BatchResponder:
    """For a vector env that plays one episode in each copy. It heeds only those `running`."""

    def __init__(
        self,
        settings: Settings,
        count: int,
        tilting: TiltedBatch | None,
        notes: bool,
        rng: np.random.Generator,
    ) -> None:
        self._settings, self._batch, self._rng = settings, tilting, rng
        self._law = ResponseLaw.at(noise_of(settings))
        self.running = np.ones(count, np.bool_)
        self._last = np.full(count, -1)
        # Leads are kept in a table if that is small, and otherwise as a list of responses.
        self._table: NDArray[np.int32] | None = None
        self._notes: list[tuple[NDArray[np.int32], NDArray[np.int32], Flags]] | None = None
        if notes and count * settings.problem.num_queries <= _MOST_TABLE_CELLS:
            self._table = np.zeros((count, settings.problem.num_queries), np.int32)
        elif notes:
            self._notes = []

    def __call__(
        self, rows: NDArray[np.intp], queries: Counts, truths: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        heeded = np.flatnonzero(self.running[rows])
        rows, queries, responses = rows[heeded], queries[heeded], truths.copy()
        wrong = noise.flips(self._rng, self._law.chances[TRUE], len(rows))
        if self._batch is not None:
            self._tilt(self._batch, rows, queries, wrong)
        responses[heeded] ^= wrong
        if self._table is not None:
            self._table[rows, queries] += 2 * responses[heeded] - 1
        elif self._notes is not None:
            self._notes.append((rows.astype(np.int32), queries.astype(np.int32), responses[heeded]))
        return responses

    def findings(self) -> Findings:
        if self._table is not None:
            return findings_of_tallies(self._settings, self._table)
        columns = zip(([], [], []), *self._notes or [], strict=True)
        rows, queries, yes = (np.concatenate(column) for column in columns)
        return findings_of_leads(self._settings, len(self.running), rows, queries, 2 * yes - 1)

    def _tilt(self, tilting: TiltedBatch, rows: Rows, queries: Counts, wrong: Flags) -> None:
        items = np.array(self._settings.problem.items_of(queries))
        places = np.flatnonzero(tilting.pivotal[rows, items].any(axis=0))
        repeats = (queries == self._last[rows])[places].tolist()
        self._last[rows] = queries
        played, law = [tilting.episodes[row] for row in rows[places].tolist()], self._law
        asked = zip(played, queries[places].tolist(), repeats, strict=True)
        chances = [law.chances[tilted.noise_for(query, again)] for tilted, query, again in asked]
        wrong[places] = flips = noise.flips(self._rng, chances, len(chances))
        hopeful = [
            tilted.note(flip, law) for tilted, flip in zip(played, flips.tolist(), strict=True)
        ]
        self.running[rows[places]] = hopeful
