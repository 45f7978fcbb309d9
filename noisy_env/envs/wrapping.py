"""Look under the wrappers of a user's env."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from noisy_env._internal.overrides import is_unmodified
from noisy_env.envs.noise import Channel, VectorChannel
from noisy_env.envs.settings import AnyEnv
from noisy_env.envs.single import NoisyEnv
from noisy_env.envs.vector import NoisyVectorEnv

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


def single_space(env: AnyEnv, name: str) -> Any:
    """The "observation_space" or "action_space" of a single env, or of one copy in a vector env."""
    return getattr(env, f"single_{name}", None) or getattr(env, name)


def modification(env: AnyEnv) -> str:
    """What makes stepping this env differ from a plain `NoisyEnv` with its settings, or ""."""
    *wrappers, base = layers(env)
    for wrapper in wrappers:
        if not _is_passive(wrapper):
            return f"the wrapper {type(wrapper).__name__}"
    if not (is_unmodified(base, NoisyEnv) or is_unmodified(base, NoisyVectorEnv)):
        return f"the overrides of {type(base).__name__}"
    if not (is_unmodified(base.channel, Channel) or is_unmodified(base.channel, VectorChannel)):
        return f"the channel {type(base.channel).__name__}"
    if getattr(base, "max_episode_steps", None) is not None:
        return "a time limit"
    return ""


def _is_passive(wrapper: object) -> bool:
    kind = type(wrapper)
    package, _, _ = kind.__module__.partition(".")
    return (package, kind.__name__) in _PASSIVE_WRAPPERS and is_unmodified(wrapper, kind)


def has_unmodified_dynamics(env: AnyEnv) -> bool:
    """Whether the env steps as a plain one does.

    A modified env must be stepped one episode at a time, so a modified vector env is refused.
    """
    found = modification(env)
    if found and not isinstance(env, gym.Env):
        raise TypeError(f"env must be a single env, since it has {found}, got {env!r}")
    return not found
