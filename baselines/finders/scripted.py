"""A baseline's plan as a search: one call at a time, at a known p."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numpy.random import Generator

from noisy_env.policies.plans import Plan, one_at_a_time
from noisy_env.problems import make_problem

from ..tasks.noisy_max import last_champion
from ..tolerance import Tolerance, decisive_walk
from .judges.stalemates import MAX_TIES, ONLY_TIES
from .oracles import TIE, Call, Positions, Verdict, in_increasing_order, positions_of, verdict_of
from .searches import Script
from .strategy import Obstacle, Strategy

# A play-off errs this many times less than delta, which is within the rounding of the plan's error.
_PLAY_OFF_ERROR_DIVISOR = 10**12


class Scripted(Strategy):
    """Answers the plan's questions from the stored responses first, and then by new calls."""

    def __init__(self, script: Script, n: int, rng: Generator) -> None:
        super().__init__(n)
        plan_rng, self._order_rng = rng.spawn(2)
        problem = make_problem(script.algorithm.task, n)
        make_plan = script.algorithm.plans(problem, script.tolerance)
        plan = self._with_play_off(make_plan(plan_rng), script.tolerance)
        self._questions = one_at_a_time(plan)

        # The question that the plan is waiting on, and the plan's answer once it has ended.
        self._question: Positions = ()
        self._answer: Any = None
        # How many ties in a row the question has had.
        self._ties = 0

        # The keys below are questions with their positions in increasing order.
        # Each question's stored verdicts are a stack, with the oldest on top.
        self._stored: dict[Positions, list[Verdict]] = defaultdict(list)
        # Each question's Trues minus its Falses.
        self._leads: Counter[Positions] = Counter()
        # The pairs that tied too often in a row to be asked about again.
        self._given_up: set[Positions] = set()
        # The items of such pairs, where the plan was told a verdict that the judge never gave.
        self._unproven: set[int] = set()

        self._send(None)

    def _with_play_off(self, plan: Plan[Any], tolerance: Tolerance) -> Plan[Any]:
        """Run the plan, and then a play-off with any items that it dropped on ties alone."""
        answer = yield from plan
        if not self._unproven:
            return answer

        challengers = sorted(self._unproven - {answer})
        players = np.array([answer, *challengers])
        self._unproven = set()
        walk = decisive_walk(tolerance.split(_PLAY_OFF_ERROR_DIVISOR * len(players)))
        return (yield from last_champion(players, walk))

    def replay(self, calls: list[Call]) -> None:
        for call in reversed(calls):
            if verdict_of(call) is None:
                continue
            key, verdict = in_increasing_order(positions_of(call), verdict_of(call))
            self._stored[key].append(verdict)
            self._leads[key] += _lead(verdict)

    def propose(self) -> Positions | None:
        while self._answer is None:
            question = self._question
            # A stored verdict takes this draw too, so that a resumed search makes the same calls.
            swap = len(question) == 2 and self._order_rng.random() < 0.5
            key = tuple(sorted(question))
            if key in self._given_up:
                self._unproven.update(key)
                self._send(False)
            elif self._stored and self._stored.get(key):
                self._handle_verdict(key, self._stored[key].pop())
            else:
                return question[::-1] if swap else question
        return None

    def apply(self, positions: Positions, verdict: Verdict) -> None:
        key, verdict = in_increasing_order(positions, verdict)
        self._leads[key] += _lead(verdict)
        self._handle_verdict(key, verdict)

    def _handle_verdict(self, key: Positions, verdict: Verdict) -> None:
        """Pass the verdict on `key` to the plan, which may have asked in the other order."""
        if verdict is TIE:
            self._ties += 1
            if self._ties >= MAX_TIES:
                self._given_up.add(key)
                self._ties = 0
            return

        self._ties = 0
        if key != self._question:
            verdict = not verdict
        self._send(verdict)

    def _send(self, response: Any) -> None:
        """Give the plan a response, and take its next question or its answer."""
        try:
            self._question = self._questions.send(response)
        except StopIteration as stop:
            self._answer = stop.value
            self.settled = not self._unproven

    def contenders(self) -> list[int]:
        if self._answer is None:
            return super().contenders()
        return sorted({*self.found(), *self._unproven})

    def obstacle(self) -> Obstacle | None:
        return ONLY_TIES


class ScriptedAny(Scripted):
    """An OR plan. It says only whether an item is broken, so the tallies say which."""

    def found(self) -> list[int]:
        if not self._answer:
            return []
        return [max(range(self.n), key=lambda item: self._leads[(item,)])]


class ScriptedMax(Scripted):
    """A MAX plan. Until it has answered, the tallies give the leader."""

    def found(self) -> list[int]:
        if self._answer is not None:
            return [self._answer]

        net_losses = np.zeros(self.n)
        net_wins = np.zeros(self.n)
        for pair, lead in self._leads.items():
            loser, winner = pair if lead > 0 else pair[::-1]
            net_losses[loser] += abs(lead)
            net_wins[winner] += abs(lead)

        # `lexsort` sorts by its last key first: having won at all, few losses, and then many wins.
        best_first = np.lexsort((-net_wins, net_losses, net_wins == 0))
        return [int(best_first[0])]


def _lead(verdict: Verdict) -> int:
    """What a verdict adds to a question's Trues minus its Falses."""
    if verdict is TIE:
        return 0
    return 1 if verdict else -1
