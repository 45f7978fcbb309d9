"""A Stable-Baselines3 model as a policy, with no import of Stable-Baselines3."""

import inspect
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray


class ModelPolicy:
    """Calls `model.predict` deterministically, with masks and recurrent state if it takes them."""

    def __init__(self, model: Any, env: Any) -> None:
        _check_spaces(model, env)
        self._model = model
        self._env = env
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self.reset_batch(1)

    def act(self, obs: Any) -> int:
        def masks() -> NDArray[np.bool_]:
            return self._env.get_wrapper_attr("action_masks")()[None]

        return self.act_batch(np.asarray(obs)[None], self._episodes, masks)[0]

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        self._episodes = np.arange(count)
        self._state: Any = None
        self._starting = True

    def act_batch(
        self, obs: NDArray[Any], episodes: NDArray[np.intp], masks: Callable[[], NDArray[np.bool_]]
    ) -> NDArray[Any]:
        if self._state is not None and len(episodes) < len(self._episodes):
            # A recurrent state is a tuple of arrays of shape (layers, episodes, units).
            kept = np.isin(self._episodes, episodes)
            self._state = tuple(part[:, kept] for part in self._state)
        actions, self._state = self._model.predict(
            obs,
            state=self._state,
            episode_start=np.full(len(episodes), self._starting),
            deterministic=True,
            **({"action_masks": masks()} if self._masked else {}),
        )
        self._episodes, self._starting = episodes, False
        return actions


def _check_spaces(model: Any, env: Any) -> None:
    # A Box's limits follow the budget, which may differ from the one in training.
    def outline(space: gym.Space[Any]) -> str:
        return f"Box{space.shape}" if isinstance(space, gym.spaces.Box) else str(space)

    for name in ("observation_space", "action_space"):
        ours = getattr(env, f"single_{name}", None) or getattr(env, name)
        theirs = getattr(model, name, ours)
        if outline(theirs) != outline(ours):
            raise ValueError(
                f"the model's {name} is {outline(theirs)} but the env's is {outline(ours)}; "
                "use the task, n and obs_type that it was trained on"
            )
