"""When the scorer may go round `env.step` or `act`: only where that changes nothing."""

import inspect
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from noisy_env.env import NoisyEnv
from noisy_env.overrides import is_unmodified, speaks_for
from noisy_env.policies import PlanPolicy
from noisy_env.scoring.workload import Method
from noisy_env.settings import settings_of
from noisy_env.vector import NoisyVectorEnv

# Wrappers that change nothing which a policy sees or does, by their package and name.
_PASSIVE_WRAPPERS = {
    ("gymnasium", "OrderEnforcing"),
    ("gymnasium", "PassiveEnvChecker"),
    ("gymnasium", "RecordEpisodeStatistics"),
    ("stable_baselines3", "Monitor"),
}


def layers(env: Any) -> Iterator[Any]:
    """The wrappers from the outside in, then the env itself."""
    yield env
    while env is not env.unwrapped:
        env = env.env
        yield env


def has_our_law(env: Any) -> bool:
    """Whether stepping this env is just stepping a `NoisyEnv` with its settings."""
    *wrappers, base = layers(env)
    ours = (is_unmodified(base, NoisyEnv) or is_unmodified(base, NoisyVectorEnv)) and all(
        (type(wrapper).__module__.partition(".")[0], type(wrapper).__name__) in _PASSIVE_WRAPPERS
        and is_unmodified(wrapper, type(wrapper))
        for wrapper in wrappers
    )
    ours &= getattr(base, "max_episode_steps", None) is None
    if not ours and not isinstance(env, gym.Env):
        raise TypeError(
            f"env must be a single env if it has wrappers, overrides or a time limit, got {env!r}"
        )
    return ours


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
