"""The best k items in order, by betting on duels.

The item that belongs at place r wins at least half of its duels with all that belong below it. So
the payoffs of its duels with those form an e-process. Place r is certain once every item ranked
under it has k/delta of evidence from its duels with items that are not ranked above r.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from numpy.random import Generator

from ..oracles import SKIP, Positions, Verdict
from .duels import Dueling
from .predictors import BradleyTerry, loser_first

# The items are ranked anew this often in every n calls, so that a call's cost does not grow with n.
_RERANKS_PER_N_CALLS = 16
# A pair that has met this often may be equal, so some duels go to a place higher up.
_PATIENCE = 600
# Such a pair then meets this many times for each duel higher up.
_STUCK_DUEL_RATIO = 4
# Past about this many duels a pair goes back in the queue, or near-ties would take all the calls.
_DUELS_PER_TURN = 100
# Neighbours in a ranking are rated almost alike, so their own record must soon count.
_RATING_WEIGHT = 20
# Ratings take about n k calls to fill k places, so for more places than this a sort comes first.
_MAX_K_WITHOUT_SORT = 16
# The sort's first step, as a fraction of n.
_FIRST_STEP = 0.25
# The step shrinks by a factor of e in this many calls per item.
_COOLING = 3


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

    def __init__(self, n: int, *, k: int, delta: float, rng: Generator) -> None:
        super().__init__(n, BradleyTerry(n, _RATING_WEIGHT), delta, rng)
        self._k = k
        # How many places need a proof. The last place of a full ranking needs none.
        self._places = min(k, n - 1)
        self._threshold = math.log(self._places) - math.log(delta)

        # Each item's log payoffs, and its number of duels, by opponent.
        self._payoffs: list[dict[int, float]] = [{} for _ in range(n)]
        self._duels: list[Counter[int]] = [Counter() for _ in range(n)]
        self._unproven: dict[int, _Unproven] = {}

        # The item at each place, and the place of each item.
        self._ranking = list(self._shuffled)
        self._place = [0] * n
        # How many places were certain at the last ranking. Their items no longer move.
        self._fixed = 0
        self._calls = 0
        self._calls_since_ranking = 0

        # Whether the annealed sort comes first.
        self._sorts = k > _MAX_K_WITHOUT_SORT
        # The sum of the steps of each item that has won or lost since the last ranking.
        self._moves: dict[int, float] = defaultdict(float)
        self._rank()

    @property
    def certain(self) -> int:
        """How many of the leading places are proven."""
        return min((unproven.highest for unproven in self._unproven.values()), default=self._k)

    @property
    def _step(self) -> float:
        """How many places a verdict moves its items in the sort, or 0 if that is over."""
        step = _FIRST_STEP * self.n * math.exp(-self._calls / (_COOLING * self.n))
        return step if self._sorts and step > 1 else 0

    def _pair(self) -> Positions | None:
        if self._step:
            # In the sort, each item in turn meets the one above it. The top one meets the second.
            turn = (self._calls + len(self._pending)) % self.n
            sorting = self._shuffled[turn]
            place = self._place[sorting]
            neighbour = self._ranking[place - 1 if place > 0 else 1]
            return sorting, neighbour

        while (item := self._waiting.first()) is not None:
            highest_rival = self._ranking[self._unproven[item].highest]
            for rival in (self._rival(item), highest_rival):
                if not self._skips.blocks(item, rival) and (item, rival) not in self._stalemates:
                    return item, rival
                rival_and_below = self._ranking[self._place[rival] :]
                if pair := self._other_pair((item, rival), rival_and_below):
                    return pair
            self._waiting.remove(item)
        return None

    def _rival(self, item: int) -> int:
        """The item at this one's lowest unproven place or, if they are stuck, at its highest."""
        unproven = self._unproven[item]
        lowest = self._ranking[unproven.lowest]
        highest = self._ranking[unproven.highest]
        patience = _PATIENCE + _STUCK_DUEL_RATIO * self._duels[item][highest]
        is_stuck = (item, lowest) in self._stalemates or self._duels[item][lowest] >= patience
        return highest if is_stuck else lowest

    def _record(self, positions: Positions, verdict: Verdict | None) -> None:
        if self.settled:
            return

        pair = positions
        if isinstance(verdict, bool):
            pair = loser_first(positions, verdict)
            loser, winner = pair
            payoffs = self._skips.bets(loser, winner)
            self._moves[loser] += self._step
            self._moves[winner] -= self._step
        elif verdict is None or verdict is SKIP:
            payoffs = self._worst_case_payoffs(*positions)
        else:
            payoffs = (0.0, 0.0)  # A tie pays nothing.
        self._learn(positions, verdict)

        for item, rival, payoff in zip(pair, pair[::-1], payoffs, strict=True):
            if payoff:
                self._payoffs[item][rival] = self._payoffs[item].get(rival, 0) + payoff
            self._duels[item][rival] += 1
            self._update_unproven(item)
        self.settled = not self._unproven

        self._calls += 1
        self._calls_since_ranking += 1
        if not self.settled and self._calls_since_ranking * _RERANKS_PER_N_CALLS >= self.n:
            self._fixed = self.certain
            self._rank()

    def _rank(self) -> None:
        """Rank the items under the fixed places anew, and update what is proven of each."""
        movable = self._ranking[self._fixed :]
        if self._sorts or self._skips:
            self._ranking[self._fixed :] = sorted(movable, key=self._new_place)
        else:
            self._ranking[self._fixed :] = self._by_strength(movable)
        self._moves.clear()
        self._calls_since_ranking = 0

        for place, item in enumerate(self._ranking):
            self._place[item] = place
        for item in self._ranking:
            self._update_unproven(item)
        self.settled = not self._unproven

    def _by_strength(self, items: list[int]) -> list[int]:
        """Sort by rating, and then swap the neighbours whose own record says otherwise."""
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

        # The item's wins minus its losses, by the place of its rival.
        leads = {
            self._place[rival]: self._predictor.lead(item, rival) for rival in self._duels[item]
        }
        places = sorted(place for place, lead in leads.items() if lead and place >= self._fixed)

        # Go down through the gaps between those places. `upsets` is how many more verdicts a gap
        # contradicts than the top one. Among equals, the gap nearest to the item's place wins.
        gaps = []
        upsets = 0
        above = self._fixed - 1
        for below in [*places, self.n]:
            middle = (above + below) / 2
            distance = abs(middle - self._place[item])
            gaps.append((upsets, distance, middle))
            upsets += leads.get(below, 0)
            above = below
        _, _, best_middle = min(gaps)
        return best_middle

    def _update_unproven(self, item: int) -> None:
        """Find an item's unproven places. Its evidence changes only at its opponents' places."""
        # The lowest place that the item must be proven to be under. Duels with rivals that are
        # lower still count for that place.
        lowest = min(self._places, self._place[item]) - 1
        payoff_at = defaultdict(float, {lowest: 0.0})
        for rival, payoff in self._payoffs[item].items():
            payoff_at[min(self._place[rival], lowest)] += payoff

        # Go up the ranking. The evidence at one of these places holds up to the next of them.
        places = sorted((place for place in payoff_at if place >= self._fixed), reverse=True)
        places_above = [*places[1:], self._fixed - 1]
        evidence = 0.0
        unproven = None
        for place, above in zip(places, places_above, strict=False):
            evidence += payoff_at[place]
            if evidence < self._threshold:
                highest = above + 1
                if unproven is None:
                    unproven = _Unproven(highest, place, evidence)
                else:
                    unproven = _Unproven(highest, unproven.lowest, unproven.evidence)

        if unproven is None:
            self._unproven.pop(item, None)
        else:
            self._unproven[item] = unproven
        self._queue(item)

    def _queue(self, item: int) -> None:
        unproven = self._unproven.get(item)
        if unproven is None:
            self._waiting.remove(item)
            return

        evidence = unproven.evidence + self._expected[item]
        rival = self._rival(item) if evidence < self._threshold else None
        if rival is None or (item, rival) in self._stalemates:
            self._waiting.remove(item)
        else:
            penalty = (self._duels[item][rival] / _DUELS_PER_TURN) ** 2
            self._waiting.set(item, evidence + penalty)

    def upset(self) -> Positions | None:
        """An item in a certain place, and a lower one that clearly wins most of their calls."""
        for item in self._ranking[: self.certain]:
            for rival, calls in self._duels[item].items():
                lost = self._predictor.losses(item, rival)
                if self._place[rival] > self._place[item] and 2 * lost > calls:
                    # The log Bayes factor of a uniform prior on the pair's rate, over a fair coin.
                    evidence = calls * math.log(2) - math.log((calls + 1) * math.comb(calls, lost))
                    if evidence >= self._threshold + math.log(self.n):
                        return item, rival
        return None

    def found(self) -> list[int]:
        """All the items, best first."""
        return list(self._ranking)

    def contenders(self) -> list[int]:
        return sorted({*self._ranking[: self._k], *self._unproven})
