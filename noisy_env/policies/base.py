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
Masks = Callable[[], Flags]
PlanMaker = Callable[[np.random.Generator], Plan[Any]]


@runtime_checkable
class Policy(Protocol):
    """Plays one episode at a time. It sees observations, never the hidden input."""

    def reset(self, seed: int | None = None) -> None:
        """Called before each episode."""

    def act(self, obs: Any, /) -> Action: ...


@runtime_checkable
class BatchPolicy(Protocol):
    """Plays many episodes side by side, each independent of the others."""

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        """Called before `count` episodes start together."""

    def act_batch(self, obs: Observations, episodes: Rows, masks: Masks) -> ArrayLike:
        """One action for each of the episodes still running. `masks()` gives their masks."""


class BasePolicy(ABC):
    """Gives a policy its own random generator and Stable-Baselines3's `predict`."""

    # The quickest way to play it that is faithful, unless a subclass overrides `act` or `reset`.
    method: Method = "stepwise"
    plays_under_a_referee = False
    # An upper bound on the worst-case error, where one is known.
    proven_error: float | None = None

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.rng = np.random.default_rng()
        # Guesses for the scorer's workload, where they are unusual.
        self.seconds_a_query: dict[Method, float] = {}
        self._players: list[BasePolicy] = []

    def reset(self, seed: int | None = None) -> None:
        """Start an episode. With no seed, the generator carries on."""
        if seed is not None:
            self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_POLICY_STREAM))
            self._players = []

    @abstractmethod
    def act(self, obs: Any) -> int: ...

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: Flags | None = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.int64], State | None]:
        """Act on one observation, or on one for each copy of a vector env.

        An observation shows whether its episode is new, and random choices are part of a policy's
        promise, so the other arguments change nothing.
        """
        observations = np.asarray(observation)
        single = observations.ndim == (self.settings.obs_type != "response")
        rows = observations[None] if single else observations
        while len(self._players) < len(rows):
            player = copy.copy(self)
            player.reset(int(self.rng.integers(2**63)))
            self._players.append(player)
        actions = np.empty(len(rows), np.int64)
        for index, (player, obs) in enumerate(zip(self._players, rows, strict=False)):
            if not obs.any() if self.settings.referee else latest_response(obs) == NO_RESPONSE:
                player.reset()
            actions[index] = player.act(obs)
        return actions.reshape(()) if single else actions, state


class Planner(BasePolicy):
    """Plays the plans that `plan(rng)` makes, on either observation type."""

    plan: PlanMaker

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._dialogue: Dialogue[Any] | None = None
        self._inverted = False

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._dialogue = None

    def act(self, obs: Any) -> int:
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
            self._dialogue = None
            return problem.answer_action(stop.value)
        query, self._inverted = problem.query_of(*items)
        return query

    def _check_first(self, obs: Any) -> None:
        """A one-hot response or a stack of frames would be misread, and silently."""
        if isinstance(obs, np.ndarray) and obs.shape not in ((), (2,)):
            length = TALLIES + self.settings.problem.num_queries
            if obs.shape != (length,) or obs.dtype.kind != "f":
                raise ValueError(
                    f"obs must be a response or a tally of {length} floats, got {obs.dtype} of "
                    f"shape {obs.shape}; use the env without wrappers that reshape it"
                )


class PlanPolicy(Planner):
    """A policy that is nothing but its plan, so the scorer can simulate it.

    A score shows `proven_error` only for registered baselines, unchanged.
    """

    method = "simulated"

    def __init__(
        self, settings: Settings, plan: PlanMaker, proven_error: float | None = None
    ) -> None:
        super().__init__(settings)
        self.plan = plan
        self.proven_error = proven_error
