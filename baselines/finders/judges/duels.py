"""Find the best item by betting on duels, with or without a known p.

With no p this is a dueling bandit, and the best item is a Condorcet winner. Each item has an
e-process against its being the best, and is out once that reaches 1/delta.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Iterable
from itertools import product

from numpy.random import Generator

from ..oracles import SKIP, TIE, Call, Positions, Verdict, positions_of, verdict_of
from ..strategy import Obstacle, PriorityQueue, Strategy, add_win
from .predictors import BradleyTerry, KnownNoise, loser_first
from .skips import SKIPPED, Skips
from .stalemates import Stalemates

# What a tie adds to its items' keys in the queue. It is a penalty, and not evidence.
_TIE_NATS = 0.05
# With no p, the penalty for any other duel. Without it, two equal items would take all the calls.
_DUEL_NATS = 0.01
# With no p, the last item in must have this many more wins than losses against each other item.
_CONFIRMING_LEAD = 3

_CYCLE = Obstacle(
    cause="the judge goes round in a circle, in which each contender loses to another",
    advice="take any of them, as none is best",
)


class Dueling(Strategy, ABC):
    """Base of the duel strategies: a queue of items, and a random order within each call."""

    def __init__(
        self, n: int, predictor: KnownNoise | BradleyTerry, delta: float, rng: Generator
    ) -> None:
        super().__init__(n)
        self._predictor = predictor
        self._skips = Skips(n, delta, predictor)
        self._stalemates = Stalemates(has_p=isinstance(predictor, KnownNoise))
        self._rounding_rng, self._order_rng = rng.spawn(2)
        self._shuffled: list[int] = self._order_rng.permutation(n).tolist()

        # The items worth another call, by their evidence plus what their pending calls should add.
        self._waiting = PriorityQueue(self._shuffled)
        # What each item's pending calls should add to its evidence.
        self._expected = [0.0] * n
        # The pair of each pending call, oldest first, and what the call should add for each item.
        self._pending: deque[tuple[Positions, tuple[float, float]]] = deque()
        # Whether skips have left two items with no useful duel.
        self._is_blocked = False

    @abstractmethod
    def _pair(self) -> Positions | None:
        """The two items that should meet next."""

    @abstractmethod
    def _record(self, positions: Positions, verdict: Verdict | None) -> None:
        """Pay out the bets on a verdict, and `_learn` from it. A lost call's verdict is None."""

    @abstractmethod
    def _queue(self, item: int) -> None:
        """Update an item's priority in `_waiting`, or remove it."""

    def propose(self) -> Positions | None:
        pair = self._pair()
        if pair is None:
            return None

        pair = self._arrange(*pair)
        first, second = pair
        gains = self._expected_gain(first, second), self._expected_gain(second, first)
        self._pending.append((pair, gains))
        for item, gain in zip(pair, gains, strict=True):
            self._expected[item] += gain
            self._queue(item)
        return pair

    def _other_pair(self, items: Positions, rivals: Iterable[int]) -> Positions | None:
        """Where skips keep two items apart, a duel in which one of them may lose to a third."""
        useful = (
            (item, rival)
            for item, rival in product(items, rivals)
            if item != rival and (item, rival) not in self._stalemates
        )
        pending = (pair for pair, _ in self._pending)
        best = self._skips.most_promising(useful, pending)
        if best is None and len(items) == 2:
            self._is_blocked = True
        return best

    def _arrange(self, first: int, second: int) -> Positions:
        """Shuffle the pair, so that a position bias favours neither item."""
        return (second, first) if self._order_rng.random() < 0.5 else (first, second)

    def _expected_gain(self, item: int, rival: int) -> float:
        """About what a duel adds to an item's evidence, and a little so that others get a turn."""
        chance = self._predictor.chance_of_losing(item, rival)
        if_lost, _ = self._skips.bets(item, rival)
        _, if_won = self._skips.bets(rival, item)
        mean_gain = chance * if_lost + (1 - chance) * if_won
        return max(mean_gain, 0) + _TIE_NATS

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        _, gains = self._pending.popleft()
        for item, gain in zip(positions, gains, strict=True):
            if self._pending:
                self._expected[item] -= gain
            else:
                self._expected[item] = 0.0  # Subtracting could leave a rounding error.
        self._record(positions, verdict)

    def replay(self, calls: list[Call]) -> None:
        for call in calls:
            # Repeat the draw that chose the order of the call's items.
            self._order_rng.random()
            self._record(positions_of(call), verdict_of(call))

    def _worst_case_payoffs(self, first: int, second: int) -> tuple[float, float]:
        """What a lost or skipped call pays each item: as for a win, which lowers its evidence."""
        _, if_first_won = self._skips.bets(second, first)
        _, if_second_won = self._skips.bets(first, second)
        return if_first_won, if_second_won

    def _learn(self, positions: Positions, verdict: Verdict | None) -> None:
        """Update the record of skips, the stalemates and the predictor."""
        if verdict is None:
            return
        self._skips.record(positions, verdict)
        if verdict is not SKIP:
            self._stalemates.record(positions, verdict)
        if isinstance(verdict, bool):
            loser, winner = loser_first(positions, verdict)
            self._predictor.learn(loser, winner)

    def obstacle(self) -> Obstacle | None:
        return SKIPPED if self._is_blocked else self._stalemates.obstacle


