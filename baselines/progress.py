"""The path that pickles of a search's progress, and of its stops, may name."""

from baselines.search.progress import Progress
from baselines.search.results import QueryLimitReached, SearchInterrupted, SearchStopped

__all__ = ["Progress", "QueryLimitReached", "SearchInterrupted", "SearchStopped"]
