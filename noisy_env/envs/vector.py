"""The native vector environment: many episodes as rows of a few arrays."""

import inspect
import reprlib
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from noisy_env._internal import checks
from noisy_env._internal.arrays import Counts, Flags, Floats, Inputs, Observations, Rows
from noisy_env.envs.attributes import SETTABLE, HasSettings
from noisy_env.envs.episodes import AnsweringEpisodes, RefereedEpisodes, Step
from noisy_env.envs.inputs import GivenInputs
from noisy_env.envs.noise import TrueP, VectorChannel
from noisy_env.envs.settings import Info, Settings

# The most items in the hidden inputs of all copies together.
MAX_INPUT_CELLS = 200_000_000
# The steps of all the envs in this process. The suite uses it to detect a learner's own envs.
ALL_ENVS = SimpleNamespace(steps=0)


class NoisyVectorEnv(HasSettings, VectorEnv[Observations, ArrayLike, NDArray[Any]]):
    """Many copies of `NoisyEnv` as rows of arrays, which is far quicker than stepping each.

    `gym.make_vec(id, num_envs)` makes one. `NoisyEnv` describes the game. Each key of `info` has an
    entry for each copy, and a mask "_key" that says which entries are valid. For
    Stable-Baselines3, wrap it in `agents.SB3VecEnv`.

    Args:
        task: The problem's short name, such as "or", "max" or "search". An id fills it in.
        num_envs: How many copies there are.
        n: The number of items.
        p: The chance that a response is flipped, strictly between 0 and 0.5.
        delta: The chance of error aimed at, strictly between 0 and 0.5.
        obs_type: "tally", the default, "response" or "query_response".
        max_queries: The most queries in an episode. The default is far above what baselines use.
        query_cost: What a query takes off the reward. The default is that of `NoisyEnv`.
        error_penalty: What a wrong answer takes off. The default is that of `NoisyEnv`.
        referee: Whether a referee gives the answer, so that the policy only asks.
        true_p: The real chance of a flip if it is not p, or a function of a NumPy generator that
            draws one for each episode.
        input_distribution: "families", a list of inputs, or a function of a NumPy generator.
        constant_info: Give every `info` the keys of an episode's last step, with zeros until then.
        mask_in_info: Give every `info` an `action_mask`, as int8.
        render_mode: Only None. To render, pass `vectorization_mode="sync"` to `gym.make_vec`.
        autoreset_mode: When a finished copy restarts, as in `SyncVectorEnv`. By default it does so
            on its next step, which ignores the action, pays 0 and is no query.
        max_episode_steps: If given, an episode is truncated after this many steps.
        channel: The noise, if it is not independent flips at `true_p`.
        **own: The problem's own arguments. The problems that ship have none.

    Attributes:
        total_steps: The steps of all copies together since the env was made.
        was_changed: Whether an episode has had a fixed input, or a noise or an input distribution
            that was set after the env was made.

    Raises:
        TypeError: A keyword is unknown, or an argument is of the wrong type.
        ValueError: An argument is out of range, or the copies would be too large together.

    Examples:
        >>> import gymnasium as gym
        >>> import noisy_env
        >>> envs = gym.make_vec("NoisyOR-v0", num_envs=3, n=4)
        >>> obs, info = envs.reset(seed=0)
        >>> obs, rewards, terminated, truncated, info = envs.step([0, 1, 4])
        >>> obs.shape, terminated.tolist()
        ((3, 6), [False, False, True])
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    was_changed = False
    # The settings that the env was made with. Setting an attribute replaces `settings`.
    _first_settings: Settings | None = None

    def __init__(
        self,
        task: str,
        *,
        num_envs: int = 1,
        n: int = 8,
        p: float = 0.1,
        delta: float = 0.01,
        obs_type: str | None = None,
        max_queries: int | None = None,
        query_cost: float | None = None,
        error_penalty: float | None = None,
        referee: bool = False,
        true_p: TrueP | None = None,
        input_distribution: GivenInputs | None = None,
        constant_info: bool = False,
        mask_in_info: bool = False,
        render_mode: None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        channel: VectorChannel | None = None,
        **own: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError(
                f"render_mode must be None in the native vector env, got {render_mode!r}; "
                'to render, pass vectorization_mode="sync"'
            )
        self.settings = Settings.create(
            task=task,
            n=n,
            p=p,
            delta=delta,
            obs_type=obs_type,
            max_queries=max_queries,
            query_cost=query_cost,
            error_penalty=error_penalty,
            referee=referee,
            true_p=true_p,
            input_distribution=input_distribution,
            constant_info=constant_info,
            mask_in_info=mask_in_info,
            **own,
        )
        self._first_settings = self.settings
        self.num_envs = checks.whole_number("num_envs", num_envs, 1, MAX_INPUT_CELLS // self.n)
        self.channel = channel or VectorChannel(self.settings.noise, self.num_envs)
        # The episodes apply the rules of a step. This class adds restarts, penalties and `info`.
        episodes_class = RefereedEpisodes if self.referee else AnsweringEpisodes
        self._episodes = episodes_class(self.settings, self.num_envs, self.channel)

        self._num_actions = self.settings.num_actions
        self.single_observation_space = self.settings.observation_space()
        self.single_action_space = gym.spaces.Discrete(self._num_actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

        self.autoreset_mode = autoreset_mode
        self.max_episode_steps = None
        if max_episode_steps not in (None, -1):  # Gymnasium takes -1 for "no limit".
            self.max_episode_steps = checks.whole_number("max_episode_steps", max_episode_steps, 1)

        # The reward for an answer, indexed by whether it is right.
        self._penalties = np.array([-self.error_penalty, 0.0])
        # What the last step of an episode adds to `info`: each key, with the key of its mask.
        keys = ("is_success", "x", "answer") if self.referee else ("is_success", "x")
        self._result_keys = [(key, f"_{key}") for key in keys]
        # The mask that selects every copy.
        self._everyone = np.ones(self.num_envs, np.bool_)

        # The copies whose episodes are over, and that have not restarted yet.
        self._over = np.zeros(0, np.intp)
        self._started = False
        self.total_steps = 0

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When a finished copy restarts. It can also be set, such as to "SameStep"."""
        return self.metadata["autoreset_mode"]

    @autoreset_mode.setter
    def autoreset_mode(self, mode: AutoresetMode | str) -> None:
        if not isinstance(mode, AutoresetMode):
            names = [known.value for known in AutoresetMode]
            mode = checks.one_of("autoreset_mode", mode, names)
        self.metadata = {**self.metadata, "autoreset_mode": AutoresetMode(mode)}

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, Info]:
        """Start a new episode in every copy, or in some.

        Args:
            seed: One seed, or one for each copy. The copies share a generator, so several seeds are
                folded into one.
            options: "x" fixes the inputs: one for all, or a row for each copy. "reset_mask" has a
                bool for each copy, and only those that are True restart.

        Returns:
            The observations of all copies, and `info`.

        Raises:
            ValueError: An option is not valid, or is misspelt.
            gymnasium.error.ResetNeeded: The first reset leaves out a copy.
        """
        options = checks.reset_options(options, ["x", "reset_mask"])
        mask = self._check_mask(options.get("reset_mask"))
        inputs = options.get("x")
        if inputs is not None:
            inputs = self.problem.check_input(inputs, self.num_envs)
            inputs = np.broadcast_to(inputs, (self.num_envs, self.n))[mask]

        super().reset(seed=_checked_seed(seed, self.num_envs))
        if not self._started or self._episodes.rng is not self.np_random:
            self._episodes.use(self.np_random)

        if mask.any():
            self._restart(np.flatnonzero(mask), inputs)
        was_restarted = mask[self._over]
        self._over = self._over[~was_restarted]
        self._started = True
        return self._episodes.observe(), self._info(mask, results={})

    def step(self, actions: ArrayLike) -> tuple[Observations, Floats, Flags, Flags, Info]:
        """Play one action in each copy.

        Args:
            actions: Whole numbers, shape (num_envs,).

        Returns:
            `(obs, rewards, terminated, truncated, info)`, as `NoisyEnv.step` gives them, with a row
            for each copy.

        Raises:
            gymnasium.error.ResetNeeded: There was no reset, or autoreset is disabled and a copy has
                finished.
            TypeError: The actions are not whole numbers.
            ValueError: Their shape is wrong, or one is out of range.
        """
        self._check_running()
        episodes = self._episodes

        # A copy whose episode ended on the last step is idle: it ignores its action and restarts.
        idle = self._over
        step = episodes.step(self._check_actions(actions), idle)
        self.total_steps += self.num_envs
        ALL_ENVS.steps += self.num_envs
        if idle.size:
            self._restart(idle)

        terminated = step.ending
        results = self._judge(step) if step.finished.size else {}
        if self.max_episode_steps is None:
            truncated = np.zeros(self.num_envs, np.bool_)
            self._over = step.finished
        else:
            truncated = episodes.steps(step) >= self.max_episode_steps
            truncated[idle] = False
            self._over = np.flatnonzero(terminated | truncated)

        obs = episodes.observe()
        info = self._info(self._everyone, results)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._over.size:
            obs, info = self._restart_in_same_step(obs, terminated | truncated, results)
        return obs, step.rewards, terminated, truncated, info

    def action_masks(self) -> Flags:
        """Flag the actions that are worth taking now, as `NoisyEnv.action_masks` does.

        Returns:
            Bools of shape (num_envs, actions).
        """
        return self._episodes.action_masks()

    def call(self, name: str, *args: object, **kwargs: object) -> tuple[Any, ...]:
        """Get an attribute of each copy, or call its `action_masks`, as in `SyncVectorEnv`.

        Args:
            name: The attribute's name, or "action_masks".
            *args: Passed on to `action_masks`, which takes none.
            **kwargs: Passed on in the same way.

        Returns:
            A value for each copy.

        Raises:
            AttributeError: `name` is any other method. The copies are rows of arrays, and not envs
                of their own.
        """
        if name == "action_masks":
            return tuple(self.action_masks(*args, **kwargs))

        attribute = f"single_{name}" if name.endswith("_space") else name
        value = getattr(self, attribute)
        if inspect.ismethod(value):
            raise AttributeError(
                f"the only method of a copy is action_masks, got {name!r}; call it on the vector "
                'env, or pass vectorization_mode="sync"'
            )
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Get an attribute of each copy, as `call` does.

        Args:
            name: The attribute's name, such as "n" or "observation_space".

        Returns:
            A value for each copy.
        """
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        """Change the noise or the inputs of all copies, from their next episodes on.

        Args:
            name: "true_p" or "input_distribution".
            values: The new value. As in `SyncVectorEnv`, a list or a tuple has one for each copy.

        Raises:
            AttributeError: `name` is anything else.
            ValueError: The values differ between the copies, or are not valid.
        """
        if name not in SETTABLE:
            raise AttributeError(f"cannot set {name!r}; only {' and '.join(SETTABLE)} can be")

        per_copy: Any = values if isinstance(values, list | tuple) else [values] * self.num_envs
        is_shared = len(per_copy) == self.num_envs and all(
            np.array_equal(per_copy[0], value) for value in per_copy
        )
        if not is_shared:
            raise ValueError(
                f"the copies share {name}, so values must be one value or {self.num_envs} equal "
                f"ones, got {reprlib.repr(values)}"
            )
        setattr(self, name, per_copy[0])

    def _restart(self, rows: Rows, inputs: Inputs | None = None) -> None:
        if inputs is not None or self.settings is not self._first_settings:
            self.was_changed = True
        self._episodes.restart(rows, self.settings, inputs)

    def _judge(self, step: Step) -> Info:
        """Add the penalties to `step.rewards`, and return what finished episodes add to `info`."""
        inputs = self._episodes.x.take(step.finished, axis=0)
        answers = step.answers
        problem = self.settings.problem

        # A negative answer stands for none, and is wrong. `argmin` is faster than `min`.
        lowest_answer = answers[answers.argmin()]
        if lowest_answer >= 0:
            is_success = problem.is_correct(inputs, answers)
        else:
            is_success = problem.is_correct(inputs, np.maximum(answers, 0)) & (answers >= 0)

        step.rewards[step.finished] += self._penalties.take(is_success)
        return self._results(
            mask=step.ending,
            rows=step.finished,
            is_success=is_success,
            inputs=inputs,
            answers=answers,
        )

    def _results(
        self, mask: Flags, rows: Rows, is_success: Flags, inputs: Inputs, answers: Counts
    ) -> Info:
        """Spread the results of the copies `rows` over arrays that have zeros for the others."""
        results = {}
        # Without a referee there is no key for the answers, so `zip` leaves them out.
        columns = (is_success, inputs, answers)
        for (key, mask_key), values in zip(self._result_keys, columns, strict=False):
            for_all_copies = np.zeros(mask.shape + values.shape[1:], values.dtype)
            for_all_copies[rows] = values
            results[key] = for_all_copies
            results[mask_key] = mask.copy()
        return results

    def _info(self, mask: Flags, results: Info) -> Info:
        """The `info` of the copies in `mask`, with the `results` of those that finished."""
        info = {"queries": self._episodes.queries.astype(np.int64), "_queries": mask.copy()}
        if self.settings.mask_in_info:
            info["action_mask"] = self.action_masks().view(np.int8)
            info["_action_mask"] = mask.copy()
        if not self.settings.constant_info:
            return info | results

        # The results of no copy are all zeros, and have masks that are set for all of `mask`.
        no_rows = self._over[:0]
        zeros = self._results(
            mask=mask,
            rows=no_rows,
            is_success=self._everyone[no_rows],
            inputs=self._episodes.x[no_rows],
            answers=no_rows,
        )
        without_masks = {key: values for key, values in results.items() if key[0] != "_"}
        return info | zeros | without_masks

    def _restart_in_same_step(
        self, last_obs: Observations, is_over: Flags, results: Info
    ) -> tuple[Observations, Info]:
        """Restart the copies that are over, and move their last `obs` and `info` into the new."""
        final_info = self._info(is_over, results)
        final_info["queries"] *= is_over  # This zeroes the other copies, faster than indexing.
        final_obs = np.full(self.num_envs, None, object)
        for row in self._over.tolist():
            final_obs[row] = last_obs[row]

        self._restart(self._over)
        self._over = self._over[:0]

        obs = self._episodes.observe()
        info = self._info(self._everyone, results={})
        info["final_obs"] = final_obs
        info["_final_obs"] = is_over
        info["final_info"] = final_info
        info["_final_info"] = is_over.copy()
        return obs, info

    def _check_running(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._over.size:
            raise gym.error.ResetNeeded(
                f"autoreset is disabled, and the copies {reprlib.repr(self._over.tolist())} have "
                'finished: call reset(options={"reset_mask": terminated | truncated})'
            )

    def _check_actions(self, actions: ArrayLike) -> NDArray[np.int64]:
        given = np.asarray(actions)
        if given.dtype.kind not in "iu":
            raise TypeError(f"actions must be whole numbers, got {reprlib.repr(actions)}")
        if given.shape != (self.num_envs,):
            raise ValueError(f"actions must have shape ({self.num_envs},), got {given.shape}")

        checked = given.astype(np.int64, copy=False)
        # Read as unsigned, a negative action is huge, so one pass tests both ends.
        worst = checked.view(np.uint64).argmax()
        if not 0 <= checked[worst] < self._num_actions:
            self.settings.check_action(given.item(worst))  # This raises the error.
        return checked

    def _check_mask(self, reset_mask: ArrayLike | None) -> Flags:
        mask = np.array(self._everyone if reset_mask is None else reset_mask)
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            raise ValueError(
                f"reset_mask must be {self.num_envs} booleans, got {reprlib.repr(reset_mask)}"
            )
        if not self._started and not mask.all():
            raise gym.error.ResetNeeded("the first reset() must restart every copy")
        return mask


def _checked_seed(seed: object, num_envs: int) -> int | None:
    """The copies share a generator, so a seed for each is folded into one."""
    if seed is None:
        return None
    if not isinstance(seed, list | tuple) or len(seed) != num_envs:
        return checks.whole_number("seed", seed, 0)

    seeds = [checks.whole_number("seed", each, 0) for each in seed if each is not None]
    if not seeds:
        return None
    (folded,) = np.random.SeedSequence(seeds).generate_state(1, np.uint64)
    return int(folded)
