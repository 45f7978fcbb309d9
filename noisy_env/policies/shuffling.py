"""Put a shuffle of the items in front of a policy, as the scorer does."""

import copy
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noisy_env._internal.arrays import Flags
from noisy_env.envs.observations import LATEST, NO_RESPONSE, TALLIES, checked_observation
from noisy_env.envs.settings import AnyEnv, settings_of
from noisy_env.policies.base import BasePolicy, Policy
from noisy_env.policies.players import PolicyLike, as_player, check_observations
from noisy_env.problems import Answer


def shuffled(policy: PolicyLike, env: AnyEnv) -> BasePolicy:
    """Wrap a policy so that each episode shuffles the items before the policy sees them.

    `evaluate` scores a policy on shuffled items, so that it cannot profit from their order. Use the
    wrapped policy if the score is to hold on a fixed input. Where the order matters, as in search,
    the items stay as they are.

    Args:
        policy: Anything that `evaluate` takes.
        env: The env that it will play.

    Returns:
        A policy with `reset`, `act` and `predict`. Each `reset` draws a new order.

    Raises:
        ValueError: The env has wrappers that reshape its observations, or the policy is for another
            env.
    """
    check_observations(env)
    problem = settings_of(env).problem
    if problem.symmetric is None:
        warnings.warn(
            f"{type(problem).__name__} does not say whether it is `symmetric`; if it is not, "
            "shuffling its items gives wrong answers",
            stacklevel=2,
        )
    return _Shuffled(as_player(policy, env).stepped, env)


class _Shuffled(BasePolicy):
    """Translates observations and actions between the env's order of items and the policy's."""

    def __init__(self, policy: Policy, env: AnyEnv) -> None:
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

        # The env's item for each of the policy's.
        if problem.symmetric is False:
            self._order = np.arange(problem.n)
        else:
            self._order = self.rng.permutation(problem.n)
        # Whether the latest query was the opposite of the policy's, as for a reversed pair.
        self._inverted: bool | Flags = False
        if self.settings.obs_type == "tally":
            # The env's query for each of the policy's, and -1 where it is the opposite.
            queries, signs = problem.relabel_queries(self._order[None])
            self._queries = queries[0]
            self._signs = signs[0]

        self._policy.reset(seed=int(self.rng.integers(2**32)))

    def act(self, obs: ArrayLike) -> int:
        problem = self.settings.problem
        view = self._view(checked_observation(obs))
        self._action: Any = self._policy.act(view)

        move = problem.decode(self._action)
        if isinstance(move, Answer):
            env_answers = problem.relabel_answers(self._order[None])
            return problem.answer_action(env_answers[0, move.value])
        env_items = map(self._order.item, move.items)
        query, self._inverted = problem.query_of(*env_items)
        return query

    def _view(self, obs: Any) -> Any:
        """The observation as it would be if the items were in the policy's order."""
        if np.ndim(obs) == 0:  # A response alone.
            if self._inverted and obs != NO_RESPONSE:
                return np.int64(1 - obs)
            return obs

        view = np.array(obs)
        if self.settings.referee:
            view[: len(self._order)] = view[self._order]
            return view

        if self.settings.obs_type == "query_response":
            response = view[1]
            if response == NO_RESPONSE:
                return view
            return np.array([self._action, response ^ self._inverted])

        tallies = view[TALLIES:]
        view[TALLIES:] = tallies[self._queries] * self._signs
        if self._inverted:
            view[LATEST] *= -1
        return view
