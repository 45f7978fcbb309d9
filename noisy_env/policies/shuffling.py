"""Put a shuffle of the items in front of a policy, as the scorer does."""

import copy
from typing import Any

import numpy as np

from noisy_env.envs.observations import LATEST, NO_RESPONSE, TALLIES
from noisy_env.envs.settings import settings_of
from noisy_env.policies.adapters.choosing import as_policy, check_observations
from noisy_env.policies.base import BasePolicy
from noisy_env.problems import Answer


def shuffled(policy: Any, env: Any) -> BasePolicy:
    """The policy that `evaluate` scores: at each reset it shuffles the items, then runs `policy`.

    Its score therefore holds on every fixed input. `policy` is anything that `evaluate` takes.
    """
    check_observations(env)
    return _Shuffled(as_policy(policy, env), env)


class _Shuffled(BasePolicy):
    def __init__(self, policy: Any, env: Any) -> None:
        super().__init__(settings_of(env))
        self._policy = policy
        self.plays_under_a_referee = self.settings.referee
        self.reset()

    def __copy__(self) -> "_Shuffled":
        """`predict` copies a policy for each env, and the copies must not share an episode."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _policy=copy.copy(self._policy))
        return twin

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        problem = self.settings.problem
        self._order = self.rng.permutation(problem.n)
        self._inverted = False
        if self.settings.obs_type == "tally":
            (self._queries,), (self._signs,) = problem.relabel_queries(self._order[None])
        self._policy.reset(seed=int(self.rng.integers(2**32)))

    def act(self, obs: Any) -> int:
        problem = self.settings.problem
        self._action: int = self._policy.act(self._view(obs))
        move = problem.decode(self._action)
        if isinstance(move, Answer):
            return problem.answer_action(problem.relabel_answers(self._order[None])[0, move.value])
        query, self._inverted = problem.query_of(*map(self._order.item, move.items))
        return query

    def _view(self, obs: Any) -> Any:
        if not np.ndim(obs):
            return np.int64(1 - obs) if self._inverted and obs != NO_RESPONSE else obs
        view = np.array(obs)
        if self.settings.referee:
            view[: len(self._order)] = view[self._order]
            return view
        if self.settings.obs_type == "query_response":
            return (
                view
                if view[1] == NO_RESPONSE
                else np.array([self._action, view[1] ^ self._inverted])
            )
        view[TALLIES:] = view[TALLIES:][self._queries] * self._signs
        if self._inverted:
            view[LATEST] *= -1
        return view
