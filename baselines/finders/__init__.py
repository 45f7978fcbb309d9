"""Searches on a user's own noisy function. docs/own-function.md is their manual.

`functions` are thin `drivers` over `ask_tell`. Each kind of search has a `strategy` of what to ask,
in `judges`, `checks` or `first`. `storage` writes their calls down. Stored pickles name `oracles`,
`progress` and `results`, so those stay here.
"""

# ruff: noqa: F401 (the released paths baselines.search and baselines.progress have these names)
from .ask_tell import Question
from .async_functions import afind_all, afind_any, afind_first, afind_max, afind_top
from .checks.searches import AllSearch, AnySearch
from .first.search import FirstSearch
from .functions import find_all, find_any, find_first, find_max, find_top
from .judges.searches import MaxSearch, TopSearch
from .oracles import SKIP, Abstention
from .progress import TIE, Progress
from .results import (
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
