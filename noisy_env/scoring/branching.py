"""Simulate a deterministic plan once for each path, and not for each episode.

Episodes whose outcomes have been alike are asked the same next questions, so these are settled
for all of them at once. With a few items there are far fewer paths than episodes.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Floats, Inputs, Items, Rows
from noisy_env.envs import noise
from noisy_env.envs.settings import Settings
from noisy_env.policies.plans import Deterministic, Each, First
from noisy_env.problems.likelihoods import Findings
from noisy_env.scoring.transcripts import noise_of
from noisy_env.theory.stopping_rules import Rule

# A path costs about as much as this many episodes, and n items give about 2**n paths.
_EPISODES_A_PATH = 4


def is_worth_branching(n: int, episodes: int) -> bool:
    """Whether 2**n paths cost no more than the episodes. The power itself may be huge."""
    affordable_paths = episodes // _EPISODES_A_PATH
    return n < affordable_paths.bit_length()


class _Settled(NamedTuple):
    """Some settled questions, with the episode, the items and the log-likelihood ratio of each."""

    episodes: Rows
    items: Items
    nats: Floats


class Branches:
    """Runs one plan for each path of outcomes.

    Attributes:
        counts: For each rule, every episode's noes and yeses, of shape (2, episodes).
    """

    def __init__(
        self, settings: Settings, inputs: Inputs, rng: np.random.Generator, keeps_log: bool
    ) -> None:
        self.counts: dict[Rule, Counts] = defaultdict(lambda: np.zeros((2, len(inputs)), np.int64))
        self._problem = settings.problem
        self._p = noise_of(settings)
        self._inputs = inputs
        self._rng = rng
        self._keeps_log = keeps_log
        self._log: list[_Settled] = []

    def answers(self, plans: Deterministic) -> list[int]:
        """Play every episode, and return their answers."""
        answers = np.empty(len(self._inputs), object)

        # A branch is some episodes, and the results that their plan has been sent so far.
        branches: list[tuple[Rows, list[Any]]] = [(np.arange(len(answers)), [None])]
        while branches:
            episodes, results = branches.pop()
            # A generator cannot be copied, so each branch replays the way to it.
            plan = plans.start()
            try:
                for result in results:
                    batch = plan.send(result)
            except StopIteration as stop:
                answers[episodes] = stop.value
                continue
            for alike, result in self._split(batch, episodes):
                branches.append((alike, [*results, result]))
        return answers.tolist()

    def findings(self) -> Findings:
        # An empty entry gives the arrays their types even if nothing was asked.
        no_rows = np.zeros(0, np.intp)
        no_items = (no_rows,) * self._problem.items_per_query
        log = [_Settled(no_rows, no_items, np.zeros(0)), *self._log]

        items_by_position = zip(*(settled.items for settled in log), strict=True)
        return Findings(
            count=len(self._inputs),
            episodes=np.concatenate([settled.episodes for settled in log]),
            items=tuple(np.concatenate(items) for items in items_by_position),
            nats=np.concatenate([settled.nats for settled in log]),
        )

    def _split(self, batch: Each | First, episodes: Rows) -> Iterator[tuple[Rows, Any]]:
        """Settle the batch. Yields each group of episodes that ended alike, with its result."""
        yes = self._settle(batch, episodes)

        # An episode's outcomes are read as the bits of a number, by which the episodes are grouped.
        paths = yes @ (1 << np.arange(yes.shape[1]))
        by_path = paths.argsort(kind="stable")
        group_starts = np.flatnonzero(np.diff(paths[by_path])) + 1

        for rows in np.split(by_path, group_starts):
            result = yes[rows[0]]
            if type(batch) is First:
                result = int(result.argmax()) if result.any() else None
            yield episodes[rows], result

    def _settle(self, batch: Each | First, episodes: Rows) -> Flags:
        """Draw which questions end in a yes, of shape (episodes, questions), and count them."""
        rule = batch.rule
        items = np.broadcast_arrays(*batch.items)
        inputs = self._inputs[episodes]
        truths = self._problem.true_response(*(inputs[:, part] for part in items))

        false_yes, false_no = rule.error_rates(self._p)
        yes_anyway, yes_if_true = noise.flips_of_a_rule(
            self._rng, false_yes, false_no, truths.shape
        )
        yes = (truths & yes_if_true) | yes_anyway

        asked = np.ones_like(yes)
        if type(batch) is First:
            # A question is asked only if no yes came before it.
            asked = yes.cumsum(axis=1) == yes
            yes &= asked
        no = asked ^ yes
        self.counts[rule][:, episodes] += no.sum(axis=1), yes.sum(axis=1)

        if self._keeps_log:
            rows, questions = asked.nonzero()
            settled = _Settled(
                episodes=episodes[rows],
                items=tuple(part[questions] for part in items),
                nats=np.take(rule.nats(self._p), yes[asked]),
            )
            self._log.append(settled)
        return yes
