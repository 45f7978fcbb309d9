"""Distinguish an error in a user's policy, which gets a traceback, from a usage error."""

import site
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path

_OUR_PACKAGES = ("noisy_env", "noisy_cli")


def module_of(policy: str) -> str:
    """The module in "module:object"."""
    module, _, _ = policy.rpartition(":")
    return module.removesuffix(".py")


def user_code_location(error: BaseException, policies: Iterable[str]) -> str | None:
    """The innermost line of the error's traceback that is in a user's code, if there is one.

    A user's code is in a package that one of `policies` names, or in any other file that is
    neither ours nor installed. If no package is named, there is no such code.
    """
    named_packages = {_top_package(module_of(policy)) for policy in policies}
    named_packages -= {"", *_OUR_PACKAGES}
    if not named_packages:
        return None

    location = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = _top_package(frame.f_globals.get("__name__", ""))
        if package in _OUR_PACKAGES:
            continue
        file = Path(frame.f_code.co_filename)
        if package in named_packages or not _is_library(file):
            location = f"{file}, line {line}"
    return location


def describe_failure(error: Exception, policy: str) -> str:
    """The error's type and message, and where in the user's code it was raised."""
    description = f"{type(error).__name__}: {error}"
    location = user_code_location(error, [policy])
    if location:
        description += f" (in {location})"
    return description


def _top_package(module: str) -> str:
    package, _, _ = module.partition(".")
    return package


def _is_library(file: Path) -> bool:
    if not file.is_file():  # Frozen and generated code has no file.
        return True
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(file.is_relative_to(folder) for folder in folders)
