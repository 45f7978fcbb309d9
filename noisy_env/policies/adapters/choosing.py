"""Give `reset` and `act` to anything that `evaluate` takes, and refuse a misfit."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env.envs.observations import outline
from noisy_env.envs.settings import settings_of
from noisy_env.policies.adapters.models import ModelPolicy
from noisy_env.policies.adapters.one_by_one import OneByOne
from noisy_env.policies.base import BasePolicy, BatchPolicy, Policy


def as_policy(policy: Any, env: Any, deterministic: bool = True) -> Any:
    settings = settings_of(env)
    if isinstance(policy, BasePolicy):
        if policy.settings.problem != settings.problem:
            raise ValueError(
                f"the policy is for {policy.settings.problem}, but the env is {settings.problem}"
            )
        if policy.plays_under_a_referee != settings.referee:
            raise ValueError(
                f"the policy is for an env with referee={policy.plays_under_a_referee}, but the "
                f"env has referee={settings.referee}"
            )
        check_observations(env)
    if isinstance(policy, type):
        raise TypeError(f"policy must be an instance, got the class {policy.__name__}")
    if isinstance(policy, Policy):
        return policy
    if hasattr(policy, "predict"):
        return ModelPolicy(policy, env, deterministic)
    if isinstance(policy, BatchPolicy):
        return _BatchOnly(policy, env)
    if callable(policy):
        return FunctionPolicy(policy)
    raise TypeError(
        "policy must have reset and act, or reset_batch and act_batch, or predict, or be a "
        f"function from observation to action, got {reprlib.repr(policy)}"
    )


def check_observations(env: Any) -> None:
    """Refuse an env whose wrappers reshape what our own policies read."""
    seen = getattr(env, "single_observation_space", None) or env.observation_space
    if outline(seen) not in ("Discrete(3)", outline(settings_of(env).observation_space())):
        raise ValueError(
            f"this policy reads the env's own observations, but the wrappers of {env} give "
            f"{outline(seen)}; use the env without them"
        )


class FunctionPolicy:
    """A function from observation to action, as a policy."""

    def __init__(self, function: Callable[[Any], int]) -> None:
        self.act = function

    def reset(self, seed: int | None = None) -> None:
        pass


class _BatchOnly(OneByOne):
    def reset_batch(self, count: int, seed: int | None = None) -> None:
        self.adapted.reset_batch(count, seed)

    def act_batch(
        self, obs: Any, episodes: NDArray[np.intp], masks: Callable[[], NDArray[np.bool_]]
    ) -> NDArray[Any]:
        return np.asarray(self.adapted.act_batch(obs, episodes, masks))
