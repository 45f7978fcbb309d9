"""The native vector environment: many episodes as rows of a few arrays."""

import reprlib
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from noisy_env import checks
from noisy_env.copies import AnsweringCopies, RefereedCopies, Step
from noisy_env.draws import draws_for
from noisy_env.settings import HasSettings, Settings

MAX_INPUT_CELLS = 200_000_000


class NoisyVectorEnv(HasSettings, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `NoisyEnv`, with the same arguments, as made by `gym.make_vec`.

    A finished copy restarts on its next step, which ignores the action, pays 0 and is no query.
    `reset` takes the options "x" (one input, or one per copy) and "reset_mask" (which copies to
    restart). Each key of `info` has a mask "_key" that says which copies it speaks of.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self, task: str, *, num_envs: int = 1, render_mode: None = None, **arguments: Any
    ) -> None:
        if render_mode is not None:
            raise ValueError(
                f"render_mode must be None in the native vector env, got {render_mode!r}; "
                'to render, pass vectorization_mode="sync"'
            )
        self.settings = Settings.create(task, **arguments)
        self.num_envs = checks.whole_number("num_envs", num_envs, 1, MAX_INPUT_CELLS // self.n)
        self._copies = (RefereedCopies if self.referee else AnsweringCopies)(
            self.settings, self.num_envs
        )
        self._num_actions = self.settings.num_actions
        self.single_observation_space = self.settings.observation_space()
        self.single_action_space = gym.spaces.Discrete(self._num_actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everyone = np.ones(self.num_envs, np.bool_)
        self._finished = np.zeros(0, np.intp)
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        options = checks.reset_options(options, ["x", "reset_mask"])
        mask = self._check_mask(options.get("reset_mask"))
        inputs = options.get("x")
        if inputs is not None:
            inputs = self.problem.check_input(inputs, self.num_envs)
            inputs = np.broadcast_to(inputs, (self.num_envs, self.n))[mask]
        super().reset(seed=None if seed is None else checks.whole_number("seed", seed, 0))
        copies = self._copies
        if not self._started or copies.draws.rng is not self.np_random:
            copies.draws = draws_for(self.settings, self.num_envs, self.np_random)
        copies.restart(np.flatnonzero(mask), inputs)
        self._finished = self._finished[~mask[self._finished]]
        self._started = True
        return copies.observe(), {"queries": copies.queries.astype(np.int64), "_queries": mask}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if not self._started:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        copies, restarting = self._copies, self._finished
        step = copies.step(self._check_actions(actions), idle=restarting)
        if restarting.size:
            copies.restart(restarting)
        self._finished = step.finished
        info = {"queries": copies.queries.astype(np.int64), "_queries": self._everyone.copy()}
        if step.finished.size:
            info |= self._judge(step)
        return copies.observe(), step.rewards, step.ending, ~self._everyone, info

    def action_masks(self) -> NDArray[np.bool_]:
        """The allowed actions, shape (num_envs, actions)."""
        return self._copies.action_masks()

    def _judge(self, step: Step) -> dict[str, Any]:
        """Charge the wrong answers, and give what the last step of an episode adds to `info`."""
        inputs = self._copies.x.take(step.finished, axis=0)
        right = self.problem.is_correct(inputs, np.maximum(step.answers, 0)) & (step.answers >= 0)
        step.rewards[step.finished[~right]] -= self.error_penalty
        told = {"is_success": right, "x": inputs}
        if self.referee:
            told["answer"] = step.answers
        info = {}
        for key, values in told.items():
            info[key] = np.zeros((self.num_envs, *values.shape[1:]), values.dtype)
            info[key][step.finished] = values
            info[f"_{key}"] = step.ending.copy()
        return info

    def _check_actions(self, actions: Any) -> NDArray[np.int64]:
        given = np.asarray(actions)
        if given.dtype.kind not in "iu":
            raise TypeError(f"actions must be whole numbers, got {reprlib.repr(actions)}")
        if given.shape != (self.num_envs,):
            raise ValueError(f"actions must have shape ({self.num_envs},), got {given.shape}")
        checked = given.astype(np.int64, copy=False)
        # Read as unsigned, a negative action is huge, so one pass tests both ends.
        worst = checked.view(np.uint64).argmax()
        if not 0 <= checked[worst] < self._num_actions:
            self.settings.check_action(given.item(worst))
        return checked

    def _check_mask(self, reset_mask: Any) -> NDArray[np.bool_]:
        mask = np.array(self._everyone if reset_mask is None else reset_mask)
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            raise ValueError(
                f"reset_mask must be {self.num_envs} booleans, got {reprlib.repr(reset_mask)}"
            )
        if not self._started and not mask.all():
            raise gym.error.ResetNeeded("the first reset() must restart every copy")
        return mask
