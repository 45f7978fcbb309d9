"""Scripted algorithms: as policies for the envs, and on a noisy function of your own."""

from noisy_env._internal import aliases as _aliases

if __name__ == "baselines":  # In a checkout. It comes first, so that no module is loaded twice.
    _aliases.give_short_name(__name__)

from .algorithm import Algorithm
from .finders.ask_tell import Question
from .finders.async_functions import afind_all, afind_any, afind_first, afind_max, afind_top
from .finders.checks.searches import AllSearch, AnySearch
from .finders.first.search import FirstSearch
from .finders.functions import find_all, find_any, find_first, find_max, find_top
from .finders.judges.searches import MaxSearch, TopSearch
from .finders.oracles import SKIP, Abstention
from .finders.progress import TIE, Progress
from .finders.results import (
    AllResult,
    AnyResult,
    FirstResult,
    MaxResult,
    QueryLimitReached,
    SearchInterrupted,
    SearchStopped,
    SearchWarning,
    TopResult,
)
from .guarantees import Guarantee, guarantee
from .registry import make, names, register
from .tolerance import Tolerance, decisive_walk

__all__ = [
    "SKIP",
    "TIE",
    "Abstention",
    "Algorithm",
    "AllResult",
    "AllSearch",
    "AnyResult",
    "AnySearch",
    "FirstResult",
    "FirstSearch",
    "Guarantee",
    "MaxResult",
    "MaxSearch",
    "Progress",
    "QueryLimitReached",
    "Question",
    "SearchInterrupted",
    "SearchStopped",
    "SearchWarning",
    "Tolerance",
    "TopResult",
    "TopSearch",
    "afind_all",
    "afind_any",
    "afind_first",
    "afind_max",
    "afind_top",
    "decisive_walk",
    "find_all",
    "find_any",
    "find_first",
    "find_max",
    "find_top",
    "guarantee",
    "make",
    "names",
    "register",
]