class Duels(Dueling):
    """The leader meets whichever other item that is still in has the least evidence against it."""

    def __init__(self, n: int, *, p: float | None, delta: float, rng: Generator) -> None:
        # The log evidence against each item's being the best, and the level at which it is out.
        self._evidence = [0.0] * n
        self._threshold = -math.log(delta)
        predictor = KnownNoise(self._evidence, p, delta) if p else BradleyTerry(n)
        super().__init__(n, predictor, delta, rng)

        self._has_p = p is not None
        # The items that are not out, the strongest first.
        self._still_in = PriorityQueue(self._shuffled)
        self._eliminated_by: dict[int, int] = {}
        self._queue_penalties = [0.0] * n
        # Of a pair in stalemate, one item is set aside for as long as the other is in.
        self._set_aside: set[int] = set()
        # For each item, those that come back when it goes out.
        self._waits_for: dict[int, list[int]] = {}

    def _leader(self) -> int | None:
        if self._has_p:
            return self._waiting.first()
        return self._still_in.first()

    def _pair(self) -> Positions | None:
        while (leader := self._leader()) is not None:
            challenger = self._waiting.first(exclude=leader)
            if challenger is None:
                return self._other_pair((leader,), range(self.n)) if self._skips else None
            if not self._skips.blocks(challenger, leader):
                return leader, challenger
            if pair := self._other_pair((challenger, leader), range(self.n)):
                return pair
            self._waiting.remove(challenger)
        return None

    def _record(self, positions: Positions, verdict: Verdict | None) -> None:
        if self.settled:
            return
        self._bet(positions, verdict)
        self._learn(positions, verdict)

        if positions in self._stalemates and all(map(self._is_active, positions)):
            stronger, weaker = sorted(positions, key=self._predictor.weakness)
            self._set_aside.add(weaker)
            self._waits_for.setdefault(stronger, []).append(weaker)

        for item in positions:
            if verdict is TIE:
                self._queue_penalties[item] += _TIE_NATS
            elif not self._has_p:
                self._queue_penalties[item] += _DUEL_NATS
            self._rank(item)
        self.settled = len(self._still_in) == 1

    def _bet(self, positions: Positions, verdict: Verdict | None) -> None:
        """Update the evidence against both items, and eliminate the loser if there is enough."""
        if verdict is None or verdict is SKIP:
            for item, least in zip(positions, self._worst_case_payoffs(*positions), strict=True):
                self._evidence[item] += least
        if not isinstance(verdict, bool):
            return

        loser, winner = loser_first(positions, verdict)
        gain, loss = self._skips.bets(loser, winner)
        if winner in self._still_in:
            self._evidence[winner] += loss
        if loser in self._still_in:
            evidence = add_win(self._evidence[loser], gain, self._threshold, self._rounding_rng)
            self._evidence[loser] = evidence
            if evidence >= self._threshold:
                self._eliminate(loser, winner)

    def _eliminate(self, loser: int, winner: int) -> None:
        """Put an item out, and bring back those that were set aside for it."""
        self._still_in.remove(loser)
        self._eliminated_by[loser] = winner
        for item in self._waits_for.pop(loser, ()):
            self._set_aside.discard(item)
            self._rank(item)

    def _is_active(self, item: int) -> bool:
        return item in self._still_in and item not in self._set_aside

    def _rank(self, item: int) -> None:
        """Update an item's priority in both queues."""
        if item in self._still_in:
            weakness = math.inf if item in self._set_aside else self._predictor.weakness(item)
            self._still_in.set(item, weakness)
        self._queue(item)

    def _queue(self, item: int) -> None:
        evidence = self._evidence[item] + self._expected[item]
        if evidence < self._threshold and self._is_active(item):
            self._waiting.set(item, evidence + self._queue_penalties[item])
        else:
            self._waiting.remove(item)

    def found(self) -> list[int]:
        leader = self._still_in.first()
        return [] if leader is None else [leader]

    def contenders(self) -> list[int]:
        return sorted(self._still_in)


