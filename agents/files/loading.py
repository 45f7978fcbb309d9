"""Load a shipped agent, or one from a folder."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from noisy_env._internal import checks, extras
from noisy_env.envs.settings import AnyEnv, Settings, settings_of
from noisy_env.policies.refereed import refereed
from noisy_env.problems import PROBLEMS

from ..recipe.agent import Agent, StoredNetwork
from ..recipe.askers import NetworkAsker
from ..recipe.tasks import task_of
from . import catalogue, storage
from .storage import Weights

Name = str | os.PathLike[str]


def load(name: Name, env: AnyEnv) -> Any:
    """Load a shipped agent, or a folder that `train` or `BeliefPPO.export` wrote.

    Nothing is unpickled. Only BeliefPPO's folders need the `train` extra.

    Args:
        name: "ppo", "ppo-any", or an agent's folder. "ppo" is our shipped agent, and not the
            suite's stock learner of that name. It must ship for the env's n, p and delta.
            "ppo-any", like any agent trained under a referee, plays at every n, p and delta, with
            or without a referee in the env.
        env: The env that it will play.

    Returns:
        A policy that `noisy_env.evaluate` takes. For BeliefPPO's folder it is a `BeliefPPO`, which
        is moved to the env as by `for_env`. Any other has `reset`, `act` and `predict`. If that
        answers for itself and the env has another p or delta, it warns, and goes on acting for the
        values that it was trained on.

    Raises:
        ValueError: There is no such agent, or its files are damaged or of a newer format. Or it is
            for another task or other arguments. Or it answers for itself, and the env has a
            referee, or an n or observations that it cannot play.

    Examples:
        >>> import gymnasium as gym
        >>> from noisy_env import agents, evaluate
        >>> env = gym.make("NoisyMax-v0", n=5)
        >>> evaluate(agents.load("ppo-any", env), env, episodes=50).standing
        'proven'
    """
    settings = settings_of(env)
    if description_of(name, settings)["format"] == storage.BELIEF_PPO_FORMAT:
        extras.require("train")
        from ..learners.belief_ppo import BeliefPPO

        return BeliefPPO._from_export(_folder(name, settings), env)

    description, weights, trained_for = open_agent(name, settings)
    task = task_of(settings)
    with storage.reading(_folder(name, settings) / storage.WEIGHTS):
        if description.get("referee"):
            return refereed(settings, NetworkAsker(task.make_shortlist(), weights))
        forward = task.forward_of(description["format"])
        return Agent(settings, StoredNetwork(trained_for, forward, weights))


def description_of(name: Name, settings: Settings) -> storage.Description:
    """The content of an agent's `agent.json`."""
    return storage.read_description(_folder(name, settings))


def open_agent(name: Name, settings: Settings) -> tuple[storage.Description, Weights, Settings]:
    """Read an agent, and check that it can play an env with these settings.

    Returns its description, its weights, and the settings with the agent's own p and delta.
    """
    folder = _folder(name, settings)
    # Report a damaged description first, since `read_agent` would blame the weights for it.
    storage.read_description(folder)
    description, weights = storage.read_agent(folder)
    if description["format"] == storage.BELIEF_PPO_FORMAT:
        raise ValueError(f"the agent in {folder} is BeliefPPO's, and not one that `train` saved")
    only_asks = description.get("referee")
    with storage.reading(folder / storage.DESCRIPTION):
        task = description["task"]
        n = description["n"]
        p = checks.probability("p", description["p"])
        delta = checks.probability("delta", description["delta"])
        arguments = dict(description.get("arguments", {}))

    if settings.referee and not only_asks:
        raise ValueError(
            f"the agent in {folder} gives its own answer, which a referee does not take"
        )

    problem = settings.problem
    same_problem = task == problem.task and arguments == storage.own_arguments(problem)
    size_fits = only_asks or n == problem.n
    if not (same_problem and size_fits):
        env_id = next((kind.env_id for kind in PROBLEMS.values() if kind.task == task), task)
        own = "".join(f", {key}={value!r}" for key, value in arguments.items())
        raise ValueError(
            f"the agent in {folder} is for {env_id} with n={n}{own}, but the env is {problem}"
        )

    if not only_asks:
        if settings.obs_type != "tally":
            raise ValueError(f"an agent needs obs_type='tally', got {settings.obs_type!r}")
        if (p, delta) != (settings.p, settings.delta):
            warnings.warn(
                f"the agent in {folder} was trained for p={p}, delta={delta}, "
                f"but the env has p={settings.p}, delta={settings.delta}",
                stacklevel=3,
            )
    return description, weights, replace(settings, p=p, delta=delta)


def _folder(name: Name, settings: Settings) -> Path:
    if name in (catalogue.SHIPPED_NAME, catalogue.GENERAL_NAME):
        return catalogue.folder_of(str(name), settings)
    folder = Path(name)
    if not folder.is_dir():
        raise ValueError(
            f"name must be 'ppo', 'ppo-any' or the folder of an agent, got {str(name)!r}"
        )
    if (folder / storage.CHECKPOINT).exists() and not (folder / storage.DESCRIPTION).exists():
        raise ValueError(f"the training in {folder} has not finished; go on with train --resume")
    return folder
