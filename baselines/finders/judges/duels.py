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

from ..oracles import SKIP, TIE, Call, Positions, Verdict
from ..strategy import Obstacle, PriorityQueue, Strategy, add_win
from .predictors import BradleyTerry, KnownNoise, loser_first
from .skips import SKIPPED, Skips
from .stalemates import Stalemates

# Queue penalties, which are not evidence. A tie adds the first. With no p, any other duel adds
# the second, or two equal items would take up all the calls.
_TIE_NATS, _DUEL_NATS = 0.05, 0.01
_CONFIRMING_LEAD = 3


class Dueling(Strategy, ABC):
    """Base of the duel strategies: a queue of items, and a random order within each call."""

    def __init__(
        self, n: int, predictor: KnownNoise | BradleyTerry, delta: float, rng: Generator
    ) -> None:
        super().__init__(n)
        self._predictor, self._skips = predictor, Skips(n, delta, predictor)
        self._rounding_rng, self._order_rng = rng.spawn(2)
        self._shuffled: list[int] = self._order_rng.permutation(n).tolist()
        # Those worth another call, by their evidence plus what their pending calls should add.
        self._waiting = PriorityQueue(self._shuffled)
        self._expected = [0.0] * n
        self._pending: deque[tuple[Positions, tuple[float, float]]] = deque()
        self._stalemates = Stalemates(has_p=isinstance(predictor, KnownNoise))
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
        first, second = pair = self._arrange(*pair)
        gains = self._expected_gain(first, second), self._expected_gain(second, first)
        self._pending.append((pair, gains))
        for item, gain in zip(pair, gains, strict=True):
            self._expected[item] += gain
            self._queue(item)
        return pair

    def _other_pair(self, items: Positions, rivals: Iterable[int]) -> Positions | None:
        """Where skips keep two items apart, a duel in which one of them may lose to a third."""
        pairs = (pair for pair in product(items, rivals) if pair[0] != pair[1])
        useful = (pair for pair in pairs if pair not in self._stalemates)
        pair = self._skips.most_promising(useful, (pair for pair, _ in self._pending))
        self._is_blocked |= pair is None and len(items) == 2
        return pair

    def _arrange(self, first: int, second: int) -> Positions:
        """Shuffle the pair, so that a position bias favours neither item."""
        return (second, first) if self._order_rng.random() < 0.5 else (first, second)

    def _expected_gain(self, item: int, rival: int) -> float:
        """About what a duel adds to an item's evidence, and a little so that others get a turn."""
        chance = self._predictor.chance_of_losing(item, rival)
        if_lost, if_won = self._skips.bets(item, rival)[0], self._skips.bets(rival, item)[1]
        return max(chance * if_lost + (1 - chance) * if_won, 0) + _TIE_NATS

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        for item, gain in zip(positions, self._pending.popleft()[1], strict=True):
            self._expected[item] = self._expected[item] - gain if self._pending else 0.0
        self._record(positions, verdict)

    def replay(self, calls: list[Call]) -> None:
        for call in calls:
            # Its order took one draw.
            self._order_rng.random()
            self._record(call[:-1], call[-1])

    def _worst_case_payoffs(self, first: int, second: int) -> tuple[float, float]:
        """A win lowers the evidence against an item, so a lost or skipped call is one for both."""
        return self._skips.bets(second, first)[1], self._skips.bets(first, second)[1]

    def _learn(self, positions: Positions, verdict: Verdict | None) -> None:
        if verdict is not None:
            self._skips.record(positions, verdict)
        if verdict is not None and verdict is not SKIP:
            self._stalemates.record(positions, verdict)
        if isinstance(verdict, bool):
            self._predictor.learn(*loser_first(positions, verdict))

    def obstacle(self) -> Obstacle | None:
        return SKIPPED if self._is_blocked else self._stalemates.obstacle