class ConfirmedDuels(Duels):
    """Duels with no p, where there may be no best item.

    Elimination alone would still leave one item of a cycle in the end. So the last item in must
    also lead every other in their own duels. If it goes out instead, the search ends unsettled,
    with the cycle as its contenders.
    """

    _predictor: BradleyTerry

    def __init__(self, n: int, delta: float, rng: Generator) -> None:
        super().__init__(n, p=None, delta=delta, rng=rng)
        # The last item in, once there is only one.
        self._survivor: int | None = None
        # The items that the survivor does not lead yet.
        self._unconfirmed: set[int] = set()
        # A stack of the items that may need another duel with the survivor.
        self._to_confirm: list[int] = []
        # How many duels with the survivor each item has pending.
        self._in_flight: Counter[int] = Counter()

    def _pair(self) -> Positions | None:
        if self._survivor is None:
            return super()._pair()
        while self._still_in and self._to_confirm:
            rival = self._to_confirm[-1]
            lead = self._predictor.lead(self._survivor, rival)
            if rival in self._unconfirmed and lead + self._in_flight[rival] < _CONFIRMING_LEAD:
                self._in_flight[rival] += 1
                return self._survivor, rival
            self._to_confirm.pop()
        return None

    def _record(self, positions: Positions, verdict: Verdict | None) -> None:
        if self.settled or not self._still_in:
            return
        super()._record(positions, verdict)
        self._confirm(positions)

    def _confirm(self, positions: Positions) -> None:
        """After a duel, update which items the survivor has yet to lead."""
        if self._survivor is None and len(self._still_in) == 1:
            (self._survivor,) = self._still_in
            # A new survivor is checked against every item.
            positions = tuple(range(self.n))

        survivor = self._survivor
        if survivor is not None and survivor in positions:
            for rival in positions:
                self._in_flight[rival] = max(0, self._in_flight[rival] - 1)
                if rival == survivor or self._is_confirmed(survivor, rival):
                    self._unconfirmed.discard(rival)
                else:
                    self._unconfirmed.add(rival)
                    self._to_confirm.append(rival)
        self.settled = len(self._still_in) == 1 and not self._unconfirmed

    def _is_confirmed(self, survivor: int, rival: int) -> bool:
        """Whether the survivor leads this rival by enough, or more duels with it cannot help."""
        return (
            self._predictor.lead(survivor, rival) >= _CONFIRMING_LEAD
            or (survivor, rival) in self._stalemates
            or self._skips.blocks(rival, survivor)
        )

    def found(self) -> list[int]:
        return super().found() if self._survivor is None else [self._survivor]

    def contenders(self) -> list[int]:
        if self._still_in:
            return sorted({*self._still_in, *self._unconfirmed})

        # Every item is out. Follow who eliminated whom, until an item comes up again.
        cycle = set()
        (item,) = self.found()
        while item not in cycle:
            cycle.add(item)
            item = self._eliminated_by[item]
        return sorted(cycle)

    def obstacle(self) -> Obstacle | None:
        if self._still_in:
            return super().obstacle()
        return _CYCLE
