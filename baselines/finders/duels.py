"""Find the best item by betting on duels, with or without a known p.

With no p this is a dueling bandit, and the best item is a Condorcet winner. Each item has an
e-process against its being the best, and is out once that reaches 1/delta.
"""

import math
from collections import Counter, deque

from numpy.random import Generator

from .oracles import TIE, Call, Positions, Verdict
from .predictors import BradleyTerry, KnownNoise
from .strategy import MOST_TIES, PriorityQueue, Strategy, after_a_win

# A tie is no evidence, but it sends an item back in the queue as if it were this much. With no p
# so does any duel, by the second, or else two equal items would take up all the calls.
_TIE_NATS, _DUEL_NATS = 0.05, 0.01
# Where repeats are limited, a duel that an item is less likely than this to lose is not spent.
_FUTILE = 0.25
_CONFIRMING_LEAD = 3


class Duels(Strategy):
    """The leader meets whichever other item that is still in has the least evidence against it."""

    def __init__(self, n: int, p: float | None, delta: float, rng: Generator) -> None:
        super().__init__(n)
        self._rounding_rng, self._order_rng = rng.spawn(2)
        self._threshold = -math.log(delta)
        self._evidence = [0.0] * n
        self._predictor = KnownNoise(self._evidence, p, delta) if p else BradleyTerry(n)
        order = self._order_rng.permutation(n).tolist()
        self._still_in = PriorityQueue(order)
        # Those worth another call, by their evidence plus what their pending calls should add.
        self._waiting = PriorityQueue(order)
        self._expected, self._setbacks = [0.0] * n, [0.0] * n
        self._ties_in_a_row: Counter[frozenset[int]] = Counter()
        # Of a pair that only ties, one item is set aside for as long as the other is in.
        self._set_aside: set[int] = set()
        self._waits_for: dict[int, list[int]] = {}
        self._pending: deque[tuple[float, float]] = deque()
        self._by_evidence = p is not None

    def propose(self) -> Positions | None:
        pair = self._pair()
        if pair is None:
            return None
        first, second = pair = self._arrange(*pair)
        gains = self._expected_gain(first, second), self._expected_gain(second, first)
        self._pending.append(gains)
        for item, gain in zip(pair, gains, strict=True):
            self._expected[item] += gain
            self._queue(item)
        return pair

    def _pair(self) -> Positions | None:
        leader = (self._waiting if self._by_evidence else self._still_in).first()
        challenger = self._waiting.first(but=leader)
        return None if leader is None or challenger is None else (leader, challenger)

    def _arrange(self, first: int, second: int) -> Positions:
        """In a random order, a liking for first place favours neither."""
        return (second, first) if self._order_rng.random() < 0.5 else (first, second)

    def _expected_gain(self, item: int, rival: int) -> float:
        """About what a duel adds to an item's evidence, and a little so that others get a turn."""
        chance = self._predictor.chance_of_losing(item, rival)
        if_lost, if_won = self._predictor.bets(item, rival)[0], self._predictor.bets(rival, item)[1]
        return max(chance * if_lost + (1 - chance) * if_won, 0) + _TIE_NATS

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        for item, gain in zip(positions, self._pending.popleft(), strict=True):
            self._expected[item] = self._expected[item] - gain if self._pending else 0.0
        self._take(positions, verdict)

    def replay(self, calls: list[Call]) -> None:
        for call in calls:
            # Its order took one draw.
            self._order_rng.random()
            self._take(call[:-1], call[-1])

    def _take(self, positions: Positions, verdict: Verdict | None, betting: bool = True) -> None:
        if self.settled:
            return
        pair = frozenset(positions)
        if verdict is TIE:
            self._ties_in_a_row[pair] += 1
            both_in = all(item in self._still_in for item in pair)
            if self._by_evidence and both_in and self._ties_in_a_row[pair] >= MOST_TIES:
                self._set_aside.add(max(pair))
                self._waits_for.setdefault(min(pair), []).append(max(pair))
        elif verdict is None:
            # A win is what lowers the evidence against an item, so a lost call is one for both.
            wins = self._predictor.bets(*positions[::-1])[1], self._predictor.bets(*positions)[1]
            for item, win in zip(positions, wins, strict=True):
                self._evidence[item] += win if betting else 0
        else:
            self._ties_in_a_row.pop(pair, None)
            loser, winner = positions if verdict else positions[::-1]
            if betting:
                self._bet(loser, winner)
            self._predictor.learn(loser, winner)
        for item in positions:
            self._setbacks[item] += (
                _TIE_NATS if verdict is TIE else 0 if self._by_evidence else _DUEL_NATS
            )
            if item in self._still_in:
                self._still_in.set(item, self._predictor.weakness(item))
            self._queue(item)
        self.settled = len(self._still_in) == 1

    def _bet(self, loser: int, winner: int) -> None:
        gain, loss = self._predictor.bets(loser, winner)
        if winner in self._still_in:
            self._evidence[winner] += loss
        if loser in self._still_in:
            evidence = after_a_win(self._evidence[loser], gain, self._threshold, self._rounding_rng)
            self._evidence[loser] = evidence
            if evidence >= self._threshold:
                self._still_in.remove(loser)
                for item in self._waits_for.pop(loser, ()):
                    self._set_aside.discard(item)
                    self._queue(item)

    def _queue(self, item: int) -> None:
        evidence = self._evidence[item] + self._expected[item]
        if item in self._still_in and evidence < self._threshold and item not in self._set_aside:
            self._waiting.set(item, evidence + self._setbacks[item])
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
        self._put_out_by: dict[int, int] = {}
        self._survivor: int | None = None
        # The items that the survivor does not lead yet, and its pending duels with each.
        self._unconfirmed: set[int] = set()
        self._to_confirm: list[int] = []
        self._under_way: Counter[int] = Counter()

    def _pair(self) -> Positions | None:
        if self._survivor is None:
            return super()._pair()
        while self._still_in and self._to_confirm:
            rival = self._to_confirm[-1]
            lead = self._predictor.lead(self._survivor, rival)
            if rival in self._unconfirmed and lead + self._under_way[rival] < _CONFIRMING_LEAD:
                self._under_way[rival] += 1
                return self._survivor, rival
            self._to_confirm.pop()
        return None

    def _take(self, positions: Positions, verdict: Verdict | None, betting: bool = True) -> None:
        if self.settled or not self._still_in:
            return
        was_in = len(self._still_in)
        super()._take(positions, verdict)
        if len(self._still_in) < was_in:
            loser, winner = positions if verdict else positions[::-1]
            self._put_out_by[loser] = winner
        if self._survivor is None and len(self._still_in) == 1:
            (self._survivor,) = self._still_in
            positions = tuple(range(self.n))
        if (survivor := self._survivor) is not None and survivor in positions:
            for rival in positions:
                self._under_way[rival] = max(0, self._under_way[rival] - 1)
                if rival == survivor or self._predictor.lead(survivor, rival) >= _CONFIRMING_LEAD:
                    self._unconfirmed.discard(rival)
                else:
                    self._unconfirmed.add(rival)
                    self._to_confirm.append(rival)
        self.settled = len(self._still_in) == 1 and not self._unconfirmed

    def found(self) -> list[int]:
        return super().found() if self._survivor is None else [self._survivor]

    def contenders(self) -> list[int]:
        if self._still_in:
            return sorted({*self._still_in, *self._unconfirmed})
        cycle, item = set(), self.found()[0]
        while item not in cycle:
            cycle.add(item)
            item = self._put_out_by[item]
        return sorted(cycle)


