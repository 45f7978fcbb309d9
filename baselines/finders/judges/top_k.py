"""The best k items in order, by betting on duels.

The item that belongs at place r wins at least half of its duels with all that belong below it. So
the payoffs of its duels with those form an e-process. Place r is certain once every item ranked
under it has k/delta of evidence from its duels with items that are not ranked above r.
"""

import math
from collections import Counter, defaultdict
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from numpy.random import Generator

from ..oracles import SKIP, Positions, Verdict
from .duels import Dueling
from .predictors import BradleyTerry, loser_first

# The items are ranked anew this often in every n calls, so that a call's cost does not grow with n.
_RERANKS_PER_N_CALLS = 16
# A pair that has met this often may be equal, so one duel in a few goes to a place higher up.
_PATIENCE, _STUCK_DUEL_RATIO = 600, 4
# Past about this many duels a pair goes back in the queue, or near-ties would take all the calls.
_DUELS_PER_TURN = 100
# Neighbours in a ranking are rated almost alike, so their own record must soon count.
_RATING_WEIGHT = 20
# Ratings take about n k calls to fill k places, so for more places than this a sort comes first.
_MAX_K_WITHOUT_SORT = 16
# The sort's first step as a fraction of n, and the calls per item that shrink it by a factor of e.
_FIRST_STEP, _COOLING = 0.25, 3


class _Unproven(NamedTuple):
    """The places that an item is not proven to be under, and its evidence for the lowest."""

    highest: int
    lowest: int
    evidence: float


