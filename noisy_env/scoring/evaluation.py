"""`evaluate`: choose how to play a policy, then play it on each family of inputs."""

import reprlib
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from noisy_env import checks
from noisy_env.env import NoisyEnv
from noisy_env.policies import BasePolicy, BatchPolicy, PlanPolicy, Policy
from noisy_env.scoring.batching import play_batched
from noisy_env.scoring.models import ModelPolicy
from noisy_env.scoring.score import Score, Totals, summarise
from noisy_env.scoring.simulation import play_simulated
from noisy_env.scoring.stepping import FunctionPolicy, play_stepwise
from noisy_env.scoring.workload import Method, Workload
from noisy_env.settings import Settings, settings_of

# Wrappers that change nothing which a policy sees or does, so that scoring may go round them.
_PASSIVE_WRAPPERS = {"OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "Monitor"}

_DrawInputs = Callable[[np.random.Generator, int], NDArray[Any]]


def evaluate(
    policy: Any,
    env: Any,
    episodes: int | None = None,
    seed: int = 0,
    *,
    inputs: Iterable[Any] | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Score:
    """Score "shuffle the items, then the policy" on its worst family of inputs.

    Args:
        policy: An object with `reset` and `act`, a Stable-Baselines3 model, or a function from
            observation to action.
        env: One of our envs. It is stepped only if its wrappers may change what the policy sees.
        episodes: Episodes for each family. The default grows with 1/delta while that is quick.
        seed: Decides the inputs, the noise and the policy's random choices.
        inputs: Fixed inputs to score instead, unshuffled, each as a family of its own.
        force: Run even a request that is estimated to take hours.
        progress: Called after each batch with the episodes done and the episodes in all.
    """
    settings = settings_of(env)
    seed = checks.whole_number("seed", seed, 0)
    policy = as_policy(policy, env)
    families = _families(settings, inputs)
    workload = plan_evaluation(policy, env, episodes, len(families))
    if not force:
        workload.check()
    if workload.method == "simulated":
        play = partial(play_simulated, policy, settings)
    elif workload.method == "batched":
        play = partial(play_batched, policy, settings)
    else:
        stepped = env if _has_active_wrappers(env) else NoisyEnv(**settings.arguments())
        play = partial(play_stepwise, policy, stepped)

    totals = {name: Totals() for name in families}
    done = 0
    for index, (name, draw) in enumerate(families.items()):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
        while count := min(workload.batch_size, workload.episodes - totals[name].episodes):
            totals[name].add(*play(draw(rng, count), rng))
            done += count
            if progress is not None:
                progress(done, workload.episodes * len(families))
    return summarise(totals, settings)


def plan_evaluation(
    policy: Any, env: Any, episodes: int | None = None, families: int | None = None
) -> Workload:
    """What `evaluate` would do with these arguments, without doing it."""
    settings = settings_of(env)
    method = _method(as_policy(policy, env), env)
    families = families or len(settings.problem.families)
    if episodes is None:
        return Workload.default(settings, method, families)
    return Workload(settings, method, families, checks.whole_number("episodes", episodes, 1))


def as_policy(policy: Any, env: Any) -> Any:
    """Give `reset` and `act` to anything that `evaluate` takes, and refuse a misfit."""
    problem = settings_of(env).problem
    if isinstance(policy, BasePolicy) and policy.settings.problem != problem:
        raise ValueError(f"the policy is for {policy.settings.problem}, but the env is {problem}")
    if isinstance(policy, type):
        raise TypeError(f"policy must be an instance, got the class {policy.__name__}")
    if isinstance(policy, Policy):
        return policy
    if hasattr(policy, "predict"):
        return ModelPolicy(policy, env)
    if callable(policy):
        return FunctionPolicy(policy)
    raise TypeError(
        "policy must have reset and act, or have predict, or be a function from observation to "
        f"action, got {reprlib.repr(policy)}"
    )


def _method(policy: Policy, env: Any) -> Method:
    if _has_active_wrappers(env):
        return "stepwise"
    # A policy that overrides `act` may no longer follow its plan.
    if isinstance(policy, PlanPolicy) and getattr(policy.act, "__func__", None) is PlanPolicy.act:
        return "simulated"
    return "batched" if isinstance(policy, BatchPolicy) else "stepwise"


def _has_active_wrappers(env: Any) -> bool:
    while env is not env.unwrapped:
        if type(env).__name__ not in _PASSIVE_WRAPPERS:
            if not isinstance(env, gym.Wrapper):
                raise TypeError(f"env must be a single env if it has wrappers, got {env!r}")
            return True
        env = env.env
    return False


def _families(settings: Settings, inputs: Iterable[Any] | None) -> dict[str, _DrawInputs]:
    problem = settings.problem
    if inputs is None:
        return {name: partial(problem.draw_family, i) for i, name in enumerate(problem.families)}
    given = list(inputs)
    if not given or np.isscalar(given[0]):
        raise ValueError(f"inputs must be a list of one or more inputs, got {reprlib.repr(inputs)}")
    fixed = [problem.check_input(x) for x in given]
    return {f"inputs[{index}]": partial(_copies, x) for index, x in enumerate(fixed)}


def _copies(x: NDArray[Any], rng: np.random.Generator, count: int) -> NDArray[Any]:
    return np.tile(x, (count, 1))
