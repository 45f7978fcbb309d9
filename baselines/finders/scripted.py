"""A baseline's plan as a search: one call at a time, at a known p."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numpy.random import Generator

from noisy_env.policies.plans import Plan, one_at_a_time
from noisy_env.problems import make_problem

from ..algorithm import Algorithm
from ..tasks.noisy_max import last_champion
from ..tolerance import Tolerance, decisive_walk
from .judges.stalemates import MAX_TIES, ONLY_TIES
from .oracles import TIE, Call, Positions, Verdict
from .strategy import Obstacle, Strategy

# A play-off errs this many times less than delta, which is within the rounding of the plan's error.
_PLAY_OFF_ERROR_DIVISOR = 10**12


class Scripted(Strategy):
    """Answers the plan's questions from the stored responses first, and then by new calls."""

    def __init__(self, algorithm: Algorithm, tolerance: Tolerance, n: int, rng: Generator) -> None:
        super().__init__(n)
        plan_rng, self._order_rng = rng.spawn(2)
        plan = algorithm.plans(make_problem(algorithm.task, n), tolerance)(plan_rng)
        self._questions = one_at_a_time(self._with_play_off(plan, tolerance))
        self._answer: Any = None
        self._question: Positions = ()
        self._ties = 0
        # For each question in increasing order of its items, a stack with the oldest on top.
        self._stored: dict[Positions, list[Verdict]] = defaultdict(list)
        self._given_up: set[Positions] = set()
        # The items of such pairs, where the plan was told a verdict that the judge never gave.
        self._unproven: set[int] = set()
        self._leads: Counter[Positions] = Counter()
        self._send(None)

    def _with_play_off(self, plan: Plan[Any], tolerance: Tolerance) -> Plan[Any]:
        """An item that the plan dropped on ties alone must still lose to the answer."""
        answer = yield from plan
        if not self._unproven:
            return answer
        players, self._unproven = np.array([answer, *sorted(self._unproven - {answer})]), set()
        walk = decisive_walk(tolerance.split(_PLAY_OFF_ERROR_DIVISOR * len(players)))
        return (yield from last_champion(players, walk))

    def replay(self, calls: list[Call]) -> None:
        for *positions, verdict in reversed([call for call in calls if call[-1] is not None]):
            key, said = _in_order(tuple(positions), verdict)
            self._stored[key].append(said)
            self._leads[key] += _lead(said)

    def propose(self) -> Positions | None:
        while self._answer is None:
            question = self._question
            swap = len(question) == 2 and self._order_rng.random() < 0.5
            key = tuple(sorted(question))
            if key in self._given_up:
                self._unproven.update(key)
                self._send(False)
            elif self._stored and (stored := self._stored.get(key)):
                self._handle_verdict(key, stored.pop())
            else:
                return question[::-1] if swap else question
        return None

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        key, said = _in_order(positions, verdict)
        self._leads[key] += _lead(said)
        self._handle_verdict(key, said)

    def _handle_verdict(self, key: Positions, said: Verdict) -> None:
        self._ties = self._ties + 1 if said is TIE else 0
        if said is not TIE:
            self._send(said != (key != self._question))
        elif self._ties >= MAX_TIES:
            self._given_up.add(key)
            self._ties = 0

    def _send(self, response: Any) -> None:
        try:
            self._question = self._questions.send(response)
        except StopIteration as stop:
            self._answer, self.settled = stop.value, not self._unproven

    def contenders(self) -> list[int]:
        if self._answer is None:
            return super().contenders()
        return sorted({*self.found(), *self._unproven})

    def obstacle(self) -> Obstacle | None:
        return ONLY_TIES


class ScriptedAny(Scripted):
    def found(self) -> list[int]:
        return [max(range(self.n), key=lambda item: self._leads[(item,)])] if self._answer else []


class ScriptedMax(Scripted):
    def found(self) -> list[int]:
        if self._answer is not None:
            return [self._answer]
        # The fewest net losses, and then the most net wins.
        lost, won = np.zeros((2, self.n))
        for pair, lead in self._leads.items():
            loser, winner = pair if lead > 0 else pair[::-1]
            lost[loser] += abs(lead)
            won[winner] += abs(lead)
        return [int(np.lexsort((-won, lost, won == 0))[0])]


def _in_order(positions: Positions, verdict: Verdict) -> tuple[Positions, Verdict]:
    if positions[0] <= positions[-1]:
        return positions, verdict
    return positions[::-1], verdict if verdict is TIE else not verdict


def _lead(said: Verdict) -> int:
    return 0 if said is TIE else 1 if said else -1
