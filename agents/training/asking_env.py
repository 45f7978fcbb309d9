"""What an asker trains in: refereed envs of one or many settings, seen through the shortlist."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from noisy_env import NoisyVectorEnv
from noisy_env.envs.settings import Settings
from noisy_env.theory.channel import divergence

from ..askers import Shortlist
from . import recipe

_GROUPS = 8
# Settings with short episodes, where one query counts most, get no fewer steps than this.
_FEWEST_STEPS = 48


class _Group:
    """Copies of one setting.

    The reward is -1 a query, plus the fall in the queries that the evidence still lacks. That sum
    telescopes, so the best policy is the same, but a query's worth shows at once.
    """

    def __init__(self, settings: Settings, count: int, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self._envs = NoisyVectorEnv(num_envs=count, **settings.arguments())
        self._shortlist = Shortlist(settings)
        self._queries_to_the_line = -np.log(settings.delta) / divergence(settings.p)
        self.steps_left = max(int(2 * settings.lower_bound) + 8, _FEWEST_STEPS)
        self._see(self._restart(np.ones(count, np.bool_), int(rng.integers(2**63))))

    def step(self, choices: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        settings, lacking = self._settings, self._lacking
        queries, _ = settings.problem.query_of(*self._shortlist.items(self._slots, choices))
        views, rewards, ended, _, _ = self._envs.step(queries)
        self._see(self._restart(ended) if ended.any() else views)
        self.steps_left -= 1
        shaped = rewards / settings.query_cost + lacking - self._lacking * ~ended
        # One response is then worth about 1 at every p.
        return shaped * (1 - 2 * settings.p), ended

    def _restart(self, mask: NDArray[np.bool_], seed: int | None = None) -> NDArray[Any]:
        options: dict[str, Any] = {"reset_mask": mask}
        if (problem := self._settings.problem).task == "or":
            # On all zeros, every order of reading costs the same.
            options["x"] = problem.draw_family(1, self._rng, len(mask))
        return self._envs.reset(seed=seed, options=options)[0]

    def _see(self, views: NDArray[Any]) -> None:
        self._slots, self.features = self._shortlist.look(views)
        if self._settings.problem.task == "or":
            lacking = 1 - views[:, -1]
        else:
            lacking = (1 - views).sum(axis=1) - (1 - views.min(axis=1))
        self._lacking = self._queries_to_the_line * lacking


class AskingEnv(VecEnv):
    """With several settings, each group of copies draws another after a few episodes."""

    def __init__(self, settings: Sequence[Settings], rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self._num_groups = _GROUPS if len(settings) > 1 else 1
        shortlist = Shortlist(settings[0])
        features = spaces.Box(-1, 1, (shortlist.num_features,), np.float32)
        super().__init__(recipe.NUM_ENVS, features, spaces.Discrete(len(shortlist.choices)))

    def reset(self) -> NDArray[Any]:
        self._groups = [self._new_group() for _ in range(self._num_groups)]
        return np.concatenate([group.features for group in self._groups])

    def step_async(self, actions: NDArray[Any]) -> None:
        self._choices = actions.reshape(self._num_groups, -1)

    def step_wait(self) -> VecEnvStepReturn:
        rewards, dones = [], []
        infos: list[dict[str, Any]] = []
        for index, (group, choices) in enumerate(zip(self._groups, self._choices, strict=True)):
            reward, ended = group.step(choices)
            if self._num_groups > 1 and not group.steps_left:
                infos += [
                    {"terminal_observation": last, "TimeLimit.truncated": not over}
                    for last, over in zip(group.features, ended, strict=True)
                ]
                self._groups[index], ended = self._new_group(), np.ones_like(ended)
            else:
                infos += [{}] * len(choices)
            rewards.append(reward)
            dones.append(ended)
        features = np.concatenate([group.features for group in self._groups])
        return features, np.concatenate(rewards, dtype=np.float32), np.concatenate(dones), infos

    def _new_group(self) -> _Group:
        settings = self._settings[int(self._rng.integers(len(self._settings)))]
        return _Group(settings, self.num_envs // self._num_groups, self._rng)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Stable-Baselines3 asks for the render mode, and there is none."""
        return [None] * self.num_envs

    def _unsupported(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError("this env is only for the training of askers")

    close = set_attr = env_method = env_is_wrapped = _unsupported
