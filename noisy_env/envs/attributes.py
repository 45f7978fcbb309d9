"""An env's settings as its attributes, for the single env and the vector env alike."""

from dataclasses import replace
from operator import attrgetter
from typing import Generic, TypeVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from noisy_env.envs.inputs import GivenInputs
from noisy_env.envs.noise import TrueP
from noisy_env.envs.settings import Settings
from noisy_env.problems import Problem

T = TypeVar("T")
SETTABLE = ("true_p", "input_distribution")


class _ReadOnly(Generic[T]):
    """An attribute of an env that is read from its settings."""

    def __init__(self, path: str, advice: str = "make a new env") -> None:
        self._refusal, self._get = f"{path} is fixed; {advice}", attrgetter(f"settings.{path}")

    def __get__(self, env: object, kind: type) -> T:
        return self if env is None else self._get(env)  # type: ignore[return-value]

    def __set__(self, env: object, value: T) -> None:
        raise AttributeError(self._refusal)


class HasSettings:
    """Shows an env's settings as attributes, such as `env.unwrapped.n`.

    Attributes:
        settings: All of the env's arguments, checked and with the defaults filled in.
        problem: The rules of the task. It converts between actions and their meanings.
        n: The number of items.
        p: The chance of a flip that policies and the referee assume.
        delta: The chance of error aimed at.
        obs_type: The type of observation. With a referee it is "evidence".
        max_queries: The most queries in an episode.
        referee: Whether a referee gives the answer.
        query_cost: What a query takes off the reward.
        error_penalty: What a wrong answer takes off the reward.
    """

    settings: Settings
    problem, n = _ReadOnly[Problem]("problem"), _ReadOnly[int]("problem.n")
    delta, obs_type = _ReadOnly[float]("delta"), _ReadOnly[str]("obs_type")
    max_queries, referee = _ReadOnly[int]("max_queries"), _ReadOnly[bool]("referee")
    p = _ReadOnly[float]("p", "it is what the policy is told, so set true_p instead")
    query_cost, error_penalty = _ReadOnly[float]("query_cost"), _ReadOnly[float]("error_penalty")

    @property
    def true_p(self) -> TrueP:
        """The real chance of a flip, by default `p`. A new value holds from the next episode on."""
        return self.settings.noise

    @true_p.setter
    def true_p(self, value: TrueP | None) -> None:
        self.settings = self.settings.with_conditions(value, self.settings.input_distribution)

    @property
    def input_distribution(self) -> GivenInputs | None:
        """Where inputs come from, or None for the default. A change holds from the next episode."""
        return self.settings.arguments()["input_distribution"]

    @input_distribution.setter
    def input_distribution(self, value: GivenInputs | None) -> None:
        self.settings = self.settings.with_conditions(self.settings.true_p, value)

    @property
    def spec(self) -> EnvSpec | None:
        """How Gymnasium made the env, with NumPy values made plain so that `to_json` works."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            spec = replace(spec, kwargs={name: _plain(one) for name, one in spec.kwargs.items()})
        vars(self)["spec"] = spec


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return [_plain(part) for part in value] if type(value) is list else value
