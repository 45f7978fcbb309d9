"""Scripted algorithms: as policies for the envs, and on a noisy function of your own."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from noisy_env._internal import aliases as _aliases

if __name__ == "baselines":  # In a checkout. It comes first, so that no module is loaded twice.
    _aliases.give_short_name(__name__)

from . import finders
from .algorithm import Algorithm as Algorithm
from .finders import *  # noqa: F403
from .guarantees import Guarantee as Guarantee
from .guarantees import guarantee as guarantee
from .registry import make as make
from .registry import names as names
from .registry import register as register
from .tolerance import Tolerance as Tolerance
from .tolerance import decisive_walk as decisive_walk

if not _TYPE_CHECKING:  # mypy cannot follow a list that is built from another.
    __all__ = ["Algorithm", "Guarantee", "Tolerance", "decisive_walk", "guarantee", "make"]
    __all__ += ["names", "register", *finders.__all__]
