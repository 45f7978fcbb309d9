"""Build the policy that a command line names, with an env that suits it."""

import importlib
import inspect
import sys
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any

import gymnasium as gym

import agents
import baselines
from agents.catalogue import GENERAL_NAME, SHIPPED_NAME
from agents.loading import only_asks
from noisy_env import NoisyEnv, extras
from noisy_env.settings import Settings

# Above this many counts, copying a tally at each step costs more than the step itself.
_HANDY_TALLY = 10_000


@dataclass(frozen=True)
class PolicySource:
    """A policy's name, with what a worker in another process needs to build it."""

    name: str
    obs_type: str | None = None
    trust_zip: bool = False
    vec_normalize: Path | None = None
    stochastic: bool = False
    folder: Path = field(default_factory=Path.cwd)

    def build(self, settings: Settings, render_mode: str | None = None) -> tuple[Any, NoisyEnv]:
        def make_env(obs_type: str) -> NoisyEnv:
            chosen = self.obs_type or (None if settings.referee else obs_type)
            arguments: Any = settings.arguments() | {"obs_type": chosen}
            return NoisyEnv(render_mode=render_mode, **arguments)

        if self.name in baselines.names(strict=True):
            env = make_env("response")
            return baselines.make(self.name, env), env
        path = Path(self.name) if Path.cwd() == self.folder else self.folder / self.name
        if (shipped := self.name in (SHIPPED_NAME, GENERAL_NAME)) or path.is_dir():
            name = self.name if shipped else path
            env = make_env("response" if only_asks(name, settings) else "tally")
            return agents.load(name, env), env
        if path.is_file():
            model = self._open_zip(path)
            discrete = isinstance(model.observation_space, gym.spaces.Discrete)
            return model, make_env("response" if discrete else "tally")
        env = make_env("tally" if settings.problem.num_queries <= _HANDY_TALLY else "response")
        return _instantiate(self._import(), env), env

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
        module, _, name = self.name.rpartition(":")
        if str(self.folder) not in sys.path:
            sys.path.insert(0, str(self.folder))
        try:
            return attrgetter(name)(importlib.import_module(module.removesuffix(".py")))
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
