"""Make a policy from an *asker*, which chooses queries and leaves the answer to a referee.

In an env with a referee, the asker is the whole policy. In the ordinary env, the policy carries a
referee of its own, and answers when that does.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from noisy_env._internal.arrays import Counts, Items, Observations, Rows, Views
from noisy_env.envs.observations import checked_observation, latest_responses, outline
from noisy_env.envs.settings import Settings
from noisy_env.policies import proofs
from noisy_env.policies.base import BasePolicy, Masks, Planner
from noisy_env.policies.plans import Each, Plan
from noisy_env.problems import Problem
from noisy_env.problems.referee import UNDECIDED, EpisodeReferee, Referee
from noisy_env.theory.stopping_rules import Vote

# From a referee's observations, one a row, to the items of a query about each that is still open.
Asker = Callable[[Views, np.random.Generator], Items]

# A carried referee takes over after this share of the default budget, to finish well within it.
_ASKERS_SHARE = 0.4
# The stopping rule that asks a question once, and takes the response as it is.
_ONCE = Vote(1)


def refereed(settings: Settings, asker: Asker | None = None) -> BasePolicy:
    """The policy that asks as `asker` does or, with none, by the referee's own rule."""
    if settings.referee:
        return Asking(settings, asker)
    policy = CarriedReferee(settings, asker)
    proofs.attach(policy, settings.delta, "asker")
    return policy


class Asking(BasePolicy):
    """Plays an env that has a referee."""

    method = "batched"
    plays_under_a_referee = True

    def __init__(self, settings: Settings, asker: Asker | None) -> None:
        super().__init__(settings)
        self.asker = asker
        self._space = settings.observation_space()

    def act(self, obs: ArrayLike) -> int:
        batch = np.asarray(checked_observation(obs))[None]
        actions = self.act_batch(batch, np.zeros(1, np.intp))
        return int(actions[0])

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        BasePolicy.reset(self, seed)

    def act_batch(self, obs: Observations, episodes: Rows, masks: Masks | None = None) -> Counts:
        if obs.shape[1:] != self._space.shape:
            raise ValueError(
                f"obs must be a referee's, of {outline(self._space)}, got shape {obs.shape[1:]}"
            )

        if self.asker is None:
            items = self.settings.referee_rules.choose(obs)
        else:
            items = self.asker(obs, self.rng)
        queries, _ = self.settings.problem.query_of(*items)
        return queries


class CarriedReferee(Planner):
    """Plays the ordinary env with a referee of its own.

    The referee and the asker see the items in a shuffled order, if the problem allows that. `plan`
    plays one episode, and `act_batch` plays many by the same rules.
    """

    def __init__(self, settings: Settings, asker: Asker | None) -> None:
        super().__init__(settings)
        self.asker = asker
        if settings.problem.n <= settings.referee_rules.max_items_in_batches:
            self.method = "batched"
        self.seconds_a_query = {
            "batched": settings.referee_rules.seconds_a_response,
            "stepwise": 1e-5 if asker is None else 1e-4,
        }
        # How many queries the asker chooses, before the referee takes over.
        self._askers_queries = 0 if asker is None else int(_ASKERS_SHARE * settings.default_budget)

    def plan(self, rng: np.random.Generator) -> Plan[int]:
        return betting_plan(
            problem=self.settings.problem,
            rules=self.settings.referee_rules,
            rng=rng,
            asker=self.asker,
            askers_queries=self._askers_queries,
        )

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        BasePolicy.reset(self, seed)
        settings = self.settings
        problem = settings.problem
        self._referee = problem.make_referee(settings.p, settings.delta, count)
        # The env's item for each of the referee's, shape (count, n).
        self._order = problem.draw_orders(self.rng, count)
        # The referee's items in each episode's latest question.
        self._asked = np.zeros((problem.items_per_query, count), np.intp)
        # Whether the env's query was the opposite of that question.
        self._inversions = np.zeros(count, np.bool_)
        self._steps = 0

    def act_batch(self, obs: Observations, episodes: Rows, masks: Masks | None = None) -> Counts:
        problem = self.settings.problem
        referee = self._referee

        # Show the referee the responses to the last step's questions.
        if self._steps > 0:
            responses = latest_responses(obs) != self._inversions[episodes]
            referee.record(episodes, tuple(self._asked[:, episodes]), responses, self.rng)
        self._steps += 1

        answers = referee.answers[episodes]
        is_asking = answers == UNDECIDED
        actions = np.empty(len(episodes), np.int64)

        # Where the referee has decided, give its answer in terms of the env's items.
        if not is_asking.all():
            is_decided = ~is_asking
            relabelled = problem.relabel_answers(self._order[episodes[is_decided]])
            env_answers = relabelled[np.arange(len(relabelled)), answers[is_decided]]
            actions[is_decided] = problem.num_queries + env_answers

        # Elsewhere, ask the next question.
        rows = episodes[is_asking]
        if rows.size:
            if self.asker is None or self._steps > self._askers_queries:
                items = referee.own_questions(rows)
            else:
                items = self.asker(referee.view[rows], self.rng)
            self._asked[:, rows] = items
            env_items = (self._order[rows, part] for part in items)
            queries, is_inverted = problem.query_of(*env_items)
            actions[is_asking] = queries
            self._inversions[rows] = is_inverted
        return actions


def betting_plan(
    problem: Problem,
    rules: Referee,
    rng: np.random.Generator,
    asker: Asker | None = None,
    askers_queries: int = 0,
) -> Plan[int]:
    """Ask as `asker` does for so many queries, then by the referee's rule, until it answers."""
    order = problem.draw_orders(rng, 1)
    referee = rules.episode(rng)
    for items in _questions(referee, rng, asker, askers_queries):
        # A batch of one question, about the env's items. Its last entry must be a sequence.
        *others, last = map(order.item, items)
        (response,) = yield Each(_ONCE, (*others, [last]))
        referee.record(items, response)

    assert referee.answer is not None
    return problem.relabel_answers(order).item(referee.answer)


def _questions(
    referee: EpisodeReferee, rng: np.random.Generator, asker: Asker | None, askers_queries: int
) -> Iterator[tuple[int, ...]]:
    """The items of each question: first the asker's, and then the referee's own."""
    for _ in range(askers_queries):
        if asker is None or referee.answer is not None:
            break
        batch_of_one = asker(referee.view[None], rng)
        yield tuple(part.item() for part in batch_of_one)
    yield from referee.own_questions()
