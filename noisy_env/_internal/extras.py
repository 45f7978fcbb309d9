"""One clear line in place of an import error when an optional extra is missing."""

import sys
from collections.abc import Iterable
from importlib.abc import MetaPathFinder
from importlib.util import find_spec

from gymnasium.error import DependencyNotInstalled

# The modules whose presence shows that each extra is installed.
_MODULES = {
    "train": ("torch", "sb3_contrib", "tensorboard", "matplotlib"),
    "plot": ("matplotlib",),
    "record": ("minari", "h5py"),
    "cluster": ("distributed",),
}


class MissingExtraError(DependencyNotInstalled, ImportError):
    """An optional part of noisy-env was used without its dependencies."""


class MissingExtraAttributeError(DependencyNotInstalled, AttributeError):
    """The same for an attribute, so that `hasattr` returns False.

    Python allows no class to be both an `AttributeError` and an `ImportError`.
    """


def installed(extra: str) -> bool:
    return all(find_spec(module) is not None for module in _MODULES[extra])


def require(extra: str) -> None:
    if not installed(extra):
        raise MissingExtraError(_advice(extra))


def require_for_attribute(extra: str) -> None:
    if not installed(extra):
        raise MissingExtraAttributeError(_advice(extra))


def require_for_imports(extra: str, package: str, names: Iterable[str]) -> None:
    """Make `from package import name` require the extra, for each of a package's lazy `names`.

    That statement discards an `AttributeError` with its message, and then looks for a submodule of
    the same name. So we raise the error from that search.
    """
    submodules = {f"{package}.{name}" for name in names}
    sys.meta_path.append(_RequireExtra(extra, submodules))


class _RequireExtra(MetaPathFinder):
    def __init__(self, extra: str, submodules: set[str]) -> None:
        self._extra = extra
        self._submodules = submodules

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name in self._submodules:
            require(self._extra)


def _advice(extra: str) -> str:
    return f'this needs the {extra} extra: run pip install ".[{extra}]" in a clone of noisy-env'
