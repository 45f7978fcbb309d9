"""Build the policy that a command line names, with an env that suits it."""

import hashlib
import importlib
import inspect
import sys
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

import gymnasium as gym

import agents
import baselines
from agents.catalogue import GENERAL_NAME, SHIPPED_NAME
from agents.loading import only_asks, weights_checksum
from noisy_cli.blame import module_of
from noisy_env import NoisyEnv, extras
from noisy_env.settings import Settings

# Above this many counts, copying a tally at each step costs more than the step itself.
_HANDY_TALLY = 10_000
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

    def kind(self) -> Literal["baseline", "agent", "zip", "own"]:
        if self.name in baselines.names(strict=True):
            return "baseline"
        if self.name in (SHIPPED_NAME, GENERAL_NAME) or self._path.is_dir():
            return "agent"
        return "zip" if self._path.is_file() else "own"

    def build(
        self, settings: Settings, render_mode: str | None = None, lean: bool = True
    ) -> tuple[Any, NoisyEnv]:
        """If `lean`, a policy that does not need the tally is not given it."""

        def make_env(obs_type: str) -> NoisyEnv:
            chosen = self.obs_type or (None if settings.referee else obs_type)
            arguments: Any = settings.arguments() | {"obs_type": chosen}
            return NoisyEnv(render_mode=render_mode, **arguments)

        handy = "tally" if settings.problem.num_queries <= _HANDY_TALLY else "response"
        any_will_do = "response" if lean else handy
        match self.kind():
            case "baseline":
                env = make_env(any_will_do)
                return baselines.make(self.name, env), env
            case "agent":
                env = make_env(any_will_do if only_asks(self._agent, settings) else "tally")
                return agents.load(self._agent, env), env
            case "zip":
                model = self._open_zip(self._path)
                return model, make_env(_OBS_TYPES.get(type(model.observation_space), "tally"))
            case "own":
                env = make_env(handy)
                return _instantiate(self._import(), env), env

    def checksum(self, settings: Settings) -> str | None:
        """Of what can change under the name: an agent's weights, a zip, or a module's source."""
        match self.kind():
            case "baseline":
                return None
            case "agent":
                return weights_checksum(self._agent, settings)
            case "zip":
                files = [self._path, self.vec_normalize and self.folder / self.vec_normalize]
            case "own":
                files = [getattr(sys.modules.get(module_of(self.name)), "__file__", None)]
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
        from agents.sb3_zip import load_trusted_zip

        return load_trusted_zip(path, self.vec_normalize and self.folder / self.vec_normalize)

    def _import(self) -> Any:
        name = self.name.rpartition(":")[2]
        if str(self.folder) not in sys.path:
            sys.path.insert(0, str(self.folder))
        try:
            return attrgetter(name)(importlib.import_module(module_of(self.name)))
        except Exception as error:
            raise ValueError(
                f"cannot load policy {self.name!r} as module:object: "
                f"{type(error).__name__}: {error}"
            ) from error


def _instantiate(found: Any, env: NoisyEnv) -> Any:
    """Call a class, or a function with a parameter named env. Anything else is the policy."""
    is_factory = inspect.isclass(found) or inspect.isfunction(found)
    if is_factory and "env" in inspect.signature(found).parameters:
        return found(env=env)
    return found() if inspect.isclass(found) else found
