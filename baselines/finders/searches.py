"""What the kinds of search share: a stated noise level, a baseline to run, and a budget."""

from dataclasses import dataclass
from typing import NamedTuple

from numpy.random import Generator

from noisy_env._internal import checks

from .. import registry
from ..algorithm import Algorithm
from ..tolerance import Tolerance
from . import diagnosis
from .ask_tell import Result, Search, T
from .oracles import Call

# Without p, the default budget has this many calls for each place to fill, times ln(1/delta).
BUDGET_PER_PLACE = 600
# With a judge it also has this many for each item, times ln(1/delta).
BUDGET_PER_ITEM = 40


class Script(NamedTuple):
    """A baseline that has a plan, and the noise and error at which to run it."""

    algorithm: Algorithm
    tolerance: Tolerance


@dataclass(eq=False, repr=False, kw_only=True)
class SearchWithP(Search[T, Result]):
    """A search that may be told `p`, an upper limit on the chance that one call is wrong."""

    p: float | None = None

    def __post_init__(self) -> None:
        if self.p is not None:
            self.p = checks.probability("p", self.p)
        super().__post_init__()

    @property
    def _knows_noise(self) -> bool:
        return self.p is not None

    def _warnings(self, responses: list[Call]) -> list[str]:
        return diagnosis.violations(responses, p=self.p, delta=self.delta, settled=self.settled)


@dataclass(eq=False, repr=False, kw_only=True)
class ScriptedSearch(SearchWithP[T, Result]):
    """With p and one worker, it runs a baseline's plan: `algorithm`, or a default."""

    algorithm: str | None = None

    def _choose_script(self, default: str | None) -> None:
        """Set `_script` to the baseline to run, or to None if the search is to bet instead."""
        self._script: Script | None = None
        name = default if self.algorithm is None else self.algorithm
        if name is None:
            return
        if self.p is None:
            raise ValueError(f"algorithm={name!r} needs p; give p, or leave algorithm out")

        algorithm, tolerance = registry.look_up(name, self.oracle.task, self.p, self.delta)
        if not algorithm.plan:
            return
        if self.workers > 1:
            raise ValueError(
                f"algorithm={name!r} makes one call at a time; leave it out to use "
                f"workers={self.workers}"
            )
        self._script = Script(algorithm, tolerance)

    def _allow_for_lost_calls(self, rng: Generator) -> None:
        """A plan cannot allow for lost calls. Warn, and switch from the default plan to betting."""
        lost = len(self._history.start.lost)
        if not self._script or not lost:
            return

        if self.algorithm is None:
            self._script = None
            rng.spawn(2)  # Pass over the plan's two streams, so that betting gets new draws.
            outcome = "betting takes over, and the proven error is 2 delta"
        else:
            outcome = "the promise is void if calls with one verdict are slower or fail more often"
        diagnosis.warn(
            f"{lost:,} calls were started and lost, so {outcome}; to keep it at delta, start with "
            'rates= for a check, or algorithm="betting-max" for a judge'
        )
