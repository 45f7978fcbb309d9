"""When the scorer may go round `env.step` or `act`: only where that changes nothing."""

import inspect
from typing import Any

import gymnasium as gym

from noisy_env._internal.overrides import speaks_for
from noisy_env.envs.settings import settings_of
from noisy_env.envs.wrapping import has_our_law, layers
from noisy_env.policies.base import PlanPolicy
from noisy_env.scoring.workload import Method


def method_for(policy: Any, env: Any) -> Method:
    if not has_our_law(env) or getattr(policy, "must_be_stepped", False):
        return "stepwise"
    if isinstance(policy, PlanPolicy) and _acts_as(policy, PlanPolicy):
        return "stepwise" if settings_of(env).weighable_noise is None else "simulated"
    in_batches = all(
        speaks_for(policy, name, ("act", "reset", "plan")) for name in ("act_batch", "reset_batch")
    )
    return "batched" if in_batches and not _holds(policy, env) else "stepwise"


def _acts_as(policy: Any, kind: type) -> bool:
    return all(
        getattr(method := getattr(policy, name), "__func__", None) is getattr(kind, name)
        and method.__self__ is policy
        for name in ("act", "reset")
    )


def _holds(policy: Any, env: Any) -> bool:
    """Whether the policy keeps the env or one of its methods, and so may read it as it plays."""
    if not isinstance(env, gym.Env):
        return False
    own = getattr(policy, "adapted", policy)
    if not hasattr(own, "act") and not hasattr(own, "predict"):
        return False
    parts = getattr(own, "__dict__", {}).values()
    kept = [part.__self__ if inspect.ismethod(part) else part for part in parts]
    return any(part is layer for part in kept for layer in layers(env))
