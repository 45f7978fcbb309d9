"""Scripted algorithms: as policies for the envs, and on a noisy function of your own."""

from noisy_env._internal import aliases as _aliases

if __name__ == "baselines":  # In a checkout. It comes first, so that no module is loaded twice.
    _aliases.give_short_name(__name__)

from . import finders
from .algorithm import Algorithm
from .finders import *  # noqa: F403
from .guarantees import Guarantee, guarantee
from .registry import make, names, register
from .tolerance import Tolerance, decisive_walk

__all__ = ["Algorithm", "Tolerance", "decisive_walk", "make", "names", "register"]
__all__ += ["Guarantee", "guarantee"]
__all__ += finders.__all__
