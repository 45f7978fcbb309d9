"""The policy that a command line names: what kind it is, and building it with an env to suit."""

import hashlib
import inspect
import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, cast

import gymnasium as gym
from noisy_env.agents.files.catalogue import GENERAL_NAME, SHIPPED_NAME, default_names
from noisy_env.agents.files.loading import description_of
from noisy_env.baselines.registry import check_name, users_algorithms

from noisy_cli.terminal.blame import module_of
from noisy_cli.terminal.envs import object_named
from noisy_env import NoisyEnv, agents, baselines
from noisy_env._internal import extras
from noisy_env.envs.settings import Settings
from noisy_env.scoring import plan_evaluation
from noisy_env.scoring.workload import Workload

BELIEF_PPO = "belief-ppo"
# Above this many counts, copying a tally at each step costs more than the step itself.
_MAX_TALLY_SIZE = 10_000
# The observation type that a zip's model was trained on, by its space. Any other is a tally.
_OBS_TYPES: dict[type, str] = {
    gym.spaces.Discrete: "response",
    gym.spaces.MultiDiscrete: "query_response",
}


@dataclass(frozen=True)
class PolicySource:
    """A policy's name, with what a worker in another process needs to build it."""

    name: str
    obs_type: str | None = None
    trust_zip: bool = False
    vec_normalize: Path | None = None
    stochastic: bool = False
    folder: Path = field(default_factory=Path.cwd)

    @classmethod
    def at(cls, folder: str) -> "PolicySource":
        """The agent in this folder, also if that is named like a built-in policy."""
        if folder in _built_in(task=None):
            return cls(f"./{folder}")
        return cls(folder)

    def kind(self) -> Literal["baseline", "agent", "zip", "own"]:
        """Whether it is a baseline, one of our agents, a file, or a user's module:object."""
        if self.name in baselines.names(strict=True):
            return "baseline"
        if self.name in (SHIPPED_NAME, GENERAL_NAME) or self._path.is_dir():
            return "agent"
        if self._path.is_file():
            return "zip"
        return "own"

    def build(
        self, settings: Settings, render_mode: str | None = None, minimal_obs: bool = True
    ) -> tuple[Any, NoisyEnv]:
        """Build the policy, and an env with the observation type that it needs.

        If `minimal_obs`, a policy that does not need the tally is not given it.
        """
        tally_fits = settings.problem.num_queries <= _MAX_TALLY_SIZE
        default_obs_type = "tally" if tally_fits else "response"
        obs_type_if_unused = "response" if minimal_obs else default_obs_type

        match self.kind():
            case "baseline":
                env = self._make_env(settings, obs_type_if_unused, render_mode)
                return baselines.make(self.name, env), env
            case "agent":
                description = description_of(self._agent, settings)
                obs_type = description.get("obs_type", "tally")
                if description.get("referee"):
                    obs_type = obs_type_if_unused
                env = self._make_env(settings, obs_type, render_mode)
                return agents.load(self._agent, env), env
            case "zip":
                model = self._open_zip(self._path)
                obs_type = _OBS_TYPES.get(type(model.observation_space), "tally")
                return model, self._make_env(settings, obs_type, render_mode)
            case "own":
                env = self._make_env(settings, default_obs_type, render_mode)
                imported = object_named(self.folder, self.name, "policy")
                return _instantiate(imported, env), env

    def workload(self, settings: Settings, episodes: int | None) -> Workload:
        """The work needed to score it. Raises if the policy cannot be built."""
        policy, env = self.build(settings)
        return plan_evaluation(policy, env, episodes, deterministic=not self.stochastic)

    def checksum(self, settings: Settings) -> str | None:
        """A hash that detects a changed policy: of its weights, its zip or its module's source."""
        match self.kind():
            case "baseline":
                algorithm = users_algorithms().get(self.name)
                if algorithm is None:
                    return None
                return _hash_module(inspect.getmodule(algorithm.plan))
            case "agent":
                return description_of(self._agent, settings)["sha256"]
            case "zip":
                return _hash_files(self._path, self._vec_normalize_path)
            case "own":
                module_name = Path(module_of(self.name)).name
                return _hash_module(sys.modules.get(module_name))

    def _make_env(self, settings: Settings, obs_type: str, render_mode: str | None) -> NoisyEnv:
        """An env of this observation type, unless `--obs-type` or a referee decides it."""
        arguments: Any = settings.arguments() | {"obs_type": obs_type}
        if self.obs_type:
            arguments["obs_type"] = self.obs_type
        elif settings.referee:
            arguments["obs_type"] = None
        # `gym.make` gives it a `spec`, from which a user's factory can make more envs like it.
        env = gym.make(settings.problem.env_id, render_mode=render_mode, **arguments)
        return cast(NoisyEnv, env.unwrapped)

    @property
    def _vec_normalize_path(self) -> Path | None:
        return None if self.vec_normalize is None else self.folder / self.vec_normalize

    @property
    def _path(self) -> Path:
        return Path(self.name) if Path.cwd() == self.folder else self.folder / self.name

    @property
    def _agent(self) -> str | Path:
        return self.name if self.name in (SHIPPED_NAME, GENERAL_NAME) else self._path

    def _open_zip(self, path: Path) -> Any:
        if path.suffix.lower() != ".zip":
            raise ValueError(
                f"policy {self.name!r} is a file; give an agent's folder, a zip or module:object"
            )
        if not self.trust_zip:
            raise ValueError(
                f"opening the zip {self.name!r} can run any code; pass --trust-zip if you trust it"
            )
        extras.require("train")
        from noisy_env.agents.sb3.zips import load_trusted_zip

        return load_trusted_zip(path, self._vec_normalize_path)


