"""Play plans without stepping: draw how each walk ends, and afterwards how long they all took.

The errors and queries are distributed as in stepping. A plan sees only outcomes, and given
the outcomes the lengths are independent of all else.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Inputs
from noisy_env.envs import noise
from noisy_env.envs.settings import Settings
from noisy_env.policies.base import PlanPolicy
from noisy_env.policies.plans import Deterministic, First, Plan, is_many
from noisy_env.problems.likelihoods import Findings
from noisy_env.scoring.branching import Branches, is_worth_branching
from noisy_env.scoring.rare.proposals import TRUE, TiltedBatch
from noisy_env.scoring.transcripts import NO_ANSWER, Detail, Transcripts, noise_of
from noisy_env.theory.stopping_rules import Rule

# A search for the first yes looks this far ahead, so that an early yes wastes little.
_LOOKAHEAD = 2048
# Outcomes are drawn ahead of need, in blocks that double up to this size.
_MAX_BLOCK = 16_384
_FIRST_LOG_CAPACITY = 1024


def play_simulated(
    policy: PlanPolicy,
    settings: Settings,
    inputs: Inputs,
    rng: np.random.Generator,
    detail: Detail = "outcomes",
    tilting: TiltedBatch | None = None,
    *,
    branching: bool | None = None,
    lookahead: int = _LOOKAHEAD,
) -> Transcripts:
    """Simulate an episode on each input.

    Args:
        policy: The policy whose plan is run.
        settings: The env's settings.
        inputs: The hidden input of each episode.
        rng: The generator of the noise and of the plan's choices.
        detail: "outcomes" or "findings".
        tilting: How to tilt each episode's noise, if at all.
        branching: Whether episodes with the same outcomes share one run of the plan, which needs a
            deterministic plan and no tilting. By default they do where that is faster.
        lookahead: How many questions a search for the first yes settles at once. Like `branching`,
            it changes the speed and not the distribution.

    Returns:
        The transcripts.
    """
    problem = settings.problem
    untied_inputs = problem.without_ties(inputs)
    keeps_log = detail == "findings"

    if branching is None:
        branching = is_worth_branching(problem.n, len(inputs))
    simulator: Any
    if branching and tilting is None and type(policy.plan) is Deterministic:
        simulator = Branches(settings, untied_inputs, rng, keeps_log)
    else:
        simulator = _Simulator(
            settings, untied_inputs, rng, keeps_log=keeps_log, tilting=tilting, lookahead=lookahead
        )

    plan_answers = simulator.answers(policy.plan)
    for answer in set(plan_answers):
        problem.answer_action(answer)  # This raises if the plan gave no valid answer.
    answers = np.array(plan_answers, np.int64)

    queries = np.zeros(len(inputs), np.int64)
    for rule, (noes, yeses) in simulator.counts.items():
        queries += rule.draw_queries(noise_of(settings), noes, yeses, rng)

    within_budget = queries <= settings.max_queries
    return Transcripts(
        correct=problem.is_correct(inputs, answers) & within_budget,
        queries=np.minimum(queries, settings.max_queries),
        answers=np.where(within_budget, answers, NO_ANSWER),
        findings=simulator.findings() if keeps_log else None,
    )


class _RuleOutcomes:
    """Draws one rule's outcomes, and counts them for each episode.

    Attributes:
        asked: How many questions each episode has settled by this rule.
        yeses: How many of those ended in a yes.
        nats: The log-likelihood ratio of a no and of a yes.
    """

    def __init__(self, rule: Rule, p: float, episodes: int, rng: np.random.Generator) -> None:
        self.asked = [0] * episodes
        self.yeses = [0] * episodes
        self._false_yes, self._false_no = rule.error_rates(p)
        self.nats = rule.nats(p)
        self._rng = rng
        # How many of the current block's draws have been used.
        self._used = 0
        self._draw_block(0)

    def outcomes(self, truths: Flags) -> Flags:
        """Draw whether each question ends in a yes, given its true response."""
        if self._used + len(truths) > len(self._yes_anyway):
            doubled = min(2 * self._used + 64, _MAX_BLOCK)
            self._draw_block(max(len(truths), doubled))
        start = self._used
        end = start + len(truths)
        self._used = end

        if self._false_yes == self._false_no:
            # Both kinds of error are equally likely, so one array can flip either truth.
            return truths ^ self._yes_anyway[start:end]
        return (truths & self._yes_if_true[start:end]) | self._yes_anyway[start:end]

    def _draw_block(self, size: int) -> None:
        flips = noise.flips_of_a_rule(self._rng, self._false_yes, self._false_no, size)
        self._yes_anyway, self._yes_if_true = flips
        self._used = 0


class _QuestionLog:
    """Every settled question in order, copied into flat arrays that grow."""

    def __init__(self, items_per_query: int) -> None:
        self._items = [np.zeros(_FIRST_LOG_CAPACITY, np.intp) for _ in range(items_per_query)]
        self._yes = np.zeros(_FIRST_LOG_CAPACITY, np.bool_)
        self._size = 0
        # Four numbers for each batch: its episode, its length, and the nats of a no and of a yes.
        # The list is flat for speed.
        self._batches: list[float] = []

    def add(self, episode: int, drawn: _RuleOutcomes, items: Any, asked: int, result: Any) -> None:
        """Log the first `asked` questions of a batch. `result` is what the plan is sent."""
        start = self._size
        end = start + asked
        self._size = end
        if end > len(self._yes):
            self._items = [np.pad(column, (0, end)) for column in self._items]
            self._yes = np.pad(self._yes, (0, end))

        for column, part in zip(self._items, items):  # noqa: B905
            column[start:end] = part[:asked] if is_many(part) else part
        if type(result) is int:
            self._yes[end - 1] = True  # A search for the first yes stops at it.
        elif result is not None:
            self._yes[start:end] = result

        no_nats, yes_nats = drawn.nats
        self._batches += (episode, asked, no_nats, yes_nats)

    def findings(self, count: int) -> Findings:
        episodes, lengths, no_nats, yes_nats = np.array(self._batches).reshape(-1, 4).T
        lengths = lengths.astype(np.intp)
        yes = self._yes[: self._size]
        return Findings(
            count=count,
            episodes=episodes.astype(np.intp).repeat(lengths),
            items=tuple(column[: self._size] for column in self._items),
            nats=np.where(yes, yes_nats.repeat(lengths), no_nats.repeat(lengths)),
        )


class _Simulator:
    """Runs a plan of its own for each episode.

    Its methods run once for each batch of questions, so for speed they pass arguments by position,
    and look up the items' values with `map`.
    """

    def __init__(
        self,
        settings: Settings,
        inputs: Inputs,
        rng: np.random.Generator,
        keeps_log: bool,
        tilting: TiltedBatch | None,
        lookahead: int,
    ) -> None:
        self._true_response = settings.problem.true_response
        self._query_of = settings.problem.query_of
        self._p = noise_of(settings)
        self._inputs = inputs
        self._rng = rng
        self._keeps_log = keeps_log
        self._tilting = tilting
        self._lookahead = lookahead
        self._log = _QuestionLog(settings.problem.items_per_query)
        self._by_rule: dict[Rule, _RuleOutcomes] = {}

    def answers(self, make_plan: Callable[[np.random.Generator], Plan[int]]) -> list[int]:
        """Play every episode, and return their answers."""
        (plan_rng,) = self._rng.spawn(1)
        return [
            self._run(make_plan(plan_rng), x, episode) for episode, x in enumerate(self._inputs)
        ]

    @property
    def counts(self) -> dict[Rule, tuple[Counts, Counts]]:
        """Each episode's noes and yeses under each rule."""
        return {
            rule: (np.subtract(drawn.asked, drawn.yeses), np.array(drawn.yeses))
            for rule, drawn in self._by_rule.items()
        }

    def findings(self) -> Findings:
        return self._log.findings(len(self._inputs))

    def _run(self, plan: Plan[int], x: Inputs, episode: int) -> int:
        """Run a plan on one input and return its answer."""
        result: Any = None
        while True:
            try:
                batch = plan.send(result)
            except StopIteration as stop:
                return stop.value

            items: Any
            rule, items = batch
            drawn = self._by_rule.get(rule)
            if drawn is None:
                drawn = _RuleOutcomes(rule, self._p, len(self._inputs), self._rng)
                self._by_rule[rule] = drawn

            stops_at_yes = type(batch) is First
            if self._tilting is not None:
                result = self._settle_tilted(self._tilting, episode, drawn, x, items, stops_at_yes)
            elif stops_at_yes:
                result = self._first_yes(drawn, x, items)
            else:
                result = self._settle(drawn, x, items)

            if not stops_at_yes:
                asked = len(result)
                drawn.yeses[episode] += int(np.count_nonzero(result))
            elif result is None:
                asked = len(items[-1])
            else:
                asked = result + 1
                drawn.yeses[episode] += 1
            drawn.asked[episode] += asked
            if self._keeps_log:
                self._log.add(episode, drawn, items, asked, result)

    def _settle(self, drawn: _RuleOutcomes, x: Inputs, items: Any) -> Flags:
        """Draw whether each question ends in a yes."""
        return drawn.outcomes(self._true_response(*map(x.__getitem__, items)))

    def _first_yes(self, drawn: _RuleOutcomes, x: Inputs, items: Any) -> int | None:
        """Draw the index of the first question that ends in a yes, or None if none does."""
        num_questions = len(items[-1])
        for start in range(0, num_questions, self._lookahead):
            window = items
            if num_questions > self._lookahead:
                end = start + self._lookahead
                window = [part[start:end] if is_many(part) else part for part in items]
            # This is `_first_true`, written out to save a call.
            position = self._settle(drawn, x, window).tobytes().find(1)
            if position >= 0:
                return start + position
        return None

    def _settle_tilted(
        self,
        tilting: TiltedBatch,
        episode: int,
        drawn: _RuleOutcomes,
        x: Inputs,
        items: Any,
        stops_at_yes: bool,
    ) -> Any:
        """Settle a batch in which a tilted question ends as if its truth were opposite."""
        tilted = tilting.episodes[episode]
        truths = self._true_response(*map(x.__getitem__, items))
        outcomes = drawn.outcomes(truths)

        # Only a question about a pivotal item can be tilted.
        pivotal_items = tilting.pivotal[episode]
        is_pivotal = pivotal_items[items[-1]]
        for part in items[:-1]:
            is_pivotal = is_pivotal | pivotal_items[part]
        places = is_pivotal.nonzero()[0]
        if stops_at_yes:
            # Nothing is asked after the first yes that no tilt can change.
            certain_stop = _first_true(outcomes & ~is_pivotal, len(truths))
            places = places[: places.searchsorted(certain_stop)]

        if len(places):
            asked_items = (np.asarray(part)[places] if is_many(part) else part for part in items)
            queries, _ = self._query_of(*asked_items)
            truths = truths[places]
            opposites = drawn.outcomes(~truths)
            for place, query, truth, opposite in zip(
                places.tolist(), queries.tolist(), truths.tolist(), opposites.tolist(), strict=True
            ):
                if tilted.noise_for(query, repeated=False) != TRUE:
                    outcomes[place] = opposite
                yes = outcomes.item(place)
                nats = drawn.nats[yes]
                tilted.nats.append(-nats if truth else nats)
                if stops_at_yes and yes:
                    break

        return _first_true(outcomes, None) if stops_at_yes else outcomes


def _first_true(flags: Flags, otherwise: int | None) -> int | None:
    """The index of the first true flag. Searching the bytes is faster than NumPy on few flags."""
    position = flags.tobytes().find(1)
    return position if position >= 0 else otherwise
