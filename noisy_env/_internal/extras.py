"""One clear line in place of an import error when an optional extra is missing."""

from importlib.util import find_spec

from gymnasium.error import DependencyNotInstalled

_MODULES = {
    "train": ("torch", "sb3_contrib", "tensorboard", "matplotlib"),
    "plot": ("matplotlib",),
    "record": ("minari", "h5py"),
    "cluster": ("distributed",),
}


class MissingExtraError(DependencyNotInstalled, ImportError):
    """An optional part of noisy-env was used without its dependencies."""


def installed(extra: str) -> bool:
    return all(find_spec(module) is not None for module in _MODULES[extra])


def require(extra: str) -> None:
    if not installed(extra):
        raise MissingExtraError(
            f'this needs the {extra} extra: run pip install ".[{extra}]" in a clone of noisy-env'
        )
