"""Searches on a user's own noisy function. docs/own-function.md is their manual.

`functions` are thin `drivers` over `ask_tell`, whose `history` is the one writer of what is stored.
A `strategy` decides what to ask: `duels` and `screening` by betting, and `scripted` by a
baseline's plan. `searches` gives each kind of search its oracle, strategy and result.
"""

from .ask_tell import Question as Question
from .functions import afind_all as afind_all
from .functions import afind_any as afind_any
from .functions import afind_max as afind_max
from .functions import find_all as find_all
from .functions import find_any as find_any
from .functions import find_max as find_max
from .progress import TIE as TIE
from .progress import Progress as Progress
from .results import AllResult as AllResult
from .results import AnyResult as AnyResult
from .results import MaxResult as MaxResult
from .results import QueryLimitReached as QueryLimitReached
from .results import SearchInterrupted as SearchInterrupted
from .results import SearchStopped as SearchStopped
from .results import SearchWarning as SearchWarning
from .searches import AllSearch as AllSearch
from .searches import AnySearch as AnySearch
from .searches import MaxSearch as MaxSearch
