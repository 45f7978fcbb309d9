"""Distinguish an error in a user's policy, which gets a traceback, from a usage error."""

import site
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path

_OUR_PACKAGES = ("noisy_env", "noisy_cli")


def module_of(policy: str) -> str:
    """The module in "module:object"."""
    return policy.rpartition(":")[0].removesuffix(".py")


def user_code_location(error: BaseException, policies: Iterable[str]) -> str | None:
    """The innermost line of the error's traceback that is in a user's code, if there is one."""
    named = {module_of(policy).partition(".")[0] for policy in policies} - {"", *_OUR_PACKAGES}
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    place = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        file = Path(frame.f_code.co_filename)
        is_library = not file.is_file() or any(map(file.is_relative_to, libraries))
        if package in named or (named and package not in _OUR_PACKAGES and not is_library):
            place = f"{file}, line {line}"
    return place


def describe_failure(error: Exception, policy: str) -> str:
    place = user_code_location(error, [policy])
    return f"{type(error).__name__}: {error}" + (f" (in {place})" if place else "")
