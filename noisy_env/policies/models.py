"""A Stable-Baselines3 model as a policy, with no import of Stable-Baselines3."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any, Protocol

import gymnasium as gym
import numpy as np

from noisy_env._internal.arrays import Counts, Observations, Rows
from noisy_env.envs.observations import TALLIES, outline
from noisy_env.envs.settings import AnyEnv, settings_of
from noisy_env.envs.wrapping import layers, single_space
from noisy_env.policies.base import Masks, Method

# How the names of Stable-Baselines3's modules begin.
_SB3_MODULES = ("stable_baselines3.", "sb3_contrib.")


class Model(Protocol):
    """Has Stable-Baselines3's `predict`."""

    def predict(self, *args: Any, **kwargs: Any) -> Any: ...


class ModelPolicy:
    """Calls `model.predict`, with masks, recurrent state and normalisation if it takes them."""

    def __init__(self, model: Any, env: AnyEnv, deterministic: bool = True) -> None:
        _check_spaces(model, env)
        _check_budget(model, env)
        self._model = model
        self._normalise = _normaliser(model, env)
        self._deterministic = deterministic
        self.seconds_a_query: dict[Method, float] = getattr(model, "seconds_a_query", {})
        self._masked = "action_masks" in inspect.signature(model.predict).parameters

        # DQN decides once for a whole batch whether to explore, which correlates its episodes. So
        # we toss a coin for each episode ourselves. An overridden `predict` may explore in another
        # way, and is played one episode at a time.
        self.method: Method = "batched"
        self._tosses = False
        if not deterministic and hasattr(model, "exploration_rate"):
            if model.predict.__module__.startswith(_SB3_MODULES):
                self._tosses = True
            else:
                self.method = "stepwise"
        self.reset_batch(1)

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        self._episodes = np.arange(count)
        self._state: Any = None
        self._starting = True
        self._rng = np.random.default_rng(seed)

    def act_batch(self, obs: Observations, episodes: Rows, masks: Masks) -> Counts:
        if self._state is not None and len(episodes) < len(self._episodes):
            # Some episodes have ended. A recurrent state is a tuple of arrays of shape
            # (layers, episodes, units).
            is_running = np.isin(self._episodes, episodes)
            self._state = tuple(part[:, is_running] for part in self._state)

        if self._normalise is not None:
            obs = self._normalise(obs)
        mask_argument = {"action_masks": masks()} if self._masked else {}
        actions, self._state = self._model.predict(
            obs,
            state=self._state,
            episode_start=np.full(len(episodes), self._starting),
            deterministic=self._deterministic or self._tosses,
            **mask_argument,
        )
        if self._tosses:
            random_actions = self._rng.integers(self._model.action_space.n, size=len(actions))
            explores = self._rng.random(len(actions)) < self._model.exploration_rate
            actions = np.where(explores, random_actions, actions)

        self._episodes = episodes
        self._starting = False
        return actions


def lacks_its_statistics(model: Any) -> bool:
    """Whether a model was trained on observations from a `VecNormalize` that it no longer has."""
    # A model keeps its last observations from training, before and after any normalisation.
    raw = getattr(model, "_last_original_obs", None)
    seen = getattr(model, "_last_obs", None)
    if not isinstance(raw, np.ndarray) or model.get_vec_normalize_env() is not None:
        return False
    if raw.ndim != 2:
        return False
    if seen is None:
        # Only an off-policy model keeps a raw observation without a VecNormalize.
        return not hasattr(model, "replay_buffer")

    # If rewards alone were normalised, what it saw lies in the space, with whole tallies.
    space = model.observation_space
    if not all(map(space.contains, seen)):
        return True
    has_tallies = isinstance(space, gym.spaces.Box) and space.high.max() > 1
    if not has_tallies:
        return False
    fractional_parts = seen[:, TALLIES:] % 1
    return bool(fractional_parts.any())


def _normaliser(model: Model, env: AnyEnv) -> Callable[[Observations], Observations] | None:
    """The function that normalises observations as in training, or None if none is needed."""
    statistics: Any = None
    if hasattr(model, "get_vec_normalize_env"):
        statistics = model.get_vec_normalize_env()
    was_normalised = getattr(statistics, "norm_obs", False) or lacks_its_statistics(model)
    if not was_normalised:
        return None

    if any(isinstance(layer, gym.ObservationWrapper) for layer in layers(env)):
        warnings.warn(
            "the model was trained under VecNormalize, and the env has observation wrappers: "
            "they are trusted to normalise as in training",
            stacklevel=6,
        )
        return None
    if statistics is None:
        raise ValueError(
            "the model was trained under VecNormalize and needs its statistics: load it with "
            "env=VecNormalize.load(path, envs)"
        )
    return statistics.normalize_obs


def _check_spaces(model: Model, env: AnyEnv) -> None:
    for name in ("observation_space", "action_space"):
        ours = single_space(env, name)
        theirs = getattr(model, name, ours)
        if outline(theirs) != outline(ours):
            same_actions = getattr(model, "action_space", None) == single_space(env, "action_space")
            remedy = _remedy(theirs, ours, same_actions)
            raise ValueError(
                f"the model's {name} is {outline(theirs)} but the env's is {outline(ours)}; "
                f"{remedy}"
            )


def _remedy(theirs: Any, ours: Any, same_actions: bool) -> str:
    """Advice for a model whose space, `theirs`, differs from the env's."""
    if not same_actions:
        return (
            "use the task and n that it was trained on, with a referee only if it had one, or "
            "move a BeliefPPO with for_env"
        )
    if _is_flat_box(theirs) and _is_flat_box(ours):
        frames, rest = divmod(theirs.shape[0], ours.shape[0])
        if rest == 0:
            return (
                "if it was trained under VecFrameStack, score it in Python on FlattenObservation("
                f'FrameStackObservation(env, {frames}, padding_type="zero")), '
                "or wrap it as docs/suite.md shows"
            )
    return "use the obs_type that it was trained on, and in Python give the env the same wrappers"


def _is_flat_box(space: Any) -> bool:
    return isinstance(space, gym.spaces.Box) and len(space.shape) == 1


def _check_budget(model: Model, env: AnyEnv) -> None:
    """Warn if the model was trained with another `max_queries`, which is the limit of a tally."""
    ours = single_space(env, "observation_space")
    theirs = getattr(model, "observation_space", ours)
    budget = settings_of(env).max_queries
    is_tally = isinstance(ours, gym.spaces.Box) and ours.high.flat[-1] == np.float32(budget)
    if not is_tally:
        return

    trained_budget = theirs.high.flat[-1]
    if trained_budget != ours.high.flat[-1] and np.isfinite(trained_budget):
        warnings.warn(
            f"the model was trained with max_queries={trained_budget:.0f} but the env has "
            f"{budget}, so the share of the budget that it sees is off; set max_queries "
            "(--max-queries)",
            stacklevel=6,
        )