class Duels(Dueling):
    """The leader meets whichever other item that is still in has the least evidence against it."""

    def __init__(self, n: int, p: float | None, delta: float, rng: Generator) -> None:
        self._threshold, self._evidence = -math.log(delta), [0.0] * n
        predictor = KnownNoise(self._evidence, p, delta) if p else BradleyTerry(n)
        super().__init__(n, predictor, delta, rng)
        self._still_in = PriorityQueue(self._shuffled)
        self._eliminated_by: dict[int, int] = {}
        self._has_p, self._queue_penalties = p is not None, [0.0] * n
        # Of a pair in stalemate, one item is set aside for as long as the other is in.
        self._set_aside: set[int] = set()
        self._waits_for: dict[int, list[int]] = {}

    def _leader(self) -> int | None:
        return (self._waiting if self._has_p else self._still_in).first()

    def _pair(self) -> Positions | None:
        while (leader := self._leader()) is not None:
            if (challenger := self._waiting.first(exclude=leader)) is None:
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
            kept, aside = sorted(positions, key=self._predictor.weakness)
            self._set_aside.add(aside)
            self._waits_for.setdefault(kept, []).append(aside)
        for item in positions:
            if verdict is TIE or not self._has_p:
                self._queue_penalties[item] += _TIE_NATS if verdict is TIE else _DUEL_NATS
            self._rank(item)
        self.settled = len(self._still_in) == 1

    def _bet(self, positions: Positions, verdict: Verdict | None) -> None:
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
        self._still_in.remove(loser)
        self._eliminated_by[loser] = winner
        for item in self._waits_for.pop(loser, ()):
            self._set_aside.discard(item)
            self._rank(item)

    def _is_active(self, item: int) -> bool:
        return item in self._still_in and item not in self._set_aside

    def _rank(self, item: int) -> None:
        if item in self._still_in:
            aside = item in self._set_aside
            self._still_in.set(item, math.inf if aside else self._predictor.weakness(item))
        self._queue(item)

    def _queue(self, item: int) -> None:
        evidence = self._evidence[item] + self._expected[item]
        if evidence < self._threshold and self._is_active(item):
            self._waiting.set(item, evidence + self._queue_penalties[item])
        else:
            self._waiting.remove(item)

    def found(self) -> list[int]:
        return [] if (leader := self._still_in.first()) is None else [leader]

    def contenders(self) -> list[int]:
        return sorted(self._still_in)


class ConfirmedDuels(Duels):
    """With no p there may be no best item, and of a cycle one would still be left in the end.

    So the last item in must also lead every other in their own duels. If it goes out instead, the
    search ends unsettled, with the cycle as its contenders.
    """

    _predictor: BradleyTerry

    def __init__(self, n: int, delta: float, rng: Generator) -> None:
        super().__init__(n, None, delta, rng)
        self._survivor: int | None = None
        # The items that the survivor does not lead yet, and its pending duels with each.
        self._unconfirmed: set[int] = set()
        self._to_confirm: list[int] = []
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
        if self._survivor is None and len(self._still_in) == 1:
            (self._survivor,) = self._still_in
            positions = tuple(range(self.n))
        if (survivor := self._survivor) is not None and survivor in positions:
            for rival in positions:
                self._in_flight[rival] = max(0, self._in_flight[rival] - 1)
                if rival == survivor or self._is_confirmed(survivor, rival):
                    self._unconfirmed.discard(rival)
                else:
                    self._unconfirmed.add(rival)
                    self._to_confirm.append(rival)
        self.settled = len(self._still_in) == 1 and not self._unconfirmed

    def _is_confirmed(self, survivor: int, rival: int) -> bool:
        leads = self._predictor.lead(survivor, rival) >= _CONFIRMING_LEAD
        return leads or (survivor, rival) in self._stalemates or self._skips.blocks(rival, survivor)

    def found(self) -> list[int]:
        return super().found() if self._survivor is None else [self._survivor]

    def contenders(self) -> list[int]:
        if self._still_in:
            return sorted({*self._still_in, *self._unconfirmed})
        cycle, item = set(), self.found()[0]
        while item not in cycle:
            cycle.add(item)
            item = self._eliminated_by[item]
        return sorted(cycle)

    def obstacle(self) -> Obstacle | None:
        if self._still_in:
            return super().obstacle()
        return (
            "the judge goes round in a circle, in which each contender loses to another",
            "take any of them, as none is best",
        )
