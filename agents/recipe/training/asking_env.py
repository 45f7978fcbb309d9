"""The env that askers train in: one or many refereed settings, seen through the shortlist."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from noisy_env import NoisyVectorEnv
from noisy_env._internal.arrays import Flags, Rows, Views
from noisy_env.theory.channel import divergence

from ..arithmetic import Array
from ..tasks import Task
from .hyperparameters import NUM_ENVS

# A general asker trains on this many settings at a time.
_GROUPS = 8
# A setting runs for at least this many steps, since one query matters most in short episodes.
_MIN_STEPS = 48


class SettingGroup:
    """The copies of the env that play one setting.

    The reward is -1 a query, plus the fall in the queries that the evidence still lacks. That is
    potential-based shaping: the best policy is the same, but each query is rewarded at once.

    Attributes:
        features: What the network sees of each copy now.
        queries_lacking: The potential: about how many more queries each copy needs.
        steps_left: The steps until a general run replaces this setting.
    """

    def __init__(self, task: Task, num_envs: int, rng: np.random.Generator) -> None:
        settings = task.settings
        self._settings = settings
        self._shortlist = task.make_shortlist()
        self._rng = rng
        self._envs = NoisyVectorEnv(num_envs=num_envs, **settings.arguments())
        self._queries_per_test = -np.log(settings.delta) / divergence(settings.p)
        self.steps_left = max(int(2 * task.typical_queries) + 8, _MIN_STEPS)

        seed = int(rng.integers(2**63))
        self._observe(self._restart(np.ones(num_envs, np.bool_), seed))

    def step(self, choices: Rows) -> tuple[Array, Flags]:
        """Ask each copy's choice, and return the shaped rewards and which episodes ended."""
        settings = self._settings
        lacking_before = self.queries_lacking
        items = self._shortlist.items(self._slots, choices)
        queries, _ = settings.problem.query_of(*items)
        views, rewards, ended, _, _ = self._envs.step(queries)
        if ended.any():
            views = self._restart(ended)
        self._observe(views)
        self.steps_left -= 1

        lacking_after = np.where(ended, 0, self.queries_lacking)
        shaped = rewards / settings.query_cost + lacking_before - lacking_after
        # Scale the rewards so that one response is worth about 1 at every p.
        return shaped * (1 - 2 * settings.p), ended

    def _restart(self, mask: Flags, seed: int | None = None) -> Views:
        inputs = self._shortlist.draw_inputs(self._rng, len(mask))
        views, _ = self._envs.reset(seed=seed, options={"reset_mask": mask, "x": inputs})
        return views

    def _observe(self, views: Views) -> None:
        self._slots, self.features = self._shortlist.look(views)
        self.queries_lacking = self._queries_per_test * self._shortlist.evidence_lacking(views)


class AskingEnv(VecEnv):
    """With several settings, each group of copies draws another after a few episodes."""

    def __init__(self, tasks: Sequence[Task], rng: np.random.Generator) -> None:
        self._tasks = tasks
        self._rng = rng
        self._num_groups = _GROUPS if len(tasks) > 1 else 1
        shortlist = tasks[0].make_shortlist()
        observation_space = spaces.Box(-1, 1, (shortlist.num_features,), np.float32)
        action_space = spaces.Discrete(len(shortlist.choices))
        super().__init__(NUM_ENVS, observation_space, action_space)

    def reset(self) -> Array:
        self._groups = [self._new_group() for _ in range(self._num_groups)]
        return np.concatenate([group.features for group in self._groups])

    def step_async(self, actions: Rows) -> None:
        self._choices = actions.reshape(self._num_groups, -1)

    def step_wait(self) -> VecEnvStepReturn:
        rewards = []
        dones = []
        infos: list[dict[str, Any]] = []
        for index, (group, choices) in enumerate(zip(self._groups, self._choices, strict=True)):
            reward, ended = group.step(choices)
            if self._num_groups > 1 and group.steps_left == 0:
                # Cut off the episodes that are still running, and draw another setting.
                infos += [
                    {"terminal_observation": obs, "TimeLimit.truncated": not terminated}
                    for obs, terminated in zip(group.features, ended, strict=True)
                ]
                self._groups[index] = self._new_group()
                ended = np.ones_like(ended)
            else:
                infos += [{}] * len(choices)
            rewards.append(reward)
            dones.append(ended)

        features = np.concatenate([group.features for group in self._groups])
        return features, np.concatenate(rewards, dtype=np.float32), np.concatenate(dones), infos

    def _new_group(self) -> SettingGroup:
        task = self._tasks[int(self._rng.integers(len(self._tasks)))]
        return SettingGroup(task, self.num_envs // self._num_groups, self._rng)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[None]:
        """Stable-Baselines3 asks for the render mode, and there is none."""
        return [None] * self.num_envs

    def _unsupported(self, *args: object, **kwargs: object) -> NoReturn:
        raise NotImplementedError("this env is only for the training of askers")

    close = _unsupported
    set_attr = _unsupported
    env_method = _unsupported
    env_is_wrapped = _unsupported
