"""What referees share whose responses move only the evidence against the items asked about.

A response then costs the same at any n, so these have a quick form for one episode too.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from noisy_env._internal.arrays import Flags, Floats, Items, Rows
from noisy_env.problems.referee import EpisodeReferee, Referee


class Elimination(Referee):
    """The base of such a referee, for a batch of episodes.

    `_get` and `_set` index the arrays as flat ones, which is quicker than by row and column.
    """

    max_items_in_batches = 1000

    def own_questions(self, rows: Rows) -> Items:
        # The view has lost the digits that settle near-ties.
        return self.choose(self.evidence[rows])

    def _get(self, rows: Rows, items: Rows) -> Floats:
        return self.evidence.take(rows * self.n + items)

    def _set(self, rows: Rows, items: Rows, evidence: Floats) -> None:
        self.evidence.reshape(-1)[rows * self.n + items] = evidence
        self.view.reshape(-1)[rows * self.view.shape[1] + items] = self.bets.shown(evidence)

    def _raise(
        self,
        rows: Rows,
        items: Rows,
        evidence: Floats,
        rng: np.random.Generator,
        rose: Flags | bool = True,
    ) -> None:
        """Round the new evidence where it `rose`, store it, and count the items that go out."""
        to_round = np.flatnonzero(self.bets.needs_rounding(evidence) & rose)
        evidence[to_round] = self.bets.rounded(evidence[to_round], rng.random(len(to_round)))
        self._set(rows, items, evidence)
        self.num_out[rows[evidence >= self.bets.threshold]] += 1


class EpisodeElimination(EpisodeReferee):
    """The base of such a referee for one episode. `still_in` counts the items that are not out."""

    def __init__(self, batch: Referee, rng: np.random.Generator) -> None:
        self.bets = batch.bets_class(batch.n, batch.bets.p, batch.bets.delta)
        self._rng = rng
        self._items_per_query = batch.problem.items_per_query
        self.evidence = [0.0] * batch.n
        self.still_in = batch.n
        self.view = np.zeros(batch.view_length, np.float32)

    def is_open(self, items: tuple[int, ...]) -> bool:
        # A query is about one item or two.
        return max(self.evidence[items[0]], self.evidence[items[-1]]) < self.bets.threshold

    def own_questions(self) -> Iterator[tuple[int, ...]]:
        """A heap finds in O(log n) what `Referee.choose` finds by a scan."""
        heap = sorted((evidence, item) for item, evidence in enumerate(self.evidence))
        while self.answer is None:
            chosen = []
            for _ in range(self._items_per_query):
                _, item = heapq.heappop(heap)
                chosen.append(item)
            items = tuple(sorted(chosen))
            yield items

            for item in items:
                if self.evidence[item] < self.bets.threshold:
                    heapq.heappush(heap, (self.evidence[item], item))

    def _set(self, item: int, evidence: float) -> None:
        self.evidence[item] = evidence
        self.view[item] = self.bets.shown(evidence)

    def _raise(self, item: int, evidence: float) -> None:
        """Round evidence that has risen, store it, and count the item if it goes out."""
        if self.bets.needs_rounding(evidence):
            evidence = self.bets.rounded(evidence, self._rng.random())
        self._set(item, evidence)
        if evidence >= self.bets.threshold:
            self.still_in -= 1