def check_vec_normalize(sources: list[PolicySource]) -> None:
    """Raise if `--vec-normalize` was given, and no policy can use it."""
    given = [source for source in sources if source.vec_normalize]
    if given and not any(source.kind() == "zip" for source in given):
        raise ValueError(
            f"--vec-normalize {given[0].vec_normalize} is for a zip, but --policy names none"
        )


def policy_name(typed: str | None, settings: Settings) -> str:
    """A built-in policy's exact name, or else a path or module:object as it was typed.

    The default is the task's first baseline.
    """
    task = settings.problem.task
    if typed is None:
        return baselines.names(task, referee=settings.referee)[0]

    normalized = typed.lower().replace("_", "-")
    if normalized in _built_in(task):
        return normalized
    if typed and (Path(typed).exists() or ":" in typed):
        return typed
    if normalized == BELIEF_PPO:
        raise ValueError(
            f"no trained {BELIEF_PPO} ships; make one with `noisy-env train {task} --learner "
            f"{BELIEF_PPO} --out FOLDER`, and then pass --policy FOLDER"
        )
    if len(Path(typed).parts) > 1 or normalized.endswith(".zip"):
        raise ValueError(f"policy {typed!r} looks like a path, but nothing is there")

    # The name is unknown, or is of another task's policy. `check_name` says which.
    name = normalized if normalized in _built_in(task=None) else typed
    return check_name(name, task, _built_in(task))


def policy_names(typed: tuple[list[str], ...], settings: Settings) -> list[str]:
    """The policies named by `--policy`, each once; with none named, all that apply."""
    task = settings.problem.task
    if not typed:
        return baselines.names(task, referee=settings.referee) + default_names(settings)

    names = [policy_name(name, settings) for group in typed for name in group]
    if not names:
        raise ValueError(f"--policy needs a name; choose from {', '.join(_built_in(task))}")
    return list(dict.fromkeys(names))


def _built_in(task: str | None) -> list[str]:
    """The names of the built-in policies for this task, or for every task if it is None."""
    return [*baselines.names(task, strict=True), SHIPPED_NAME, GENERAL_NAME]


def _instantiate(imported: Any, env: NoisyEnv) -> Any:
    """Call a class, or a function with a parameter named env. Anything else is the policy."""
    may_be_factory = inspect.isclass(imported) or inspect.isfunction(imported)
    if may_be_factory and "env" in inspect.signature(imported).parameters:
        return imported(env=env)
    if inspect.isclass(imported):
        return imported()
    return imported


def _hash_module(module: ModuleType | None) -> str:
    return _hash_files(getattr(module, "__file__", None))


def _hash_files(*files: str | Path | None) -> str:
    """The SHA-256 of the files' contents, one after another. A missing file adds nothing."""
    digest = hashlib.sha256()
    for file in files:
        if file and Path(file).is_file():
            digest.update(Path(file).read_bytes())
    return digest.hexdigest()
