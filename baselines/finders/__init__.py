"""Searches on a user's own noisy function. docs/own-function.md is their manual.

`functions` are thin `drivers` over `ask_tell`. Each kind of search has a `strategy` of what to ask,
in `judges`, `checks` or `first`. `storage` writes their calls down. Stored pickles name `oracles`,
`progress` and `results`, so those stay here.
"""

from .ask_tell import Question as Question
from .async_functions import afind_all as afind_all
from .async_functions import afind_any as afind_any
from .async_functions import afind_first as afind_first
from .async_functions import afind_max as afind_max
from .async_functions import afind_top as afind_top
from .checks.searches import AllSearch as AllSearch
from .checks.searches import AnySearch as AnySearch
from .first.search import FirstSearch as FirstSearch
from .functions import find_all as find_all
from .functions import find_any as find_any
from .functions import find_first as find_first
from .functions import find_max as find_max
from .functions import find_top as find_top
from .judges.searches import MaxSearch as MaxSearch
from .judges.searches import TopSearch as TopSearch
from .oracles import SKIP as SKIP
from .oracles import Abstention as Abstention
from .progress import TIE as TIE
from .progress import Progress as Progress
from .results import AllResult as AllResult
from .results import AnyResult as AnyResult
from .results import FirstResult as FirstResult
from .results import MaxResult as MaxResult
from .results import QueryLimitReached as QueryLimitReached
from .results import SearchInterrupted as SearchInterrupted
from .results import SearchStopped as SearchStopped
from .results import SearchWarning as SearchWarning
from .results import TopResult as TopResult
