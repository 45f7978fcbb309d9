"""The baselines by name."""

import math
import re
from functools import partial

import numpy as np

from noisy_env._internal import checks
from noisy_env.envs.settings import AnyEnv, Settings, settings_of
from noisy_env.policies import BasePolicy, PlanPolicy, proofs
from noisy_env.policies.plans import check_start
from noisy_env.policies.refereed import refereed
from noisy_env.problems import PROBLEMS, task_named

from . import guessing
from .algorithm import Algorithm
from .tasks import SHIPPED
from .tolerance import Tolerance

RANDOM = "random"
STRICT_SUFFIX = "-strict"
# The names of the shipped agents, which no baseline may take.
_AGENTS = ("ppo", "ppo-any")
ALGORITHMS = dict(SHIPPED)


def register(name: str, algorithm: Algorithm) -> None:
    """Add a baseline, for `make`, `names` and the command line. Register its problem first.

    Args:
        name: Lower-case letters, digits and hyphens, such as "union-threshold".
        algorithm: Its plan, and what is known about it.

    Raises:
        TypeError: `algorithm` is not an `Algorithm`.
        ValueError: The name is malformed or taken, or the algorithm's task is unknown. "ppo" and
            "ppo-any" are taken by the shipped agents.
    """
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm must be a baselines.Algorithm, got {algorithm!r}")
    checks.one_of("task", algorithm.task, PROBLEMS)
    if not isinstance(name, str) or not re.fullmatch(r"[a-z0-9][a-z0-9-]*", name):
        raise ValueError(f"name must be lower-case letters, digits and hyphens, got {name!r}")

    # A notebook may register the same plan again.
    known = ALGORITHMS.get(name)
    is_same_plan = (
        known is not None and name not in SHIPPED and _origin(known) == _origin(algorithm)
    )
    is_taken = name in names(strict=True) or name in _AGENTS
    if is_taken and not is_same_plan:
        raise ValueError(f"the name {name!r} is taken; choose another")
    ALGORITHMS[name] = algorithm


def users_algorithms() -> dict[str, Algorithm]:
    """The algorithms that were added with `register`, by name."""
    return {name: algorithm for name, algorithm in ALGORITHMS.items() if name not in SHIPPED}


def _origin(algorithm: Algorithm) -> tuple[str, str, str]:
    """The task, and the module and name of the plan, which stay the same if it is defined again."""
    plan = algorithm.plan
    return algorithm.task, getattr(plan, "__module__", ""), getattr(plan, "__name__", "")


def names(task: str | None = None, *, strict: bool = False, referee: bool = False) -> list[str]:
    """List the baselines that `make` knows.

    Args:
        task: A problem's short name or env id. With None, those of all tasks.
        strict: Add those that default tables leave out, such as the names that end in "-strict".
        referee: List only those that can play in an env with a referee.

    Returns:
        Their names, with "random" last.

    Raises:
        ValueError: The task is unknown.

    Examples:
        >>> from noisy_env import baselines
        >>> baselines.names("search")
        ['betting-search', 'binary-search', 'random']
    """
    algorithms = ALGORITHMS
    if task is not None:
        task = task_named(task)
        algorithms = {
            name: algorithm for name, algorithm in ALGORITHMS.items() if algorithm.task == task
        }

    if referee:
        found = [name for name, algorithm in algorithms.items() if algorithm.plan is None]
    elif strict:
        with_slack = [name for name, algorithm in algorithms.items() if algorithm.slack > 1]
        found = list(algorithms) + [name + STRICT_SUFFIX for name in with_slack]
    else:
        found = [name for name, algorithm in algorithms.items() if algorithm.listed]
    return [*found, RANDOM]


def look_up(
    name: str, task: str, p: float, delta: float, strict: bool = False
) -> tuple[Algorithm, Tolerance]:
    """The algorithm of this name and the tolerance to run it at."""
    known = [other for other in names(task, strict=True) if other != RANDOM]
    check_name(name, task, known)
    if name not in ALGORITHMS:
        name = name.removesuffix(STRICT_SUFFIX)
        strict = True

    algorithm = ALGORITHMS[name]
    parts = algorithm.slack if strict else 1
    return algorithm, Tolerance.of(p, delta).split(parts)


def check_name(name: str, task: str, known: list[str]) -> str:
    """Return `name` if it is known, else say if it is for another task or misspelt."""
    if name in _AGENTS and name not in known:
        raise ValueError(
            f"{name!r} is a learned agent, not a baseline: use agents.load({name!r}, env)"
        )
    other = ALGORITHMS.get(str(name).removesuffix(STRICT_SUFFIX))
    if other is not None and other.task != task:
        raise ValueError(
            f"policy {name!r} is for the {other.task.upper()} task, not {task.upper()}; "
            f"choose from {', '.join(known)}"
        )
    return checks.one_of("policy", name, known)


def make(name: str, env: AnyEnv, *, strict: bool = False) -> BasePolicy:
    """Make a baseline into a policy for an env's n, p and delta.

    Args:
        name: One of `names()`. The shipped agents "ppo" and "ppo-any" come from `agents.load`.
        env: The env that it will play.
        strict: Run "noisy-or" at delta/2 and "noisy-max" at delta/3, which is what the paper's
            lemmas need for an error of delta. Our other baselines stay as they are.

    Returns:
        A policy with `reset`, `act` and `predict`, which `noisy_env.evaluate` takes.

    Raises:
        TypeError: `env` is not one of ours, or a registered plan has the wrong form.
        ValueError: The name is unknown or is for another task. Or the env has a referee, and the
            baseline gives its own answer.

    Examples:
        >>> import gymnasium as gym
        >>> from noisy_env import baselines
        >>> env = gym.make("NoisyMax-v0", n=4)
        >>> policy = baselines.make("champion-max", env)
        >>> obs, info = env.reset(seed=0)
        >>> policy.reset(seed=0)
        >>> terminated = False
        >>> while not terminated:
        ...     obs, reward, terminated, truncated, info = env.step(policy.act(obs))
        >>> info["is_success"]
        True
    """
    settings = settings_of(env)
    problem = settings.problem
    task = problem.task
    check_name(name, task, names(task, strict=True))
    if name == RANDOM:
        return _random_policy(settings)

    algorithm, tolerance = look_up(name, task, p=settings.p, delta=settings.delta, strict=strict)
    if algorithm.plan is None:
        return refereed(settings)
    if settings.referee:
        raise ValueError(
            f"policy {name!r} gives its own answer, which an env with a referee does not take; "
            f"choose from {', '.join(names(task, referee=True))}"
        )

    plans = algorithm.plans(problem, tolerance)
    if name in users_algorithms():
        check_start(plans(np.random.default_rng(0)))
    policy = PlanPolicy(settings, plans)

    if algorithm.error is not None:
        error = algorithm.error(problem, tolerance)
        # A tolerance keeps ln(delta), so its own delta may be off in the last digit.
        if error == math.exp(math.log(settings.delta)):
            error = settings.delta
        proofs.attach(policy, error, "plan")
    return policy


def _random_policy(settings: Settings) -> BasePolicy:
    if settings.referee:
        return refereed(settings, settings.referee_rules.choose_at_random)
    return PlanPolicy(settings, partial(guessing.uniform_actions, settings.problem))
