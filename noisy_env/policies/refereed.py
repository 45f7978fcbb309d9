"""An asker as a policy: in an env with a referee, or carrying its own into the ordinary env."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env.envs.observations import latest_responses, outline
from noisy_env.envs.settings import Settings, default_budget
from noisy_env.policies import proofs
from noisy_env.policies.base import BasePolicy, Planner
from noisy_env.policies.plans import Each, Plan
from noisy_env.referee import REFEREES
from noisy_env.referee.batch import UNDECIDED, Items, least
from noisy_env.theory.stopping_rules import Vote

# From a referee's observations, one a row, to the items of a query about each that is still open.
Asker = Callable[[NDArray[np.float32], np.random.Generator], Items]
Masks = Callable[[], NDArray[np.bool_]] | None

# A carried referee takes over after this share of the default budget, to finish well within it.
_ASKERS_SHARE = 0.4
# Above this n, a heap for each episode is quicker than a scan of arrays for many.
_MOST_ITEMS_IN_BATCHES = 1000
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

    plays_under_a_referee = True

    def __init__(self, settings: Settings, asker: Asker | None) -> None:
        super().__init__(settings)
        self.asker = asker
        self._space = settings.observation_space()

    def act(self, obs: Any) -> int:
        return int(self.act_batch(np.asarray(obs)[None], np.zeros(1, np.intp))[0])

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        BasePolicy.reset(self, seed)

    def act_batch(self, obs: Any, episodes: NDArray[np.intp], masks: Masks = None) -> NDArray[Any]:
        problem = self.settings.problem
        if obs.shape[1:] != self._space.shape:
            raise ValueError(
                f"obs must be a referee's, of {outline(self._space)}, got shape {obs.shape[1:]}"
            )
        if self.asker is None:
            return problem.query_of(*least(obs[:, : problem.n], problem.items_per_query))[0]
        return problem.query_of(*self.asker(obs, self.rng))[0]


class CarriedReferee(Planner):
    """Plays the ordinary env: shuffles the items, and answers when a referee of its own does."""

    def __init__(self, settings: Settings, asker: Asker | None) -> None:
        super().__init__(settings)
        self.asker = asker
        self.must_be_stepped = settings.problem.n > _MOST_ITEMS_IN_BATCHES

    def plan(self, rng: np.random.Generator) -> Plan[Any]:
        settings, problem = self.settings, self.settings.problem
        order = rng.permutation(problem.n)
        return betting_plan(
            problem.task, order, settings.p, settings.delta, rng, self.asker, self._askers_queries
        )

    def seconds_a_query(self, method: str) -> float:
        """A guess for the scorer's workload."""
        if method == "batched":
            return 2e-6 + 4e-9 * self.settings.problem.n
        return 1e-5 if self.asker is None else 1e-4

    @property
    def _askers_queries(self) -> int:
        settings = self.settings
        budget = default_budget(settings.problem.n, settings.p, settings.delta)
        return 0 if self.asker is None else int(_ASKERS_SHARE * budget)

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        BasePolicy.reset(self, seed)
        settings, problem = self.settings, self.settings.problem
        self._referees = REFEREES[problem.task].batch(problem.n, settings.p, settings.delta, count)
        self._order = self.rng.permuted(np.tile(np.arange(problem.n), (count, 1)), axis=1)
        self._asked = np.zeros((problem.items_per_query, count), np.intp)
        self._inversions = np.zeros(count, np.bool_)
        self._steps, self._askers_steps = 0, self._askers_queries

    def act_batch(self, obs: Any, episodes: NDArray[np.intp], masks: Masks = None) -> NDArray[Any]:
        problem, referees = self.settings.problem, self._referees
        if self._steps:
            responses = latest_responses(obs) != self._inversions[episodes]
            referees.record(episodes, tuple(self._asked[:, episodes]), responses, self.rng)
        self._steps += 1
        answers = referees.answers[episodes]
        asking = answers == UNDECIDED
        actions = np.empty(len(episodes), np.int64)
        if not asking.all():
            named = problem.relabel_answers(self._order[episodes[~asking]])
            actions[~asking] = problem.num_queries + named[np.arange(len(named)), answers[~asking]]
        if (rows := episodes[asking]).size:
            if self.asker is None or self._steps > self._askers_steps:
                items = referees.own_questions(rows)
            else:
                items = self.asker(referees.view[rows], self.rng)
            self._asked[:, rows] = items
            asked = (self._order[rows, part] for part in items)
            actions[asking], self._inversions[rows] = problem.query_of(*asked)
        return actions


def betting_plan(
    task: str,
    items: NDArray[np.int64],
    p: float,
    delta: float,
    rng: np.random.Generator,
    asker: Asker | None = None,
    askers_queries: int = 0,
) -> Plan[Any]:
    """Ask as `asker` does for so many queries, then by the referee's rule, until it answers."""
    referee = REFEREES[task].single(len(items), p, delta, rng)

    def questions() -> Any:
        for _ in range(askers_queries):
            if asker is None or referee.answer is not None:
                break
            yield tuple(part.item() for part in asker(referee.view[None], rng))
        yield from referee.own_questions()

    for places in questions():
        *others, last = map(items.item, places)
        (response,) = yield Each(_ONCE, (*others, [last]))
        referee.record(places, response)
    answer: Any = referee.answer
    return items.item(answer) if task == "max" else answer
