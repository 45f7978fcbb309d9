"""Anything that `evaluate` takes, as a `Player`. Only here is the kind of a policy worked out."""

import copy
import inspect
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from noisy_env._internal.arrays import Action, Flags
from noisy_env._internal.overrides import is_inherited_safely
from noisy_env.envs.observations import outline
from noisy_env.envs.settings import AnyEnv, settings_of
from noisy_env.envs.wrapping import has_unmodified_dynamics, layers, single_space
from noisy_env.policies.base import BasePolicy, BatchPolicy, Method, Policy
from noisy_env.policies.models import Model, ModelPolicy

PolicyLike = Policy | BatchPolicy | Model | Callable[[Any], Action]


class Player(NamedTuple):
    """A policy, with the ways in which it can be played.

    Attributes:
        stepped: The policy with `reset` and `act`, for one episode at a time.
        method: The fastest way to play it.
        quick: What that method plays, if it is a fast path: a `BatchPolicy` or a `PlanPolicy`.
    """

    stepped: Policy
    method: Method = "stepwise"
    quick: Any = None


def as_player(policy: PolicyLike, env: AnyEnv, deterministic: bool = True) -> Player:
    """Work out how to play a policy. A fast path is chosen only if stepping would give the same."""
    player = _by_kind(policy, env, deterministic)
    if _env_allows_fast_path(env, policy, player.method):
        return player
    return Player(player.stepped)


def _env_allows_fast_path(env: AnyEnv, policy: PolicyLike, method: Method) -> bool:
    if not has_unmodified_dynamics(env):
        return False
    if method == "simulated":
        # The simulator needs one known probability of a flip.
        return settings_of(env).fixed_noise is not None
    if hasattr(policy, "act") or hasattr(policy, "predict"):
        # Batches are played on another env than the one that such a policy would read.
        return not _references_env(policy, env)
    return True


def _by_kind(policy: PolicyLike, env: AnyEnv, deterministic: bool) -> Player:
    """The player with the fastest method that the policy itself allows."""
    if isinstance(policy, type):
        raise TypeError(f"policy must be an instance, got the class {policy.__name__}")

    if isinstance(policy, Policy):
        method: Method = "batched"
        if isinstance(policy, BasePolicy):
            _check_fit(policy, env)
            method = policy.method
        if _has_fast_path(policy, method):
            return Player(stepped=policy, method=method, quick=policy)
        return Player(policy)
    if hasattr(policy, "predict"):
        model = ModelPolicy(policy, env, deterministic)
        return Player(stepped=_OneByOne(model, env), method=model.method, quick=model)
    if isinstance(policy, BatchPolicy):
        return Player(stepped=_OneByOne(policy, env), method="batched", quick=policy)
    if callable(policy):
        return Player(_Function(policy))
    raise TypeError(
        "policy must have reset and act, or reset_batch and act_batch, or predict, or be a "
        f"function from observation to action, got {reprlib.repr(policy)}"
    )


def _has_fast_path(policy: Policy, method: Method) -> bool:
    """Whether the policy has what `method` needs, and no override that `method` would bypass."""
    if method == "simulated":
        return is_inherited_safely(policy, "method", ("act", "reset"))
    return all(
        is_inherited_safely(policy, name, ("act", "reset", "plan"))
        for name in ("act_batch", "reset_batch")
    )


def _check_fit(policy: BasePolicy, env: AnyEnv) -> None:
    """Refuse one of our own policies if it was made for another kind of env."""
    settings = settings_of(env)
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


def check_observations(env: AnyEnv) -> None:
    """Refuse an env whose wrappers reshape what our own policies read."""
    seen = single_space(env, "observation_space")
    unwrapped = settings_of(env).observation_space()
    # A wrapper may reduce the observation to the latest response, which is Discrete(3).
    if outline(seen) not in ("Discrete(3)", outline(unwrapped)):
        raise ValueError(
            f"this policy reads the env's own observations, but the wrappers of {env} give "
            f"{outline(seen)}; use the env without them"
        )


def _references_env(policy: object, env: AnyEnv) -> bool:
    """Whether the policy keeps the env or one of its methods, and so may read it as it plays."""
    if not isinstance(env, gym.Env):
        return False
    for attribute in getattr(policy, "__dict__", {}).values():
        kept = attribute.__self__ if inspect.ismethod(attribute) else attribute
        if any(kept is layer for layer in layers(env)):
            return True
    return False


class _Function:
    """A function from observation to action, as a policy."""

    def __init__(self, function: Callable[[Any], Action]) -> None:
        self.act = function

    def reset(self, seed: int | None = None) -> None:
        pass


class _OneByOne:
    """A policy for batches, stepped through one env as batches of one."""

    def __init__(self, policy: BatchPolicy, env: Any) -> None:
        self._policy = policy
        self._env = env

    def __copy__(self) -> "_OneByOne":
        return _OneByOne(copy.copy(self._policy), self._env)

    def reset(self, seed: int | None = None) -> None:
        self._policy.reset_batch(1, seed)

    def act(self, obs: Any) -> Action:
        episodes = np.zeros(1, np.intp)
        actions = self._policy.act_batch(_batch_of(obs), episodes, self._masks)
        return np.asarray(actions)[0]

    def _masks(self) -> Flags:
        action_masks = self._env.get_wrapper_attr("action_masks")
        return action_masks()[None]


def _batch_of(obs: Any) -> Any:
    """One observation as a batch of one."""
    if isinstance(obs, dict):
        return {key: _batch_of(part) for key, part in obs.items()}
    return np.asarray(obs)[None]
