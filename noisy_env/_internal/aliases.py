"""Other names for our modules and arguments. An alias imports as the very module it stands for."""

import sys
from collections.abc import Callable
from functools import partial, wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

# Other projects have these names too, so ours are loaded as noisy_env.agents and so on.
SHORT_NAMES = ("agents", "baselines")

# The paths that released docs import, or that pickles and datasets hold. A package's alias covers
# its modules.
RELEASED_PATHS = {
    "noisy_env.agents.agent": "noisy_env.agents.recipe.agent",
    "noisy_env.agents.arithmetic": "noisy_env.agents.recipe.arithmetic",
    "noisy_env.agents.askers": "noisy_env.agents.recipe.askers",
    "noisy_env.agents.forward": "noisy_env.agents.recipe.forward",
    "noisy_env.agents.networks": "noisy_env.agents.recipe.networks",
    "noisy_env.agents.tasks": "noisy_env.agents.recipe.tasks",
    "noisy_env.agents.training": "noisy_env.agents.recipe.training",
    # The line above leads here from the released noisy_env.agents.training.recipe.
    "noisy_env.agents.recipe.training.recipe": "noisy_env.agents.recipe.training.hyperparameters",
    "noisy_env.agents.learners.belief_ppo.asking": "noisy_env.agents.learners.belief_ppo.legacy",
    "noisy_env.agents.sb3.learners": "noisy_env.agents.learners.stock",
    "noisy_env.agents.sb3.reference": "noisy_env.agents.learners.reference",
    "noisy_env.bounds": "noisy_env.theory.bounds",
    "noisy_env.env": "noisy_env.envs.single",
    "noisy_env.observations": "noisy_env.envs.observations",
    "noisy_env.plans": "noisy_env.policies.plans",
    "noisy_env.rules": "noisy_env.theory.stopping_rules",
    "noisy_env.settings": "noisy_env.envs.settings",
    "noisy_env.vector": "noisy_env.envs.vector",
    "baselines.progress": "baselines.finders",
    "baselines.search": "baselines.finders",
}
# For each module, the released name of each class that has been renamed, and its name today.
RELEASED_NAMES = {
    "noisy_env.agents.learners.reference": {"ItemPolicy": "ReferencePolicy"},
    "noisy_env.agents.recipe.training.runs": {"Run": "TrainingRun"},
}
# The released name of each argument that has been renamed, and its name today.
RELEASED_KEYWORDS = {"rate": "learning_rate"}

_NOISY_ENV = Path(__file__).parents[1]
_P = ParamSpec("_P")
_T = TypeVar("_T")


def accepts_released_keywords(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Let callers go on using the old names of a function's renamed arguments."""

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> _T:
        # They are kept apart, so that Python refuses an argument that is given under both names.
        renamed = {}
        for old, new in RELEASED_KEYWORDS.items():
            if old in kwargs:
                renamed[new] = kwargs.pop(old)
        return function(*args, **kwargs, **renamed)

    return call


def add_released_names(module_name: str) -> None:
    """Give a module's renamed classes their old names too. The module calls this at its end."""
    module = sys.modules[module_name]
    for old, new in RELEASED_NAMES.get(module_name, {}).items():
        setattr(module, old, getattr(module, new))


def give_short_name(name: str) -> None:
    """Make `name`, which is being imported, stand for the package noisy_env.<name>."""
    _replace(sys.modules[name], f"noisy_env.{name}")


def _replace(alias: ModuleType, real: str) -> None:
    """Put the module `real` in the place of `alias`, which is being imported."""
    module = import_module(real)
    sys.modules[alias.__name__] = module
    # Another thread that is importing the alias is handed this placeholder.
    vars(alias)["__getattr__"] = partial(getattr, module)


def _real_name(name: str) -> str:
    """The name that `name` stands for, which may be an alias too. Any other name stays as it is."""
    package, _, _ = name.partition(".")
    if package in SHORT_NAMES:
        # Once a short name is ours, the module under it has the long name.
        loaded_name = getattr(sys.modules.get(package), "__name__", package)
        if loaded_name == package:
            return name  # The short name is another project's, or is not taken yet.

    for alias, real in RELEASED_PATHS.items():
        if name == alias or name.startswith(f"{alias}."):
            return real + name.removeprefix(alias)
    return f"noisy_env.{name}" if package in SHORT_NAMES else name


class _Aliases(MetaPathFinder, Loader):
    """An import hook that finds each alias, and loads the real module in its place."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        parent, _, child = name.rpartition(".")
        # A wheel has these inside noisy_env, and a checkout has them beside it.
        if parent == "noisy_env" and child in SHORT_NAMES:
            inside = _NOISY_ENV / child / "__init__.py"
            beside = _NOISY_ENV.parent / child / "__init__.py"
            if beside.is_file() and not inside.is_file():
                return spec_from_file_location(name, beside)

        real = _real_name(name)
        if real != name and find_spec(real):
            return ModuleSpec(name, self, loader_state=real)
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        _replace(module, module.__spec__.loader_state)


def install() -> None:
    """Make the aliases importable."""
    # First in line, or the modules of an aliased package would be loaded a second time.
    sys.meta_path.insert(0, _Aliases())
