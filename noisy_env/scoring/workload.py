"""How much work a score is: the default number of episodes, and what is refused as endless."""

import math
from dataclasses import dataclass
from typing import Literal

from noisy_env import bounds
from noisy_env.channel import decisive_lead
from noisy_env.scoring.score import episodes_to_certify
from noisy_env.settings import Settings

Method = Literal["simulated", "batched", "stepwise"]

# With the default episodes, a policy whose error is delta shows this many errors a family.
_ERRORS_AT_DELTA = 100
_DEFAULT_SECONDS = 60
# Where no verdict is in reach, more episodes than this would only sharpen the query count.
_EPISODES_FOR_QUERIES = 10_000
_FEWEST_DEFAULT_EPISODES = 3
LIMIT_SECONDS = 3600
LIMIT_QUERIES = 1e12

_BATCH_EPISODES = 4096
_BATCH_CELLS = 2_000_000


class TooMuchWorkError(ValueError):
    """A request that could not finish in reasonable time. `reason` leaves out the remedy."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.reason}; pass force=True to run it anyway"


@dataclass(frozen=True)
class Workload:
    """The size of one evaluation. Its estimates are formulas: no result hangs on a clock."""

    settings: Settings
    method: Method
    families: int
    episodes: int

    @classmethod
    def default(cls, settings: Settings, method: Method, families: int) -> "Workload":
        """Episodes in proportion to 1/delta, or as many as take about a minute."""
        affordable = _DEFAULT_SECONDS / cls(settings, method, families, 1)._seconds_per_round
        round_number = max(_FEWEST_DEFAULT_EPISODES, int(float(f"{affordable:.1g}")))
        wanted = math.ceil(_ERRORS_AT_DELTA / settings.delta)
        if round_number < episodes_to_certify(settings.delta, families):
            wanted = _EPISODES_FOR_QUERIES
        return cls(settings, method, families, min(wanted, round_number))

    @property
    def batch_size(self) -> int:
        problem = self.settings.problem
        width = problem.n
        if self.method == "batched" and self.settings.obs_type == "tally":
            width = problem.num_actions
        return max(1, min(_BATCH_EPISODES, _BATCH_CELLS // width))

    @property
    def queries(self) -> float:
        """About how many queries a sound policy needs for the whole evaluation."""
        return self._queries_per_episode * self.episodes * self.families

    @property
    def seconds(self) -> float:
        """A guess for one core, good to a factor of about ten."""
        batches = self.families * math.ceil(self.episodes / self.batch_size)
        per_batch = {
            "simulated": 1e-4 * self._lead,
            "batched": 2e-4 * self._queries_per_episode,
            "stepwise": 0.0,
        }
        return self.episodes * self._seconds_per_round + batches * per_batch[self.method]

    def check(self) -> None:
        """Raise TooMuchWorkError if this could not finish in reasonable time."""
        if self.seconds > LIMIT_SECONDS:
            excess = f" and {self.seconds / 3600:,.1f} hours (the limit is 1 hour)"
        elif self.queries > LIMIT_QUERIES:
            excess = f" (the limit is {LIMIT_QUERIES:.0e})"
        else:
            return
        settings = self.settings
        raise TooMuchWorkError(
            f"{self.episodes:,} episode(s) a family of {settings.problem}, p={settings.p}, "
            f"delta={settings.delta} would take about {self.queries:.1e} queries{excess}"
        )

    @property
    def _lead(self) -> int:
        return decisive_lead(self.settings.p, math.log(self.settings.delta))

    @property
    def _queries_per_episode(self) -> float:
        settings, n = self.settings, self.settings.problem.n
        needed = max(n, bounds.asymptotic(n, settings.p, settings.delta))
        return min(needed, settings.max_queries)

    @property
    def _seconds_per_round(self) -> float:
        """The time for one episode of each family."""
        problem = self.settings.problem
        seconds = 2e-5 + 5e-8 * problem.n
        if self.method == "simulated":
            seconds += 1e-6 * self._lead
        else:
            copied = problem.num_queries if self.settings.obs_type == "tally" else 0
            seconds += self._queries_per_episode * (2e-6 + 2e-10 * copied)
        return self.families * seconds