class TopDuels(Dueling):
    """An item meets the lowest-ranked one that it is not proven to be under.

    Such a duel counts for all the places above too. Places start at 0, and the first `certain`
    of them no longer change.

    For many places, an annealed sort comes first: neighbours meet, and the winner moves up and the
    loser down by a step that shrinks to 1 in about n log n calls. The proof does not rely on it.
    """

    _predictor: BradleyTerry

    def __init__(self, n: int, k: int, delta: float, rng: Generator) -> None:
        super().__init__(n, BradleyTerry(n, _RATING_WEIGHT), delta, rng)
        # The last place of a full ranking needs no proof.
        self._k, self._places = k, min(k, n - 1)
        self._threshold = math.log(self._places) - math.log(delta)
        # Each item's log payoffs, by opponent.
        self._payoffs: list[dict[int, float]] = [{} for _ in range(n)]
        self._duels: list[Counter[int]] = [Counter() for _ in range(n)]
        self._ranking, self._place = list(self._shuffled), [0] * n
        self._unproven: dict[int, _Unproven] = {}
        self._fixed = self._calls_since_ranking = 0
        self._sorts, self._calls = k > _MAX_K_WITHOUT_SORT, 0
        # The sum of the steps of each item that has won or lost since the last ranking.
        self._moves: dict[int, float] = defaultdict(float)
        self._rank()

    @property
    def certain(self) -> int:
        return min((unproven.highest for unproven in self._unproven.values()), default=self._k)

    @property
    def _step(self) -> float:
        """How many places a verdict moves its items in the sort, or 0 if that is over."""
        step = _FIRST_STEP * self.n * math.exp(-self._calls / (_COOLING * self.n))
        return step if self._sorts and step > 1 else 0

    def _pair(self) -> Positions | None:
        if self._step:
            turn = self._shuffled[(self._calls + len(self._pending)) % self.n]
            return turn, self._ranking[abs(self._place[turn] - 1)]
        while (item := self._waiting.first()) is not None:
            for rival in (self._rival(item), self._ranking[self._unproven[item].highest]):
                if not self._skips.blocks(item, rival) and (item, rival) not in self._stalemates:
                    return item, rival
                if pair := self._other_pair((item, rival), self._ranking[self._place[rival] :]):
                    return pair
            self._waiting.remove(item)
        return None

    def _rival(self, item: int) -> int:
        unproven = self._unproven[item]
        lowest, highest = self._ranking[unproven.lowest], self._ranking[unproven.highest]
        patience = _PATIENCE + _STUCK_DUEL_RATIO * self._duels[item][highest]
        is_stuck = (item, lowest) in self._stalemates or self._duels[item][lowest] >= patience
        return highest if is_stuck else lowest

    def _record(self, positions: Positions, verdict: Verdict | None) -> None:
        if self.settled:
            return
        payoffs = self._worst_case_payoffs(*positions) if verdict in (None, SKIP) else (0.0, 0.0)
        pair = positions
        if isinstance(verdict, bool):
            payoffs = self._skips.bets(*(pair := loser_first(positions, verdict)))
            self._moves[pair[0]] += self._step
            self._moves[pair[1]] -= self._step
        self._learn(positions, verdict)
        for item, rival, payoff in zip(pair, pair[::-1], payoffs, strict=True):
            if payoff:
                self._payoffs[item][rival] = self._payoffs[item].get(rival, 0) + payoff
            self._duels[item][rival] += 1
            self._update_unproven(item)
        self.settled = not self._unproven
        self._calls, self._calls_since_ranking = self._calls + 1, self._calls_since_ranking + 1
        if not self.settled and self._calls_since_ranking * _RERANKS_PER_N_CALLS >= self.n:
            self._fixed = self.certain
            self._rank()

    def _rank(self) -> None:
        by_record = self._sorts or self._skips
        sort = partial(sorted, key=self._new_place) if by_record else self._by_strength
        self._ranking[self._fixed :] = sort(self._ranking[self._fixed :])
        self._moves.clear()
        for place, item in enumerate(self._ranking):
            self._place[item] = place
        for item in self._ranking:
            self._update_unproven(item)
        self.settled, self._calls_since_ranking = not self._unproven, 0

    def _by_strength(self, items: list[int]) -> list[int]:
        """By rating, but where two neighbours' own record says otherwise, by that."""
        items = sorted(items, key=self._predictor.weakness)
        for place in range(len(items) - 1, 0, -1):
            upper, lower = items[place - 1], items[place]
            if self._predictor.chance_of_losing(upper, lower) > 0.5:
                items[place - 1], items[place] = lower, upper
        return items

    def _new_place(self, item: int) -> float:
        """After the sort, the middle of the places that contradict fewest of an item's verdicts.

        It next meets its neighbour there, so a stray item does a binary search for its place.
        """
        if self._step or item not in self._moves:
            return self._place[item] + self._moves.get(item, 0)
        leads = {
            self._place[rival]: self._predictor.lead(item, rival) for rival in self._duels[item]
        }
        places = sorted(place for place, lead in leads.items() if lead and place >= self._fixed)
        edges = [self._fixed - 1, *places, self.n]
        upsets = list(accumulate((leads[place] for place in places), initial=0))
        gaps = zip(upsets, edges, edges[1:], strict=False)
        fits = [(upset, (above + below) / 2) for upset, above, below in gaps]
        return min(fits, key=lambda fit: (fit[0], abs(fit[1] - self._place[item])))[1]

    def _update_unproven(self, item: int) -> None:
        """Find an item's unproven places. Its evidence changes only at its opponents' places."""
        lowest = min(self._places, self._place[item]) - 1
        by_place = defaultdict(float, {lowest: 0.0})
        for rival, payoff in self._payoffs[item].items():
            by_place[min(self._place[rival], lowest)] += payoff
        places = sorted((place for place in by_place if place >= self._fixed), reverse=True)
        evidence, unproven = 0.0, None
        for place, above in zip(places, [*places[1:], self._fixed - 1], strict=False):
            if (evidence := evidence + by_place[place]) < self._threshold:
                unproven = _Unproven(above + 1, *(unproven[1:] if unproven else (place, evidence)))
        if unproven:
            self._unproven[item] = unproven
        else:
            self._unproven.pop(item, None)
        self._queue(item)

    def _queue(self, item: int) -> None:
        unproven = self._unproven.get(item)
        evidence = unproven.evidence + self._expected[item] if unproven else math.inf
        rival = self._rival(item) if evidence < self._threshold else None
        if rival is not None and (item, rival) not in self._stalemates:
            self._waiting.set(item, evidence + (self._duels[item][rival] / _DUELS_PER_TURN) ** 2)
        else:
            self._waiting.remove(item)

    def upset(self) -> Positions | None:
        """An item in a certain place, and a lower one that clearly wins most of their calls."""
        for item in self._ranking[: self.certain]:
            for rival, calls in self._duels[item].items():
                lost = self._predictor.losses(item, rival)
                if self._place[rival] > self._place[item] and 2 * lost > calls:
                    evidence = calls * math.log(2) - math.log((calls + 1) * math.comb(calls, lost))
                    if evidence >= self._threshold + math.log(self.n):
                        return item, rival
        return None

    def found(self) -> list[int]:
        """All the items, best first."""
        return list(self._ranking)

    def contenders(self) -> list[int]:
        return sorted({*self._ranking[: self._k], *self._unproven})
