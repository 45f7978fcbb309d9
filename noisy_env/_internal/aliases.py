"""Other names for our modules. Each alias imports as the very module that it stands for."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# The paths that released docs import, or that pickles and datasets hold. A package's alias covers
# its modules.
RELEASED_PATHS = {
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


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        for alias, real in RELEASED_PATHS.items():
            if name == alias or name.startswith(f"{alias}."):
                return ModuleSpec(name, self, loader_state=real + name.removeprefix(alias))
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def install() -> None:
    # First in line, or the modules of an aliased package would be loaded a second time.
    sys.meta_path.insert(0, _Aliases())
