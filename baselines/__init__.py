"""Scripted algorithms: as policies for the envs, and on a noisy function of your own."""

from baselines.guarantees import Guarantee, guarantee
from baselines.progress import Progress, QueryLimitReached, SearchInterrupted, SearchStopped
from baselines.registry import make, names
from baselines.search import AnyResult, MaxResult, find_any, find_max

__all__ = [
    "AnyResult",
    "Guarantee",
    "MaxResult",
    "Progress",
    "QueryLimitReached",
    "SearchInterrupted",
    "SearchStopped",
    "find_any",
    "find_max",
    "guarantee",
    "make",
    "names",
]
