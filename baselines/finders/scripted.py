"""A baseline's plan as a search: one call at a time, at a known p."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from noisy_env.policies.plans import one_at_a_time
from noisy_env.problems import make_problem

from ..algorithm import Algorithm
from ..tolerance import Tolerance
from .progress import TIE, Response
from .strategy import TIES_OF_EQUALS, Positions, Strategy


class Scripted(Strategy):
    """Answers the plan's questions from the stored responses first, and then by new calls."""

    def __init__(self, algorithm: Algorithm, tolerance: Tolerance, n: int, seed: int) -> None:
        plan_rng, self._order_rng = np.random.default_rng(seed).spawn(2)
        self._task, self._n = algorithm.task, n
        self._dialogue = one_at_a_time(
            algorithm.plans(make_problem(algorithm.task, n), tolerance)(plan_rng)
        )
        self._answer: Any = None
        self._question: Positions = ()
        self._ties = 0
        # For each question in increasing order of its items, a stack with the oldest on top.
        self._stored: dict[Positions, list[Any]] = defaultdict(list)
        self._equals: set[Positions] = set()
        self._leads: Counter[Positions] = Counter()
        self._send(None)

    @property
    def settled(self) -> bool:
        return self._answer is not None

    def replay(self, responses: list[Response]) -> None:
        for *positions, verdict in reversed(responses):
            key, said = _in_order(tuple(positions), verdict)
            self._stored[key].append(said)
            self._leads[key] += _lead(said)

    def propose(self) -> Positions | None:
        while not self.settled:
            question = self._question
            swap = len(question) == 2 and self._order_rng.random() < 0.5
            key = tuple(sorted(question))
            if key in self._equals:
                self._send(False)
            elif self._stored and (stored := self._stored.get(key)):
                self._hear(key, stored.pop())
            else:
                return question[::-1] if swap else question
        return None

    def apply(self, positions: Positions, verdict: Any) -> None:
        key, said = _in_order(positions, verdict)
        self._leads[key] += _lead(said)
        self._hear(key, said)

    def _hear(self, key: Positions, said: Any) -> None:
        self._ties = self._ties + 1 if said is TIE else 0
        if said is not TIE:
            self._send(said != (key != self._question))
        elif self._ties >= TIES_OF_EQUALS:
            self._equals.add(key)
            self._ties = 0

    def _send(self, response: Any) -> None:
        try:
            self._question = self._dialogue.send(response)
        except StopIteration as stop:
            self._answer = stop.value

    def found(self) -> list[int]:
        if self._task == "max" and self.settled:
            return [self._answer]
        if self._task == "or":
            leads = [self._leads[(item,)] for item in range(self._n)]
            return [int(np.argmax(leads))] if self._answer else []
        # The fewest net losses, and then the most net wins.
        lost, won = np.zeros((2, self._n))
        for pair, lead in self._leads.items():
            loser, winner = pair if lead > 0 else pair[::-1]
            lost[loser] += abs(lead)
            won[winner] += abs(lead)
        return [int(np.lexsort((-won, lost, won == 0))[0])]

    def contenders(self) -> list[int]:
        return self.found() if self.settled else list(range(self._n))


def _in_order(positions: Positions, verdict: Any) -> tuple[Positions, Any]:
    if positions[0] <= positions[-1]:
        return positions, verdict
    return positions[::-1], verdict if verdict is TIE else not verdict


def _lead(said: Any) -> int:
    return 0 if said is TIE else 1 if said else -1
