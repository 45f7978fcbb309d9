"""`train --learner belief-ppo`: train at a small size, move to the real one, and calibrate.

The agent is exported after training and again after calibration, so `--resume` goes on from
whichever finished last.
"""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisy_env.agents.files import storage

from noisy_cli.terminal.console import tell
from noisy_env import NoisyEnv, NoisyVectorEnv, agents
from noisy_env._internal import checks, extras
from noisy_env._internal.files.locks import locked
from noisy_env._internal.progress import progress_bar
from noisy_env.envs.settings import Settings
from noisy_env.scoring import plan_evaluation

if TYPE_CHECKING:
    from noisy_env.agents import BeliefPPO

_STEPS = 1_000_000
_NUM_ENVS = 256
# The largest n and the least delta to train at, in the order in which they are tried.
_SMALL_SIZES = ((16, 1e-3), (8, 1e-2), (4, 1e-2))
# A run holds too few episodes that are longer than this, as they are where p is near 0.5.
_LONGEST_EPISODE = 300
# Calibration plays about this many episodes a family in all, if it cannot certify delta.
_CALIBRATION_EPISODES = 5000


def train_belief_ppo(
    settings: Settings,
    folder: Path,
    *,
    steps: int | None,
    seed: int | None,
    resume: bool,
    overwrite: bool,
    force: bool,
) -> int:
    """Leave a calibrated agent for these settings in the folder. Returns its seed."""
    extras.require("train")
    from noisy_env.agents.recipe.training.runs import check_folder, prepare_folder

    if steps is not None:
        checks.whole_number("steps", steps, 1)
    if seed is not None:
        checks.whole_number("seed", seed, 0, 2**32 - 1)
    check_folder(folder, resume, overwrite)
    env = NoisyEnv(**_with_tallies(settings))
    model = _untrained_model(env, seed or 0)
    if not force:
        plan_evaluation(model.for_env(env), env, _CALIBRATION_EPISODES).check()

    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder, "training"):
        if resume and storage.holds_an_export(folder):
            agent = _stored_agent(folder, env, steps, seed)
        else:
            prepare_folder(folder, overwrite)
            _learn(model, steps or _STEPS)
            agent = model.for_env(env)
            agent.export(folder)

        if agent.thresholds_from != "calibration":
            tell(f"calibrating at {settings.case.size}")
            agent.calibrate(env)
            agent.export(folder)
    return agent.seed or 0


def _with_tallies(settings: Settings) -> dict[str, Any]:
    return settings.arguments() | {"obs_type": "tally"}


def _untrained_model(env: NoisyEnv, seed: int) -> "BeliefPPO":
    """A model on a small env from which it can move to this one, or else on this one."""

    def model_on(settings: Settings) -> "BeliefPPO":
        envs = NoisyVectorEnv(num_envs=_NUM_ENVS, **_with_tallies(settings))
        return agents.BeliefPPO("ItemPolicy", agents.SB3VecEnv(envs), seed=seed)

    for small in _small_settings(env.settings):
        with suppress(ValueError):  # A user's problem may have other answers at another n.
            model = model_on(small)
            model.for_env(env)
            return model
    return model_on(env.settings)


def _small_settings(settings: Settings) -> list[Settings]:
    """The sizes that the problem allows, the best for training first."""
    problem = settings.problem
    allowed = []
    for n, delta in _SMALL_SIZES:
        with suppress(ValueError):  # A user's problem may need more items.
            small = Settings.create(
                problem.task,
                n=min(n, problem.n),
                p=settings.p,
                delta=max(delta, settings.delta),
                **problem.arguments,
            )
            allowed.append(small)

    def excess_length(small: Settings) -> float:
        return max(0, small.scale.queries(small.p) - _LONGEST_EPISODE)

    return sorted(allowed, key=excess_length)


def _learn(model: "BeliefPPO", steps: int) -> None:
    assert model.trained_on is not None
    tell(f"training at {model.trained_on.size}, for {steps:,} steps")
    with progress_bar() as bar:
        task = bar.add_task("training", total=steps)

        def show(local_names: Any, global_names: Any) -> bool:
            bar.update(task, completed=model.num_timesteps)
            return True

        model.learn(steps, callback=show)


def _stored_agent(folder: Path, env: NoisyEnv, steps: int | None, seed: int | None) -> "BeliefPPO":
    """The agent of an interrupted run, which must be the one that is asked for."""
    stored = storage.read_description(folder)
    asked = env.settings.case._asdict()
    if seed is not None:
        asked["seed"] = seed
    for name, value in asked.items():
        if stored.get(name) != value:
            raise ValueError(f"the agent in {folder} has {name}={stored.get(name)}, not {value}")

    agent = agents.load(folder, env)
    assert isinstance(agent, agents.BeliefPPO)
    if steps is not None and steps > agent.num_timesteps:
        raise ValueError(
            f"the agent in {folder} has finished its {agent.num_timesteps:,} steps; for "
            f"--steps {steps}, train it afresh with --overwrite"
        )
    return agent
