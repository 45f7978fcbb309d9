"""Policies as finite-state machines, whose exact error is that of a Markov chain.

A *script* is a generator that yields a rule and the items to ask about, is sent how the rule
settled that question, and returns an answer. The scorer sees only `act` or `act_batch`.
"""

from collections import defaultdict
from collections.abc import Callable, Generator
from itertools import permutations, product
from typing import Any

import numpy as np

from noisy_env.envs.observations import NO_RESPONSE
from noisy_env.problems import Problem
from noisy_env.theory.stopping_rules import Rule, Vote

Script = Generator[tuple[Rule, tuple[int, ...]], bool, int]
# The outcomes so far; then, of the open question, ones minus zeros and the responses.
State = tuple[tuple[bool, ...], int, int]


def first_set_bit(n: int, rule: Rule) -> Script:
    for bit in range(n):
        if (yield rule, (bit,)):
            return 1
    return 0


def screen_then_confirm(n: int, screen: Rule, confirm: Rule) -> Script:
    suspects = []
    for bit in range(n):
        if (yield screen, (bit,)):
            suspects.append(bit)
    for bit in suspects:
        if (yield confirm, (bit,)):
            return 1
    return 0


def champion(n: int, *rules: Rule) -> Script:
    """A challenger must win by each of the rules in turn."""
    best = 0
    for item in range(1, n):
        for rule in rules:
            if not (yield rule, (best, item)):
                break
        else:
            best = item
    return best


class Machine:
    """State s plays `actions[s]`, and a response r leads to `following[s, r]`. It starts at 0."""

    def __init__(self, problem: Problem, script: Callable[[], Script]) -> None:
        self.problem = problem
        states: list[State] = [((), 0, 0)]
        following: list[list[int]] = []
        numbers, actions = {states[0]: 0}, []
        for outcomes, lead, asked in states:
            running, after = script(), []
            try:
                *_, (rule, items) = (next(running), *[running.send(one) for one in outcomes])
            except StopIteration as stop:
                actions.append(problem.answer_action(stop.value))
                following.append([len(following)] * 2)
                continue
            for moved in (lead - 1, lead + 1):
                # Only a vote needs to know how many responses it has had.
                state = (outcomes, moved, (asked + 1) * isinstance(rule, Vote))
                if (outcome := rule.outcome(moved, asked + 1)) is not None:
                    state = ((*outcomes, outcome), 0, 0)
                if state not in numbers:
                    numbers[state] = len(states)
                    states.append(state)
                after.append(numbers[state])
            actions.append(problem.query_action(*items))
            following.append(after)
        self.actions, self.following = np.array(actions), np.array(following)

    def worst_error(self, p: float, budget: int) -> float:
        """Of the worst family, on shuffled items. Running out of the budget is an error."""
        n, by_family = self.problem.n, defaultdict(list)
        is_bits = self.problem.items_per_query == 1
        for x in product((0, 1), repeat=n) if is_bits else permutations(range(n)):
            by_family[sum(x)].append(self._error(np.array(x), p, budget))
        return float(max(map(np.mean, by_family.values())))

    def _error(self, x: Any, p: float, budget: int) -> float:
        problem, count = self.problem, len(self.actions)
        answers = self.actions - problem.num_queries
        items = problem.items_of(np.where(answers < 0, self.actions, 0))
        yes = np.where(problem.true_response(*(x[part] for part in items)), 1 - p, p)
        chances = np.eye(1, count)[0]
        for _ in range(budget):
            moves = chances[:, None] * np.column_stack([1 - yes, yes])
            chances = np.bincount(self.following.ravel(), moves.ravel(), count)
        right = problem.is_correct(np.tile(x, (count, 1)), np.maximum(answers, 0)) & (answers >= 0)
        return float(chances[~right].sum())


class Stepped:
    def __init__(self, machine: Machine) -> None:
        self._actions, self._following = machine.actions.tolist(), machine.following.tolist()

    def reset(self, seed: int | None = None) -> None:
        self._state = 0

    def act(self, obs: Any) -> int:
        if (response := int(obs)) != NO_RESPONSE:
            self._state = self._following[self._state][response]
        return self._actions[self._state]


class Batched:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        self._states = np.zeros(count, int)

    def act_batch(self, obs: Any, episodes: Any, masks: Any) -> Any:
        if obs[0] != NO_RESPONSE:
            self._states[episodes] = self._machine.following[self._states[episodes], obs]
        return self._machine.actions[self._states[episodes]]
