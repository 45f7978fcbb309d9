"""A policy for batches, stepped through one env as batches of one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ONLY_EPISODE = np.zeros(1, np.intp)


class OneByOne(ABC):
    """`adapted` is the user's object."""

    def __init__(self, adapted: Any, env: Any) -> None:
        self.adapted = adapted
        self._env = env

    def reset(self, seed: int | None = None) -> None:
        self.reset_batch(1, seed)

    def act(self, obs: Any) -> int:
        def masks() -> NDArray[np.bool_]:
            return self._env.get_wrapper_attr("action_masks")()[None]

        return self.act_batch(_batch_of(obs), _ONLY_EPISODE, masks)[0]

    @abstractmethod
    def reset_batch(self, count: int, seed: int | None = None) -> None: ...

    @abstractmethod
    def act_batch(
        self, obs: Any, episodes: NDArray[np.intp], masks: Callable[[], NDArray[np.bool_]]
    ) -> NDArray[Any]: ...


def _batch_of(obs: Any) -> Any:
    if isinstance(obs, dict):
        return {key: _batch_of(part) for key, part in obs.items()}
    return np.asarray(obs)[None]