class LimitedDuels(Duels):
    """No ordered pair is asked more than `repeats` times, so an item needs many opponents.

    A call whose order was forced is not bet on, since a liking for first place would not average
    out in it.
    """

    def __init__(self, n: int, p: float | None, delta: float, repeats: int, rng: Generator) -> None:
        super().__init__(n, p, delta, rng)
        self._repeats = repeats
        self._asked: Counter[Positions] = Counter()
        self._fair: deque[bool] = deque()
        self._losses = [0] * n
        # All items, the strongest first as they stood a while ago, and how far each has got in it.
        self._strongest: list[int] = []
        self._cursors: dict[int, int] = {}
        self._calls_since_sorting = 0

    def _pair(self) -> Positions | None:
        if not self._strongest or self._calls_since_sorting > self.n // 8:
            self._sort()
        while (item := self._waiting.first()) is not None or self._calls_since_sorting:
            if item is None:
                # Before giving up, look at every item again in the light of the latest verdicts.
                self._sort()
                for waiting in self._still_in:
                    self._queue(waiting)
            elif (rival := self._rival(item)) is None:
                self._waiting.remove(item)
            else:
                return item, rival
        return None

    def _sort(self) -> None:
        self._strongest = sorted(range(self.n), key=self._predictor.weakness)
        self._cursors, self._calls_since_sorting = {}, 0

    def _rival(self, item: int) -> int | None:
        """The strongest that this item has not met, or failing that, that it may meet again."""
        for most in (1, 2 * self._repeats):
            key = item if most == 1 else ~item
            for place in range(self._cursors.get(key, 0), len(self._strongest)):
                self._cursors[key], rival = place, self._strongest[place]
                if rival != item and self._asked[item, rival] + self._asked[rival, item] < most:
                    if self._predictor.chance_of_losing(item, rival) >= _FUTILE:
                        return rival
                    break
        return None

    def _arrange(self, first: int, second: int) -> Positions:
        first, second = super()._arrange(first, second)
        if self._asked[first, second] >= self._repeats:
            first, second = second, first
        self._count(first, second)
        return first, second

    def replay(self, calls: list[Call]) -> None:
        for first, second, _ in calls:
            self._count(first, second)
        super().replay(calls)

    def _count(self, first: int, second: int) -> None:
        most = max(self._asked[first, second], self._asked[second, first])
        self._fair.append(most < self._repeats)
        self._asked[first, second] += 1

    def _take(self, positions: Positions, verdict: Verdict | None, betting: bool = True) -> None:
        self._calls_since_sorting += 1
        if isinstance(verdict, bool):
            self._losses[positions[0] if verdict else positions[1]] += 1
        super()._take(positions, verdict, self._fair.popleft())

    def found(self) -> list[int]:
        """Once all useful duels are played, the record says more than ratings that lag it."""
        if len(self._waiting) or self._pending:
            return super().found()
        return [min(self._still_in, key=lambda i: (self._losses[i], self._predictor.weakness(i)))]
