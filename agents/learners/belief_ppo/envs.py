"""What BeliefPPO needs of an env, and the checks that it has it."""

import math
import warnings
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_normalize

from noisy_env._internal import checks
from noisy_env._internal.arrays import Counts, Floats
from noisy_env.envs.observations import outline
from noisy_env.envs.settings import Settings, settings_of

from .policies import TYPICAL_SHARE, BeliefPolicy

_LEAST_HORIZON = 24
_MOST_DIFFERENT_QUERIES = 10_000
# Each env keeps 12 bytes for each step of its horizon.
_MOST_RUNNING_STEPS = 100_000_000
# The doubt and its cost are 32-bit floats.
_LARGEST_PRICE = 1e35


def playable_settings(env: Any, policy_class: type[BeliefPolicy]) -> Settings:
    """The settings of a Gymnasium or Stable-Baselines3 env, if this policy can play it."""
    settings = _settings_in(env)
    if settings.obs_type != policy_class.obs_type:
        raise ValueError(
            f"{policy_class.__name__} needs obs_type={policy_class.obs_type!r} and no referee, "
            f"got obs_type={settings.obs_type!r}; ItemPolicy reads 'tally', and GruPolicy "
            "'query_response'"
        )
    cost = settings.query_cost
    penalty = settings.error_penalty
    if not 0 < cost < penalty:
        raise ValueError(f"query_cost must be above 0 and under {penalty=}, got {cost}")
    if penalty / cost > _LARGEST_PRICE:
        raise ValueError(
            f"error_penalty / query_cost must be at most {_LARGEST_PRICE:.0e}, which allows a "
            f"delta of about 1e-30, got {penalty / cost:.1e} at delta={settings.delta}"
        )
    return settings


def trainable_settings(env: VecEnv | None, policy_class: type[BeliefPolicy]) -> Settings:
    """The settings of an env, if this policy can be trained on it."""
    settings = playable_settings(env, policy_class)
    assert env is not None
    seen = outline(env.observation_space)
    if unwrap_vec_normalize(env) or seen != outline(settings.observation_space()):
        raise ValueError(f"env must give its own observations and rewards, got {env!r}: {seen}")
    num_queries = settings.problem.num_queries
    checks.whole_number("the number of queries", num_queries, 1, _MOST_DIFFERENT_QUERIES)
    return settings


def _settings_in(env: Any) -> Settings:
    if not isinstance(env, VecEnv):
        return settings_of(env)
    settings = env.get_attr("settings", 0)[0] if env.has_attr("settings") else None
    if not isinstance(settings, Settings):
        raise TypeError(f'env must be one of ours, like gym.make("NoisyOR-v0"), got {env!r}')
    return settings


def default_horizon(settings: Settings) -> int:
    """The most queries in a training episode. Under the default rewards, a typical one costs 1."""
    return _horizon_for(typical_queries=1 / settings.query_cost)


def ample_horizon(settings: Settings) -> int:
    """What `default_horizon` is under the default rewards. This reads p and delta."""
    return _horizon_for(typical_queries=settings.scale.queries(settings.p))


def _horizon_for(typical_queries: float) -> int:
    return max(_LEAST_HORIZON, math.ceil(typical_queries / TYPICAL_SHARE))


def warn_if_rewards_shorten_the_horizon(settings: Settings) -> None:
    ample = min(ample_horizon(settings), settings.max_queries)
    if default_horizon(settings) < ample / 2:
        warnings.warn(
            f"query_cost={settings.query_cost:g} cuts training episodes at "
            f"{default_horizon(settings):,} queries, which is too few for this env; pass "
            f"horizon={ample}",
            stacklevel=3,
        )


def check_memory(num_envs: int, horizon: int) -> None:
    if num_envs * horizon > _MOST_RUNNING_STEPS:
        raise ValueError(
            f"the number of envs times the horizon must be at most {_MOST_RUNNING_STEPS:,}, got "
            f"{num_envs:,} envs and a horizon of {horizon:,} queries; use fewer envs, a smaller "
            "horizon, or a p further from 0.5"
        )


def check_rewards(settings: Settings, actions: Counts, rewards: Floats) -> None:
    """Refuse rewards that a wrapper has changed, as only they tell a right answer from a wrong."""
    is_query = actions < settings.problem.num_queries
    expected = np.where(is_query, -settings.query_cost, -settings.error_penalty)
    was_right = ~is_query & (rewards == 0)
    is_changed = ~was_right & (abs(rewards - expected) > 1e-5 * abs(expected))
    if is_changed.any():
        raise ValueError(
            f"env must give its own rewards, which are {-settings.query_cost:g} for a query, 0 for "
            f"a right answer and {-settings.error_penalty:g} for a wrong one, got "
            f"{rewards[is_changed][0]:g}; in place of a reward wrapper, give the env query_cost "
            "and error_penalty"
        )
