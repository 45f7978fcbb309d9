"""The policy that a command line names: what kind it is, and building it with an env to suit."""

import hashlib
import inspect
import sys
from dataclasses import dataclass, field
from pathlib import Path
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

# Above this many counts, copying a tally at each step costs more than the step itself.
_MAX_TALLY_SIZE = 10_000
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
        return cls(f"./{folder}" if folder in _built_in(None) else folder)

    def kind(self) -> Literal["baseline", "agent", "zip", "own"]:
        if self.name in baselines.names(strict=True):
            return "baseline"
        if self.name in (SHIPPED_NAME, GENERAL_NAME) or self._path.is_dir():
            return "agent"
        return "zip" if self._path.is_file() else "own"

    def build(
        self, settings: Settings, render_mode: str | None = None, minimal_obs: bool = True
    ) -> tuple[Any, NoisyEnv]:
        """If `minimal_obs`, a policy that does not need the tally is not given it."""

        def make_env(obs_type: str) -> NoisyEnv:
            chosen = self.obs_type or (None if settings.referee else obs_type)
            arguments: Any = settings.arguments() | {"obs_type": chosen}
            # This gives it a `spec`, from which a user's factory can make more envs like it.
            made = gym.make(settings.problem.env_id, render_mode=render_mode, **arguments)
            return cast(NoisyEnv, made.unwrapped)

        default = "tally" if settings.problem.num_queries <= _MAX_TALLY_SIZE else "response"
        if_tally_unused = "response" if minimal_obs else default
        match self.kind():
            case "baseline":
                env = make_env(if_tally_unused)
                return baselines.make(self.name, env), env
            case "agent":
                only_asks = description_of(self._agent, settings).get("referee")
                env = make_env(if_tally_unused if only_asks else "tally")
                return agents.load(self._agent, env), env
            case "zip":
                model = self._open_zip(self._path)
                return model, make_env(_OBS_TYPES.get(type(model.observation_space), "tally"))
            case "own":
                env = make_env(default)
                return _instantiate(object_named(self.folder, self.name, "policy"), env), env

    def workload(self, settings: Settings, episodes: int | None) -> Workload:
        """The work needed to score it. Raises if the policy cannot be built."""
        return plan_evaluation(*self.build(settings), episodes, deterministic=not self.stochastic)

    def checksum(self, settings: Settings) -> str | None:
        """A hash that detects a changed policy: of its weights, its zip or its module's source."""
        match self.kind():
            case "baseline":
                if (own := users_algorithms().get(self.name)) is None:
                    return None
                files = [getattr(inspect.getmodule(own.plan), "__file__", None)]
            case "agent":
                return description_of(self._agent, settings)["sha256"]
            case "zip":
                files = [self._path, self.vec_normalize and self.folder / self.vec_normalize]
            case "own":
                module = sys.modules.get(Path(module_of(self.name)).name)
                files = [getattr(module, "__file__", None)]
        contents = (Path(file).read_bytes() for file in files if file and Path(file).is_file())
        return hashlib.sha256(b"".join(contents)).hexdigest()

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

        return load_trusted_zip(path, self.vec_normalize and self.folder / self.vec_normalize)


def check_vec_normalize(sources: list[PolicySource]) -> None:
    given = [one for one in sources if one.vec_normalize]
    if given and not any(one.kind() == "zip" for one in given):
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
    if len(Path(typed).parts) > 1 or normalized.endswith(".zip"):
        raise ValueError(f"policy {typed!r} looks like a path, but nothing is there")
    return check_name(normalized if normalized in _built_in(None) else typed, task, _built_in(task))


def policy_names(typed: tuple[list[str], ...], settings: Settings) -> list[str]:
    """The policies named by `--policy`, each once; with none named, all that apply."""
    task = settings.problem.task
    if named := [policy_name(name, settings) for group in typed for name in group]:
        return list(dict.fromkeys(named))
    if typed:
        raise ValueError(f"--policy needs a name; choose from {', '.join(_built_in(task))}")
    return baselines.names(task, referee=settings.referee) + default_names(settings)


def _built_in(task: str | None) -> list[str]:
    return [*baselines.names(task, strict=True), SHIPPED_NAME, GENERAL_NAME]


def _instantiate(found: Any, env: NoisyEnv) -> Any:
    """Call a class, or a function with a parameter named env. Anything else is the policy."""
    is_factory = inspect.isclass(found) or inspect.isfunction(found)
    if is_factory and "env" in inspect.signature(found).parameters:
        return found(env=env)
    return found() if inspect.isclass(found) else found
