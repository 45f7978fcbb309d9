"""What the scorer expects of a policy, and the policy that plays a plan through `env.step`."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisy_env._internal.arrays import Action, Flags, Observations, Rows
from noisy_env.envs.observations import NO_RESPONSE, TALLIES, latest_response
from noisy_env.envs.settings import Settings
from noisy_env.policies.plans import Dialogue, Plan, one_at_a_time

# Users give the env and the policy the same seed. On the env's own stream, a policy's shuffle
# would repeat the one that made the hidden input.
_POLICY_STREAM = (2**31,)

# How the scorer plays a policy: by its plan, by `act_batch`, or by `act`.
Method = Literal["simulated", "batched", "stepwise"]
State = TypeVar("State")
# Gives the action masks of a batch. It is a function, since most policies never need them.
Masks = Callable[[], Flags]
# Makes the plan of one episode, from the policy's generator.
PlanMaker = Callable[[np.random.Generator], Plan[int]]


@runtime_checkable
class Policy(Protocol):
    """What `evaluate` needs to play one episode at a time. There is no need to subclass it.

    A policy sees observations, never the hidden input.
    """

    def reset(self, seed: int | None = None) -> None:
        """Get ready for a new episode. It is called before each.

        Args:
            seed: For the policy's own random choices. The scorer gives a fresh one each time.
        """

    def act(self, obs: Any, /) -> Action:
        """Choose the next query or an answer.

        Args:
            obs: The latest observation, from `env.reset` or `env.step`.

        Returns:
            The action to pass to `env.step`.
        """


@runtime_checkable
class BatchPolicy(Protocol):
    """What `evaluate` needs to play many episodes side by side, which is quicker for a network.

    Each episode must be independent of the others. There is no need to subclass it.
    """

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        """Get ready for episodes that start together.

        Args:
            count: How many there are.
            seed: For the policy's own random choices.
        """

    def act_batch(self, obs: Observations, episodes: Rows, masks: Masks) -> ArrayLike:
        """Choose an action in each episode that is still running.

        Args:
            obs: The latest observations, with a row for each running episode.
            episodes: Which episode each row is, from 0 to `count - 1`, for a policy with a memory.
            masks: A function that returns their action masks, shape (rows, actions).

        Returns:
            An action for each row.
        """


class BasePolicy(ABC):
    """A `Policy` with its own random generator and Stable-Baselines3's `predict`.

    `baselines.make`, `agents.load` and `shuffled` all return one. A subclass defines `act`.

    Args:
        settings: Those of the env that it plays: `env.unwrapped.settings`.

    Attributes:
        rng: The generator for its random choices, which `reset` seeds.
        method: The quickest way for the scorer to play it: "simulated", "batched" or "stepwise". A
            subclass that overrides `act` or `reset` is stepped.
        plays_under_a_referee: Whether it is for an env with `referee=True`.
        proven_error: An upper bound on its worst-case error, by proof, where one is known.
    """

    method: Method = "stepwise"
    plays_under_a_referee = False
    proven_error: float | None = None

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.rng = np.random.default_rng()
        # Guesses for the scorer's workload, where they are unusual.
        self.seconds_a_query: dict[Method, float] = {}
        # A copy of this policy for each copy of the env that `predict` has seen.
        self._players: list[BasePolicy] = []

    def reset(self, seed: int | None = None) -> None:
        """Get ready for a new episode.

        Args:
            seed: Seeds `rng`, and may safely be the env's seed too. None leaves `rng` as it is.
        """
        if seed is not None:
            self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_POLICY_STREAM))
            self._players = []

    @abstractmethod
    def act(self, obs: ArrayLike) -> int:
        """Choose the next query or an answer.

        Args:
            obs: The latest observation, from `env.reset` or `env.step`.

        Returns:
            The action to pass to `env.step`.
        """

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: Flags | None = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.int64], State | None]:
        """Act as a Stable-Baselines3 model does, for tools such as its `evaluate_policy`.

        Args:
            observation: One observation, or one for each copy of a vector env.
            state: Handed back unchanged. The policy keeps its own memory for each copy.
            episode_start: Ignored, since an observation shows whether its episode is new.
            deterministic: Ignored, since a policy's error rests on its random choices.

        Returns:
            The action, or one for each copy, and `state`.
        """
        observations = np.asarray(observation)
        ndim_of_one = 0 if self.settings.obs_type == "response" else 1
        is_single = observations.ndim == ndim_of_one
        rows = observations[None] if is_single else observations

        while len(self._players) < len(rows):
            player = copy.copy(self)
            player.reset(int(self.rng.integers(2**63)))
            self._players.append(player)

        actions = np.empty(len(rows), np.int64)
        for index, (player, obs) in enumerate(zip(self._players, rows, strict=False)):
            if self.settings.referee:
                is_new_episode = not obs.any()
            else:
                is_new_episode = latest_response(obs) == NO_RESPONSE
            if is_new_episode:
                player.reset()
            actions[index] = player.act(obs)

        if is_single:
            return actions.reshape(()), state
        return actions, state


class Planner(BasePolicy):
    """The base of policies that play a plan: an algorithm written as a generator of questions.

    It reads only the latest response, so it plays on every `obs_type`.

    Args:
        settings: Those of the env that it plays: `env.unwrapped.settings`.

    Attributes:
        plan: `plan(rng)` makes the plan of one episode. A subclass supplies it.
    """

    plan: PlanMaker

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        # The running plan, which asks one query at a time.
        self._dialogue: Dialogue[int] | None = None
        # Whether the latest query is the opposite of the plan's question, as for a reversed pair.
        self._inverted: bool | Flags = False

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._dialogue = None

    def act(self, obs: ArrayLike) -> int:
        problem = self.settings.problem
        response = latest_response(obs)
        try:
            if self._dialogue is None or response == NO_RESPONSE:
                self._check_first(obs)
                self._dialogue = one_at_a_time(self.plan(self.rng))
                items = next(self._dialogue)
            else:
                items = self._dialogue.send(response != self._inverted)
        except StopIteration as stop:
            # The plan has returned its answer.
            self._dialogue = None
            return problem.answer_action(stop.value)

        query, self._inverted = problem.query_of(*items)
        return query

    def _check_first(self, obs: ArrayLike) -> None:
        """Refuse a one-hot response or a stack of frames, which would be misread silently."""
        if not isinstance(obs, np.ndarray) or obs.shape in ((), (2,)):
            return  # It is a response, alone or with its query.

        length = TALLIES + self.settings.problem.num_queries
        if obs.shape != (length,) or obs.dtype.kind != "f":
            raise ValueError(
                f"obs must be a response or a tally of {length} floats, got {obs.dtype} of "
                f"shape {obs.shape}; use the env without wrappers that reshape it"
            )


class PlanPolicy(Planner):
    """A policy that is nothing but its plan, so the scorer can simulate it without stepping.

    Args:
        settings: Those of the env that it plays: `env.unwrapped.settings`.
        plan: `plan(rng)` makes a generator that yields `Each` or `First`, and returns the answer.
        proven_error: Kept as an attribute. A score shows a proof only for a registered baseline
            that has not been changed.
    """

    method = "simulated"

    def __init__(
        self, settings: Settings, plan: PlanMaker, proven_error: float | None = None
    ) -> None:
        super().__init__(settings)
        self.plan = plan
        self.proven_error = proven_error
