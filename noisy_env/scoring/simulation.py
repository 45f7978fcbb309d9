"""Play plans without stepping: draw how each walk ends, and afterwards how long they all took.

The errors and queries have exactly the law of stepping. A plan sees only outcomes, and given
the outcomes the lengths are independent of all else.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env.plans import First, Plan
from noisy_env.policies import PlanPolicy
from noisy_env.rules import Rule
from noisy_env.scoring.stepping import Outcomes
from noisy_env.settings import Settings

# A search for the first yes looks this far ahead, so that an early yes wastes little.
_LOOKAHEAD = 2048
_DRAWS_AT_ONCE = 16_384


def play_simulated(
    policy: PlanPolicy, settings: Settings, inputs: NDArray[Any], rng: np.random.Generator
) -> Outcomes:
    problem = settings.problem
    simulator = _Simulator(settings, len(inputs), rng)
    (policy_rng,) = rng.spawn(1)
    answers = [
        simulator.run(policy.plan(policy_rng), x, episode)
        for episode, x in enumerate(problem.without_ties(inputs))
    ]
    for answer in set(answers):
        problem.answer_action(answer)
    queries = simulator.draw_queries()
    correct = problem.is_correct(inputs, np.array(answers, np.int64))
    return correct & (queries <= settings.max_queries), np.minimum(queries, settings.max_queries)


class _Ledger:
    """Draws one rule's outcomes, and counts them for each episode."""

    def __init__(self, rule: Rule, p: float, episodes: int, rng: np.random.Generator) -> None:
        self.asked = [0] * episodes
        self.yeses = [0] * episodes
        self._false_yes, self._false_no = rule.error_rates(p)
        self._rng = rng
        self._used = 0
        self._refill(0)

    def outcomes(self, truths: NDArray[np.bool_]) -> NDArray[np.bool_]:
        if self._used + len(truths) > len(self._yes_anyway):
            self._refill(max(len(truths), min(2 * self._used + 64, _DRAWS_AT_ONCE)))
        start = self._used
        self._used = end = start + len(truths)
        return truths & self._yes_if_true[start:end] | self._yes_anyway[start:end]

    def _refill(self, count: int) -> None:
        # A true question is the likelier to end yes, so one draw serves for either truth.
        draws = self._rng.random(count)
        self._yes_anyway = draws < self._false_yes
        self._yes_if_true = draws < 1 - self._false_no
        self._used = 0


class _Simulator:
    def __init__(self, settings: Settings, episodes: int, rng: np.random.Generator) -> None:
        self._true_response = settings.problem.true_response
        self._p = settings.p
        self._episodes = episodes
        self._rng = rng
        self._ledgers: dict[Rule, _Ledger] = {}

    def run(self, plan: Plan[Any], x: NDArray[Any], episode: int) -> Any:
        """Run a plan on one input and return its answer."""
        result: Any = None
        while True:
            try:
                batch = plan.send(result)
            except StopIteration as stop:
                return stop.value
            rule, items = batch
            ledger = self._ledgers.get(rule)
            if ledger is None:
                ledger = self._ledgers[rule] = _Ledger(rule, self._p, self._episodes, self._rng)
            if type(batch) is First:
                result = self._first_yes(ledger, x, items)
                ledger.asked[episode] += len(items[-1]) if result is None else result + 1
                ledger.yeses[episode] += result is not None
            else:
                result = self._settle(ledger, x, items)
                ledger.asked[episode] += len(result)
                ledger.yeses[episode] += int(np.count_nonzero(result))

    def draw_queries(self) -> NDArray[np.int64]:
        queries = np.zeros(self._episodes, np.int64)
        for rule, ledger in self._ledgers.items():
            asked, yeses = np.array(ledger.asked), np.array(ledger.yeses)
            queries += rule.draw_queries(self._p, asked - yeses, yeses, self._rng)
        return queries

    def _settle(self, ledger: _Ledger, x: NDArray[Any], items: Any) -> NDArray[np.bool_]:
        return ledger.outcomes(self._true_response(*map(x.__getitem__, items)))

    def _first_yes(self, ledger: _Ledger, x: NDArray[Any], items: Any) -> int | None:
        count = len(items[-1])
        for start in range(0, count, _LOOKAHEAD):
            ahead = items
            if count > _LOOKAHEAD:
                ahead = [i[start : start + _LOOKAHEAD] if np.ndim(i) else i for i in items]
            position = self._settle(ledger, x, ahead).tobytes().find(1)
            if position >= 0:
                return start + position
        return None
