"""Searches on a user's own noisy function. docs/own-function.md is their manual.

`functions` are thin `drivers` over `ask_tell`, whose `history` is the one writer of what is stored.
`searches` gives each kind of search its oracle, its result, and a `strategy` of what to ask:

- for a judge, `duels`, `limited_duels`, `near_ties` and `top_k`;
- for a check, `screening`, `bisection` and `paired_bisection`;
- for either at a known p, a baseline's plan, in `scripted`.
"""

from .ask_tell import Question as Question
from .async_functions import afind_all as afind_all
from .async_functions import afind_any as afind_any
from .async_functions import afind_first as afind_first
from .async_functions import afind_max as afind_max
from .async_functions import afind_top as afind_top
from .functions import find_all as find_all
from .functions import find_any as find_any
from .functions import find_first as find_first
from .functions import find_max as find_max
from .functions import find_top as find_top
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
from .searches import AllSearch as AllSearch
from .searches import AnySearch as AnySearch
from .searches import FirstSearch as FirstSearch
from .searches import MaxSearch as MaxSearch
from .searches import TopSearch as TopSearch
