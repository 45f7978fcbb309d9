"""The baselines by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from noisy_env._internal import checks
from noisy_env.envs.settings import settings_of
from noisy_env.policies import proofs
from noisy_env.policies.base import BasePolicy, PlanPolicy
from noisy_env.policies.plans import Deterministic, Plan
from noisy_env.policies.refereed import refereed
from noisy_env.problems import Problem

from . import betting, guarantees, paper, sequential, simple
from .tolerance import Items, Tolerance

RANDOM = "random"
STRICT_SUFFIX = "-strict"
_BETTING_PREFIX = "betting-"


@dataclass(frozen=True)
class Algorithm:
    """`plan(items, tolerance)`, with a generator as third argument if it is `randomised`.

    `error(problem, tolerance)` is a proven upper bound on its worst-case error. `slack` is how many
    times delta the paper's lemmas allow it, which `strict` divides out. One that is not `listed`
    is left out of default tables.
    """

    task: str
    plan: Callable[..., Plan[Any]]
    randomised: bool = False
    error: Callable[[Problem, Tolerance], float] | None = None
    slack: int = 1
    listed: bool = True

    def start(self, items: Items, tolerance: Tolerance, rng: Generator) -> Plan[Any]:
        return self.plan(items, tolerance, rng) if self.randomised else self.plan(items, tolerance)


ALGORITHMS = {
    "sequential-or": Algorithm(
        "or", sequential.sequential_or, randomised=True, error=guarantees.sequential_or_error
    ),
    "noisy-or": Algorithm("or", paper.noisy_or, slack=2),
    "tournament-or": Algorithm("or", paper.tournament_or),
    "union-or": Algorithm("or", simple.union_or, error=guarantees.union_error),
    "majority-or": Algorithm("or", simple.majority_or, error=guarantees.majority_error),
    "betting-or": Algorithm("or", partial(betting.betting, "or"), randomised=True, listed=False),
    "champion-max": Algorithm(
        "max", sequential.champion_max, randomised=True, error=guarantees.champion_max_error
    ),
    "betting-max": Algorithm("max", partial(betting.betting, "max"), randomised=True),
    "noisy-max": Algorithm("max", paper.noisy_max, randomised=True, slack=3),
    "tournament-max": Algorithm("max", paper.tournament_max),
    "union-max": Algorithm("max", simple.union_max, error=guarantees.union_error),
    "majority-max": Algorithm("max", simple.majority_max, error=guarantees.majority_error),
}


def names(task: str | None = None, *, strict: bool = False, referee: bool = False) -> list[str]:
    """The baselines for a task, or for all.

    `strict` adds those that default tables leave out, such as the names that end in "-strict".
    `referee` gives those that can play under a referee.
    """
    own = {name: one for name, one in ALGORITHMS.items() if task in (None, one.task)}
    if referee:
        return [*(name for name in own if name.startswith(_BETTING_PREFIX)), RANDOM]
    plain = [name for name, algorithm in own.items() if algorithm.listed or strict]
    variants = [name + STRICT_SUFFIX for name in plain if strict and own[name].slack > 1]
    return [*plain, *variants, RANDOM]


def is_randomised(name: str) -> bool:
    return name == RANDOM or ALGORITHMS[name.removesuffix(STRICT_SUFFIX)].randomised


def look_up(
    name: str, task: str, p: float, delta: float, strict: bool = False
) -> tuple[Algorithm, Tolerance]:
    """The algorithm of this name and the tolerance to run it at."""
    known = [known for known in names(task, strict=True) if known != RANDOM]
    algorithm = ALGORITHMS[check_name(name, task, known).removesuffix(STRICT_SUFFIX)]
    parts = algorithm.slack if strict or name.endswith(STRICT_SUFFIX) else 1
    return algorithm, Tolerance.of(p, delta).split(parts)


def check_name(name: str, task: str, known: list[str]) -> str:
    """Return `name` if it is known, telling a policy for another task from a misspelt one."""
    other = ALGORITHMS.get(str(name).removesuffix(STRICT_SUFFIX))
    if other is not None and other.task != task:
        raise ValueError(
            f"policy {name!r} is for the {other.task.upper()} task, not {task.upper()}; "
            f"choose from {', '.join(known)}"
        )
    return checks.one_of("policy", name, known)


def make(name: str, env: Any, *, strict: bool = False) -> BasePolicy:
    """The baseline of this name, for the env's n, p and delta.

    `strict` runs `noisy-or` at delta/2 and `noisy-max` at delta/3, which is what the paper's
    lemmas need for an error of delta. It leaves the other baselines as they are.
    """
    settings = settings_of(env)
    task, n = settings.problem.task, settings.problem.n
    if check_name(name, task, names(task, strict=True)).startswith(_BETTING_PREFIX):
        return refereed(settings)
    if settings.referee:
        if name != RANDOM:
            raise ValueError(
                f"policy {name!r} gives its own answer, which an env with a referee does not take; "
                f"choose from {', '.join(names(task, referee=True))}"
            )
        return refereed(settings, partial(betting.random_open_query, settings.problem))
    if name == RANDOM:
        return PlanPolicy(settings, partial(simple.uniform_actions, settings.problem))
    algorithm, tolerance = look_up(name, task, settings.p, settings.delta, strict)
    plan: Any = partial(algorithm.plan, np.arange(n), tolerance)
    policy = PlanPolicy(settings, plan if algorithm.randomised else Deterministic(plan))
    if algorithm.error is not None:
        proofs.attach(policy, algorithm.error(settings.problem, tolerance), "plan")
    return policy
