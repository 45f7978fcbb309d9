"""Searches on a user's own noisy function. docs/own-function.md is their manual.

`functions` are thin `drivers` over the ask-and-tell `ask_tell`. A `strategy` decides what to ask:
`duels` and `screening` by betting, and `scripted` by a baseline's plan.
"""

from .ask_tell import Question
from .functions import (
    afind_all,
    afind_any,
    afind_max,
    find_all,
    find_any,
    find_max,
)
from .progress import TIE, Progress
from .results import (
    AllResult,
    AnyResult,
    MaxResult,
    QueryLimitReached,
    SearchInterrupted,
    SearchStopped,
    SearchWarning,
)
from .searches import AllSearch, AnySearch, MaxSearch

__all__ = [
    "TIE",
    "AllResult",
    "AllSearch",
    "AnyResult",
    "AnySearch",
    "MaxResult",
    "MaxSearch",
    "Progress",
    "QueryLimitReached",
    "Question",
    "SearchInterrupted",
    "SearchStopped",
    "SearchWarning",
    "afind_all",
    "afind_any",
    "afind_max",
    "find_all",
    "find_any",
    "find_max",
]
