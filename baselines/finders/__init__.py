"""Searches on a user's own noisy function. docs/own-function.md is their manual.

The `find_` functions in `functions` use `drivers` to make the calls that a search from `ask_tell`
hands out. Each kind of search has a `strategy`, which decides what to ask. The strategies are in
`judges`, `checks` and `first`. `storage` writes the calls down. Stored pickles name `oracles`,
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
