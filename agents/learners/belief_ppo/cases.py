"""The env that a model is for, and which other envs it may be moved to."""

import warnings
from dataclasses import dataclass
from typing import Any

from noisy_env.envs.settings import Settings

from ...files.storage import own_arguments
from ..items import Layout
from .policies import BeliefPolicy


@dataclass(frozen=True)
class EnvCase:
    """A problem with its size, noise and delta, as plain data."""

    task: str
    arguments: dict[str, Any]
    n: int
    p: float
    delta: float

    @classmethod
    def of(cls, settings: Settings) -> "EnvCase":
        problem = settings.problem
        try:
            arguments = own_arguments(problem)
        except ValueError:
            arguments = {name: repr(value) for name, value in problem.arguments.items()}
        return cls(
            task=problem.task, arguments=arguments, n=problem.n, p=settings.p, delta=settings.delta
        )

    @property
    def problem(self) -> str:
        """The problem without its size, in words."""
        own = "".join(f" with {name}={value!r}" for name, value in self.arguments.items())
        return f"{self.task!r}{own}"

    @property
    def size(self) -> str:
        return f"n={self.n}, p={self.p}, delta={self.delta}"


def check_same_problem(trained_on: EnvCase, settings: Settings) -> None:
    case = EnvCase.of(settings)
    if (case.task, case.arguments) != (trained_on.task, trained_on.arguments):
        raise ValueError(
            f"env must have the problem that the agent was trained on, {trained_on.problem}, got "
            f"{case.problem}"
        )


def check_move(policy: BeliefPolicy, trained_on: EnvCase, settings: Settings) -> None:
    """Refuse an env that the policy's weights do not fit, and warn of another noise."""
    check_same_problem(trained_on, settings)
    n = settings.problem.n
    if n != policy.layout.n and not policy.fits_any_n:
        raise ValueError(
            f"env must have n={policy.layout.n}, got n={n}, since {type(policy).__name__} is tied "
            "to one n; train an ItemPolicy to play at any"
        )
    if n != policy.layout.n and not _has_the_same_answers(policy, settings):
        raise ValueError(
            f"env must have n={policy.layout.n}, got n={n}, since the answers of "
            f"{trained_on.problem} change with n and do not name items; train at n={n}"
        )
    if settings.p != trained_on.p:
        warnings.warn(
            f"the agent was trained at p={trained_on.p}, but the env has p={settings.p}, so it "
            "misjudges each response; train one at this p",
            stacklevel=3,
        )


def _has_the_same_answers(policy: BeliefPolicy, settings: Settings) -> bool:
    if Layout(settings.problem).answers_are_items:
        return policy.layout.answers_are_items
    num_answers = settings.problem.num_answers
    return not policy.layout.answers_are_items and num_answers == policy.num_answers
