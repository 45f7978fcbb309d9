"""Our vector env behind Stable-Baselines3's VecEnv interface."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from noisy_env import NoisyVectorEnv
from noisy_env._internal.arrays import Counts, Flags, Observations
from noisy_env.envs.settings import Info

# What the vector env calls the spaces of one copy.
_SINGLE_SPACES = {
    "action_space": "single_action_space",
    "observation_space": "single_observation_space",
}
_ATTRIBUTE_METHODS = ("get_wrapper_attr", "has_wrapper_attr", "set_wrapper_attr")


class SB3VecEnv(VecEnv):
    """Wraps `gym.make_vec(id, num_envs)` for Stable-Baselines3, which rejects Gymnasium's own.

    A finished copy restarts within the same step, so its observation is the first of its next
    episode. Its info has `terminal_observation`, `is_success` and `x`. Add `VecMonitor` to log
    episode rewards and lengths.

    Args:
        envs: A native vector env, with no wrappers.

    Raises:
        TypeError: It is any other kind of env.
        ValueError: Its `autoreset_mode` is "SameStep".

    Examples:
        >>> import gymnasium as gym
        >>> from noisy_env.agents import SB3VecEnv
        >>> envs = SB3VecEnv(gym.make_vec("NoisyOR-v0", num_envs=16, n=4))
        >>> envs.reset().shape
        (16, 6)
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, NoisyVectorEnv):
            raise TypeError(
                f'envs must be a native vector env such as gym.make_vec("NoisyOR-v0", 64), with no '
                f"wrappers (use Stable-Baselines3's own on top), got {envs!r}"
            )
        if envs.autoreset_mode is AutoresetMode.SAME_STEP:
            raise ValueError(
                "envs must not have autoreset_mode='SameStep': this adapter restarts copies"
            )
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Observations:
        """Start a new episode in every copy, with what `seed` and `set_options` were last given.

        Returns:
            The observations, one a row.
        """
        obs = self._restart(np.ones(self.num_envs, np.bool_), self._seeds[0])
        for row, options in enumerate(self._options):
            if options:
                mask = np.arange(self.num_envs) == row
                obs, _ = self.envs.reset(options={**options, "reset_mask": mask})
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = [{"queries": 0} for _ in range(self.num_envs)]
        return obs

    def step_async(self, actions: Counts) -> None:
        """Keep the actions that the next `step_wait` will take.

        Args:
            actions: An action for each copy.
        """
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Step every copy with the actions from `step_async`, and restart those that finish.

        Returns:
            The observations, the rewards, whether each episode has ended, and each copy's info.
        """
        obs, rewards, terminated, truncated, info = self.envs.step(self._actions)
        dones = terminated | truncated

        infos: list[Info] = [{"queries": count} for count in info["queries"].tolist()]
        for row in dones.nonzero()[0].tolist():
            infos[row]["terminal_observation"] = obs[row].copy()
            infos[row]["TimeLimit.truncated"] = not terminated[row]
            if terminated[row]:
                infos[row]["is_success"] = bool(info["is_success"][row])
                infos[row]["x"] = info["x"][row].copy()
                if "answer" in info:
                    infos[row]["answer"] = int(info["answer"][row])

        if dones.any():
            obs = self._restart(dones)
        return obs, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the vector env inside."""
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of the vector env, which the copies share.

        Args:
            attr_name: Its name. "action_space" and "observation_space" give those of one copy.
            indices: Which copies, by default all.

        Returns:
            Its value, once for each of those copies.
        """
        value = getattr(self.envs, _SINGLE_SPACES.get(attr_name, attr_name))
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Change the noise or the inputs of all copies, from their next episodes on.

        Args:
            attr_name: "true_p" or "input_distribution".
            value: Its new value.
            indices: None or all of the copies, since they share the attribute.

        Raises:
            AttributeError: It is another attribute.
            ValueError: `indices` leaves out a copy, or the value is not valid.
        """
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError(
                f"the copies share {attr_name}, so indices must be None, got {indices}"
            )
        self.envs.set_attr(attr_name, [value] * self.num_envs)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call one of the few methods that a copy has. `MaskablePPO` gets its masks this way.

        Args:
            method_name: "action_masks", "get_wrapper_attr", "has_wrapper_attr" or
                "set_wrapper_attr".
            *args: The method's arguments: an attribute's name, and the value to set.
            indices: Which copies, by default all.
            **kwargs: The same by keyword, as `name` and `value`.

        Returns:
            A result for each of those copies.

        Raises:
            AttributeError: It is another method.
        """
        rows = list(self._get_indices(indices))
        if method_name == "action_masks":
            return list(self.envs.action_masks()[rows])
        if method_name not in _ATTRIBUTE_METHODS:
            known = ", ".join(["action_masks", *_ATTRIBUTE_METHODS])
            raise AttributeError(f"the methods of a copy are {known}, got {method_name!r}")

        name = args[0] if args else kwargs["name"]
        if method_name == "get_wrapper_attr":
            return self.get_attr(name, rows)
        if method_name == "has_wrapper_attr":
            return [self.has_attr(name)] * len(rows)
        value = args[1] if len(args) > 1 else kwargs["value"]
        self.set_attr(name, value, rows)
        return [True] * len(rows)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Say whether the copies are in a Gymnasium wrapper, which they never are.

        Args:
            wrapper_class: The wrapper to look for.
            indices: Which copies, by default all.

        Returns:
            False for each of those copies.
        """
        return [False for _ in self._get_indices(indices)]

    def _restart(self, mask: Flags, seed: int | None = None) -> Observations:
        obs, _ = self.envs.reset(seed=seed, options={"reset_mask": mask})
        return obs
