"""The native vector environment: many episodes as rows of a few arrays."""

import reprlib
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from noisy_env import checks, observations
from noisy_env.draws import Draws, draws_for
from noisy_env.observations import BUDGET_USED, LATEST, NO_RESPONSE, TALLIES
from noisy_env.settings import HasSettings, Settings

MAX_INPUT_CELLS = 200_000_000
# The response observation for a latest sign of 0, +1 and -1.
_RESPONSE_OF_SIGN = np.array([NO_RESPONSE, 1, 0], np.int64)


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
        rows = np.arange(self.num_envs)
        self._tally: NDArray[np.float32] | None = None
        if self.obs_type == "tally":
            observations.check_tally_size(self.problem.num_queries, self.num_envs)
            self._tally = np.zeros((self.num_envs, TALLIES + self.problem.num_queries), np.float32)
            self._tally_starts = rows * self._tally.shape[1] + TALLIES
        self.single_observation_space = self.settings.observation_space()
        self.single_action_space = gym.spaces.Discrete(self.problem.num_actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

        self._x = np.zeros((self.num_envs, self.n), np.int8)
        self._num_queries, self._num_actions = self.problem.num_queries, self.problem.num_actions
        self._budget = np.array(self.max_queries, np.float32)
        self._x_starts = rows * self.n
        # Narrow counters are several times quicker to turn into the share of the budget.
        counter = np.int32 if self.max_queries < 2**31 else np.int64
        self._queries: NDArray[Any] = np.zeros(self.num_envs, counter)
        # No copy has asked more than this, so most steps need not look for a spent budget.
        self._most_queries = 0
        self._latest = np.zeros(self.num_envs, np.int8)
        self._everyone = np.ones(self.num_envs, np.bool_)
        self._query_rewards = np.full(self.num_envs, -self.query_cost)
        self._final_rewards = np.array([-self.error_penalty, 0.0])
        self._finished = rows[:0]
        self._draws: Draws
        # The scorer sets these for single steps, to make rare errors show.
        self._flip_chances: NDArray[np.float64] | None = None
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        options = checks.reset_options(options, ["x", "reset_mask"])
        mask = self._check_mask(options.get("reset_mask"))
        inputs = options.get("x")
        if inputs is not None:
            inputs = self.problem.check_input(inputs, self.num_envs)
            inputs = np.broadcast_to(inputs, self._x.shape)[mask]
        super().reset(seed=None if seed is None else checks.whole_number("seed", seed, 0))
        if not self._started or self._draws.rng is not self.np_random:
            self._draws = draws_for(self.settings, self.num_envs, self.np_random)
        self._restart(np.flatnonzero(mask), inputs)
        self._finished = self._finished[~mask[self._finished]]
        self._started = True
        return self._observe(), {"queries": self._queries.astype(np.int64), "_queries": mask}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if not self._started:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        actions = self._check_actions(actions)
        num_queries, budget = self._num_queries, self.settings.max_queries
        restarting = self._finished

        ending = actions >= num_queries
        may_overrun = self._most_queries >= budget
        if may_overrun:
            ending |= self._queries >= budget
            self._most_queries = int(self._queries.max())
        self._most_queries += 1
        ending[restarting] = False
        self._finished = finished = ending.nonzero()[0]
        self._queries += ~ending
        self._ask(np.minimum(actions, num_queries - 1), finished)
        if restarting.size:
            self._restart(restarting, None)

        rewards = self._query_rewards.copy()
        rewards[restarting] = 0.0
        info: dict[str, Any] = {
            "queries": self._queries.astype(np.int64),
            "_queries": self._everyone.copy(),
        }
        if finished.size:
            inputs = self._x.take(finished, axis=0)
            answers = actions[finished] - num_queries
            is_correct = self.settings.problem.is_correct
            if may_overrun:
                right = is_correct(inputs, np.maximum(answers, 0)) & (answers >= 0)
            else:
                right = is_correct(inputs, answers)
            rewards[finished] = self._final_rewards.take(right)
            successes = np.zeros(self.num_envs, np.bool_)
            successes[finished] = right
            revealed = np.zeros(self._x.shape, self._x.dtype)
            revealed[finished] = inputs
            info.update(
                is_success=successes, _is_success=ending.copy(), x=revealed, _x=ending.copy()
            )
        return self._observe(), rewards, ending, np.zeros(self.num_envs, np.bool_), info

    def action_masks(self) -> NDArray[np.bool_]:
        """The allowed actions, shape (num_envs, actions)."""
        return self.settings.action_masks(self._queries)

    def _ask(self, queries: NDArray[np.int64], finished: NDArray[np.intp]) -> None:
        """Put a query to every copy but the finished: undoing a few beats selecting the many."""
        problem = self.settings.problem
        values = [self._x.take(self._x_starts + items) for items in problem.items_of(queries)]
        if self._flip_chances is None:
            flips = self._draws.flips()
        else:
            flips = self.np_random.random(self.num_envs) < self._flip_chances
        signs = (problem.true_response(*values) ^ flips).view(np.int8)
        signs += signs
        signs -= 1
        signs[finished] = 0
        if self._tally is not None:
            cells = self._tally_starts + queries
            np.add.at(self._tally.reshape(-1), cells, signs.astype(np.float32))
        signs[finished] = self._latest[finished]
        self._latest = signs

    def _restart(self, rows: NDArray[np.intp], inputs: NDArray[Any] | None) -> None:
        if inputs is None:
            inputs = self._draws.inputs(len(rows))
        if inputs.dtype != self._x.dtype:
            self._x = self._x.astype(np.result_type(self._x, inputs), copy=False)
        self._x[rows] = inputs
        self._queries[rows] = 0
        self._latest[rows] = 0
        if self._tally is not None:
            self._tally[rows] = 0

    def _observe(self) -> NDArray[Any]:
        if self._tally is None:
            return _RESPONSE_OF_SIGN[self._latest]
        obs = self._tally.copy()
        obs[:, LATEST] = self._latest
        np.divide(self._queries.astype(np.float32), self._budget, out=obs[:, BUDGET_USED])
        return obs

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
            self.problem.check_action(given.item(worst))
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
