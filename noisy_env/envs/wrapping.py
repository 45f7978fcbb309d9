"""Look under the wrappers of a user's env."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym

from noisy_env._internal.overrides import is_unmodified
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


def has_unmodified_dynamics(env: AnyEnv) -> bool:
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


@contextmanager
def borrowed(env: Any) -> Iterator[NoisyEnv]:
    """Let the scorer play in a user's env, which their policy may hold, and then put it back."""
    state = dict(vars(env))
    env._renderer = None
    try:
        yield env
    finally:
        vars(env).clear()
        vars(env).update(state)
