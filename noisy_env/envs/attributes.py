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
# The attributes that can be changed after an env is made.
SETTABLE = ("true_p", "input_distribution")


class _ReadOnly(Generic[T]):
    """An attribute of an env that is read from its settings."""

    def __init__(self, path: str, advice: str = "make a new env") -> None:
        self._error_message = f"{path} is fixed; {advice}"
        self._get = attrgetter(f"settings.{path}")

    def __get__(self, env: object, kind: type) -> T:
        if env is None:  # It was looked up on the class.
            return self  # type: ignore[return-value]
        return self._get(env)

    def __set__(self, env: object, value: T) -> None:
        raise AttributeError(self._error_message)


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
    problem = _ReadOnly[Problem]("problem")
    n = _ReadOnly[int]("problem.n")
    p = _ReadOnly[float]("p", advice="it is what the policy is told, so set true_p instead")
    delta = _ReadOnly[float]("delta")
    obs_type = _ReadOnly[str]("obs_type")
    max_queries = _ReadOnly[int]("max_queries")
    referee = _ReadOnly[bool]("referee")
    query_cost = _ReadOnly[float]("query_cost")
    error_penalty = _ReadOnly[float]("error_penalty")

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
            kwargs = {name: _plain(value) for name, value in spec.kwargs.items()}
            spec = replace(spec, kwargs=kwargs)
        vars(self)["spec"] = spec


def _plain(value: object) -> object:
    """Turn NumPy scalars and arrays into Python numbers and lists."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if type(value) is list:
        return [_plain(part) for part in value]
    return value
