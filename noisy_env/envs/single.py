"""The single environment, for every problem.

`NoisyEnv` runs the episode and pays the rewards. It leaves the rest to four parts:

- The `Problem` knows the task: what each query asks, its true response, and which answer is right.
- The `Channel` adds the noise, by flipping some of the true responses.
- The `Settings` hold the constructor's arguments, checked and with the defaults filled in.
- With `referee=True`, a referee watches the responses and answers in the agent's place.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from noisy_env._internal import checks
from noisy_env._internal.arrays import Action, Inputs, Observation
from noisy_env.envs import rendering
from noisy_env.envs.attributes import HasSettings
from noisy_env.envs.inputs import GivenInputs
from noisy_env.envs.noise import Channel, TrueP
from noisy_env.envs.observations import BUDGET_USED, LATEST, NO_RESPONSE, TALLIES
from noisy_env.envs.settings import Info, Settings
from noisy_env.problems.referee import EpisodeReferee

# If a problem has at most this many queries, `reset` computes all their true responses at once.
_MAX_PRECOMPUTED_TRUTHS = 500
# The observations of obs_type="response" (no, yes, and none yet), made once to save time in `step`.
_RESPONSE_OBSERVATIONS = tuple(np.arange(3, dtype=np.int64))

# The observation, the reward, `terminated`, `truncated` and `info`.
_Step = tuple[Observation, float, bool, bool, Info]


class NoMove(NamedTuple):
    """What `TextEnv` and `ChatPolicy` pass to `step` when a message has no move that can be played.

    Attributes:
        is_paid: Whether it costs a query.
        ends: Whether it ends the episode, as a wrong answer.
    """

    is_paid: bool
    ends: bool


class _Episode:
    """The state of one episode.

    Attributes:
        x: The hidden input.
        queries: How many queries have been paid for.
        running: False once the episode has ended.
        query: The latest query. It is not updated if there is a tally or a referee.
        response: The response to `query`.
        truths: The true response to each query, or None if there are too many to precompute.
        referee: The episode's referee, if the env has one.
        tally: The current observation, if `obs_type` is "tally".
        cells: A memoryview of `tally`, which sets one entry several times faster than NumPy does.
    """

    def __init__(self, x: Inputs, settings: Settings) -> None:
        num_queries = settings.problem.num_queries
        self.x = x
        self.queries = 0
        self.running = True
        self.query = num_queries  # One past the last query stands for "none yet".
        self.response = NO_RESPONSE
        self.truths: list[bool] | None = None
        self.referee: EpisodeReferee | None = None
        self.tally: NDArray[np.float32] | None = None
        if settings.obs_type == "tally":
            self.tally = np.zeros(TALLIES + num_queries, np.float32)
            self.cells: Any = self.tally.data

    def __getstate__(self) -> dict[str, object]:
        # A memoryview cannot be pickled, so `__setstate__` makes a new one.
        return {name: value for name, value in vars(self).items() if name != "cells"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if self.tally is not None:
            self.tally = self.tally.copy()
            self.cells = self.tally.data


class NoisyEnv(HasSettings, gym.Env[Observation, Action]):
    """Ask questions about a hidden input x, get responses flipped with probability p, then answer.

    Each episode draws a hidden input x of n items, such as n bits. At each step the agent either
    asks a *query*, which is a yes-or-no question about x, or gives its *answer*, which ends the
    episode. Each *response* to a query is wrong with probability p, independently of the others, so
    it pays to ask again. The aim is to answer wrongly with probability at most delta, after as few
    queries as possible.

    `gym.make` makes one from an id, and passes its keywords on. Attributes such as `problem` and
    `max_queries` are then on `env.unwrapped`.

    **Actions** are `Discrete`: first the Q different queries, then the answers.
    `problem.query_action`, `problem.answer_action` and `problem.decode` convert between actions and
    their meanings.

    | | Actions 0 ... Q-1 | Actions Q ... |
    |---|---|---|
    | NoisyOR-v0 | read bit i | Q says that no bit is set, and Q+1 that one is |
    | NoisyMax-v0 | is `x[i] < x[j]`? In `np.triu_indices(n, 1)` order | Q+i names a largest item |
    | NoisySearch-v0 | read bit i of n sorted bits, for i up to n-2 | Q+i names the first 1 |

    **Observations** depend on `obs_type`:

    - "tally": float32, shape (Q+2,). It has the latest response (+1 for yes, -1 for no, or 0 before
      the first), the share of `max_queries` used, and then the yeses minus the noes of each query.
    - "response": `Discrete(3)`. The latest response: 1 for yes, 0 for no, or 2 before the first.
    - "query_response": `MultiDiscrete([Q+1, 3])`. The latest query, or Q before the first, and its
      response as above.

    **Rewards** are `-query_cost` for each query, 0 for a right answer and `-error_penalty` for a
    wrong one.

    **An episode terminates** at an answer. It also does at a query beyond the *budget* of
    `max_queries`, which counts as a wrong answer. The env never truncates an episode.

    **Inputs** are by default all zeros or a single 1 for OR, with even chances; a uniform
    permutation for MAX; and a uniform place of the first 1 for search.

    **With a referee** the agent only asks, so the actions are the Q queries alone. The referee
    answers once it has enough evidence, and errs with probability at most delta whatever is asked.
    The observation is float32 from -1 to 1. Its first n entries are the evidence against each item
    being the answer, and an item is ruled out when that reaches 1. OR has one more entry, the
    evidence against "no bit is set". Search has n more, for how unlikely each place is. A query
    that `action_masks` forbids is paid for and changes nothing. At `max_queries` the referee asks
    the remaining queries by its own rule, and the agent pays for them.

    Args:
        task: The problem's short name, such as "or", "max" or "search". An id fills it in.
        n: The number of items.
        p: The chance that a response is flipped, strictly between 0 and 0.5.
        delta: The chance of error aimed at, strictly between 0 and 0.5.
        obs_type: One of the three above, by default "tally". Leave it out with a referee.
        max_queries: The most queries in an episode. The default is far above what baselines use.
        query_cost: What a query takes off the reward. The default is 1 over the number of queries
            that a good policy needs as delta shrinks, so that good returns are of the order of -1.
        error_penalty: What a wrong answer takes off. The default for OR and MAX is
            `1 / (delta * ln(1/delta))`, at which an error rate of delta earns the most as delta
            shrinks. With a referee it is 0.
        referee: Whether a referee gives the answer, so that the policy only asks.
        true_p: The real chance of a flip if it is not p, or a function of a NumPy generator that
            draws one for each episode.
        input_distribution: Other inputs than the default: a list to draw from, a function of a
            NumPy generator that draws one, or "families" to draw equally often from each kind of
            input that `problem.families` names.
        constant_info: Give every `info` the keys of an episode's last step, as arrays, with zeros
            until then.
        mask_in_info: Give every `info` an `action_mask`, as int8.
        render_mode: None, "ansi", "rgb_array" or "human".
        channel: The noise, if it is not independent flips at `true_p`.
        **own: The problem's own arguments. The problems that ship have none.

    Raises:
        TypeError: A keyword is unknown, or an argument is of the wrong type.
        ValueError: An argument is out of range, or a tally at this n would be too large.

    Examples:
        >>> import gymnasium as gym
        >>> import noisy_env
        >>> env = gym.make("NoisyOR-v0", n=3)
        >>> problem = env.unwrapped.problem
        >>> obs, info = env.reset(seed=0, options={"x": [0, 1, 0]})
        >>> obs, reward, terminated, truncated, info = env.step(problem.query_action(1))
        >>> obs[2:].tolist()
        [0.0, 1.0, 0.0]
        >>> obs, reward, terminated, truncated, info = env.step(problem.answer_action(1))
        >>> terminated, info["is_success"]
        (True, True)
    """

    metadata = {"render_modes": list(rendering.MODES), "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        task: str,
        *,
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
        render_mode: str | None = None,
        channel: Channel | None = None,
        **own: Any,
    ) -> None:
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
        self.observation_space = self.settings.observation_space()
        self.action_space = gym.spaces.Discrete(self.settings.num_actions)
        self.channel = channel or Channel()
        self._episode: _Episode | None = None

        self.render_mode = render_mode
        self.metadata = dict(self.metadata)  # A copy, so that each env has its own `render_fps`.
        self._renderer = None
        if render_mode is not None:
            self._renderer = rendering.Renderer(self.settings, render_mode, self.metadata)

        # These are computed once, to keep `step` and `reset` fast.
        self._num_queries = self.problem.num_queries
        self._num_actions = self.settings.num_actions
        self._all_items = None  # The items that each query is about, such as a pair for MAX.
        if self._num_queries <= _MAX_PRECOMPUTED_TRUTHS:
            self._all_items = self.problem.items_of(np.arange(self._num_queries))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode on a new hidden input.

        Args:
            seed: Decides the inputs and the noise from here on. None leaves the generator as it is.
            options: `{"x": input}` fixes this episode's input. Unknown keys are ignored, since a
                wrapper may use them. A near miss, such as "X", raises.

        Returns:
            The first observation, and an `info` with `queries` at 0.

        Raises:
            ValueError: The input is not valid, or an option is misspelt.
        """
        settings = self.settings
        x = checks.reset_options(options, ["x"]).get("x")
        if x is not None:
            x = settings.problem.check_input(x)
        if seed is not None:
            seed = checks.whole_number("seed", seed, 0)
        super().reset(seed=seed)
        rng = self.np_random

        if x is None:
            x = settings.draw_inputs(rng, 1)[0]
        episode = _Episode(x, settings)
        self._episode = episode
        if self._all_items is not None:
            item_values = map(x.take, self._all_items)
            episode.truths = settings.problem.true_response(*item_values).tolist()

        self.channel.start(x, settings.noise, rng)
        if settings.referee:
            episode.referee = settings.referee_rules.episode(rng)
        if self._renderer is not None:
            self._renderer.start()
        return self._observe(episode), self._info(episode)

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, Info]:
        """Ask a query or give an answer.

        An answer ends the episode. So does a query past `max_queries`, as a wrong answer.

        Args:
            action: A whole number in `action_space`.

        Returns:
            `(obs, reward, terminated, truncated, info)`. The reward is `-query_cost` for a query, 0
            for a right answer and `-error_penalty` for a wrong one. `truncated` is always False.
            `info` counts the `queries`. The last step adds `is_success`, the hidden input `x` and,
            with a referee, its `answer`.

        Raises:
            gymnasium.error.ResetNeeded: No episode is running.
            TypeError: The action is no whole number.
            ValueError: The action is out of range.
        """
        # This is the hot loop, so the common case (a query, with a tally) is written out in full.
        episode = self._episode
        if episode is None or not episode.running:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        settings = self.settings

        # Make the action an int in range. The full check is slow, so the usual types avoid it.
        if type(action) is not int:
            if type(action) is np.int64:
                action = int(action)
            elif isinstance(action, NoMove) and not settings.referee:
                return self._step_without_move(episode, action)
            else:
                action = settings.check_action(action)
        if not 0 <= action < self._num_actions:
            settings.check_action(action)  # This raises the error.

        if episode.referee is not None:
            return self._step_with_referee(episode, episode.referee, action)
        if action >= self._num_queries:
            return self._finish(episode, answer=action - self._num_queries)
        if episode.queries >= settings.max_queries:
            return self._finish(episode, answer=None)

        # The action is a query within the budget.
        response = self._respond(episode, action)
        episode.queries += 1

        if episode.tally is not None:
            sign = 1.0 if response else -1.0
            cells = episode.cells
            cells[LATEST] = sign
            cells[BUDGET_USED] = episode.queries / settings.max_queries
            cells[TALLIES + action] += sign
            obs = episode.tally.copy()
        else:
            episode.query = action
            episode.response = int(response)
            obs = self._observe(episode)
        if self._renderer is not None:
            self._renderer.record_query(action, response)

        if settings.constant_info or settings.mask_in_info:
            info = self._info(episode)
        else:
            info = {"queries": episode.queries}  # What `_info` would give, without the call.
        return obs, -settings.query_cost, False, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Flag each action that is worth taking now, as `MaskablePPO` asks.

        Returns:
            A bool for each action. All are True until the budget is spent, and then only those of
            the answers. With a referee, those of the queries that can still count are True.
        """
        settings = self.settings
        episode = self._episode
        if not settings.referee:
            queries = 0 if episode is None else episode.queries
            return settings.action_masks(queries)

        if episode is None:
            obs = np.zeros(settings.referee_rules.view_length, np.float32)
        else:
            obs = self._observe(episode)
        return settings.open_queries(obs)

    def render(self) -> Any:
        """Show the episode so far. The hidden input appears only once it has ended.

        Returns:
            Text for "ansi", and uint8 of shape (height, width, 3) for "rgb_array". "human" prints
            the text and returns None.

        Raises:
            ValueError: There are more than 1,000 items.
        """
        if self._renderer is None:
            gym.logger.warn('render() needs a render_mode: gym.make(id, render_mode="ansi")')
            return None
        return self._renderer.render()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Set the current episode aside, so that others can be played in a `with` block.

        The scorer uses this to borrow a user's env. The other episodes are not rendered.

        Yields:
            Nothing. On leaving the block, the env gets its episode, generator and settings back.
        """
        episode = self._episode
        rng = self._np_random
        seed = self._np_random_seed
        renderer = self._renderer
        settings = self.settings
        channel = self.channel

        self._episode = None
        self._np_random = None
        self._renderer = None
        self.channel = copy.copy(channel)
        try:
            yield
        finally:
            self._episode = episode
            self._np_random = rng
            self._np_random_seed = seed
            self._renderer = renderer
            self.settings = settings
            self.channel = channel

    def _respond(self, episode: _Episode, query: int) -> bool:
        """The noisy response to a query: the true one, sent through the channel."""
        if episode.truths is not None:
            truth = episode.truths[query]
        else:
            item_values = map(episode.x.item, self.problem.items_of(query))
            truth = bool(self.problem.true_response(*item_values))
        return self.channel.respond(query, truth)

    def _observe(self, episode: _Episode) -> Observation:
        if episode.referee is not None:
            return episode.referee.view.copy()
        if episode.tally is not None:
            return episode.tally.copy()
        if self.settings.obs_type == "response":
            return _RESPONSE_OBSERVATIONS[episode.response]
        return np.array([episode.query, episode.response], np.int64)

    def _finish(self, episode: _Episode, answer: int | None) -> _Step:
        """End the episode and judge the answer. None, as for a query past the budget, is wrong."""
        episode.running = False
        self.channel.finish(answer)

        success = False
        if answer is not None:
            # The problem judges batches, so this is a batch of one.
            is_correct = self.settings.problem.is_correct(episode.x[None], np.array([answer]))
            success = bool(is_correct[0])
        if self._renderer is not None:
            self._renderer.record_end(answer, success, episode.x)

        reward = 0.0 if success else -self.settings.error_penalty
        return self._observe(episode), reward, True, False, self._info(episode, success)

    def _info(self, episode: _Episode, success: bool = False) -> Info:
        settings = self.settings
        info: Info = {"queries": episode.queries}
        if not episode.running:
            info["is_success"] = success
            info["x"] = episode.x.copy()
            if episode.referee is not None:
                info["answer"] = episode.referee.answer
        elif settings.constant_info:
            # The same keys with zeros, so that the hidden input stays hidden.
            info["is_success"] = False
            info["x"] = np.zeros_like(episode.x)
            if episode.referee is not None:
                info["answer"] = 0

        if settings.mask_in_info:
            info["action_mask"] = self.action_masks().view(np.int8)
        if settings.constant_info:
            return {key: np.asarray(value) for key, value in info.items()}
        return info

    def _step_with_referee(self, episode: _Episode, referee: EpisodeReferee, query: int) -> _Step:
        """Ask a query, show the response to the referee, and end the episode if it answers."""
        settings = self.settings
        problem = settings.problem
        queries_before = episode.queries

        # A query about an item that is ruled out is paid for, but gets no response.
        episode.queries += 1
        items = problem.items_of(query)
        response = None
        if referee.is_open(items):
            response = self._respond(episode, query)
            referee.record(items, response)

        # Once the budget is spent, the referee asks its own queries until it can answer.
        if referee.answer is None and episode.queries >= settings.max_queries:
            for own_items in referee.own_questions():
                episode.queries += 1
                own_query, _ = problem.query_of(*own_items)
                referee.record(own_items, self._respond(episode, own_query))

        if self._renderer is not None:
            self._renderer.record_ruling(query, response, referee.view, episode.queries)

        reward = -settings.query_cost * (episode.queries - queries_before)
        if referee.answer is None:
            return referee.view.copy(), reward, False, False, self._info(episode)
        obs, answer_reward, _, _, info = self._finish(episode, referee.answer)
        return obs, reward + answer_reward, True, False, info

    def _step_without_move(self, episode: _Episode, move: NoMove) -> _Step:
        """Ask nothing, and so leave the observation as it was.

        The episode goes on only if the move is paid for, within the budget, and `ends` is False.
        Otherwise it ends as a wrong answer.
        """
        cost = 0.0
        if move.is_paid and episode.queries < self.settings.max_queries:
            cost = self.settings.query_cost
            episode.queries += 1
            self.channel.skip()
            if not move.ends:
                return self._observe(episode), -cost, False, False, self._info(episode)

        obs, answer_reward, _, _, info = self._finish(episode, answer=None)
        return obs, answer_reward - cost, True, False, info
