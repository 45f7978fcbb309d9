"""How much work a score is: the default number of episodes, and what is refused as too long."""

import math
from dataclasses import dataclass, replace

from noisy_env._internal import checks
from noisy_env.envs.settings import Settings
from noisy_env.policies.base import Method
from noisy_env.problems import Problem
from noisy_env.scoring.score import MOST_ITEMS_ESTIMATED, episodes_to_certify
from noisy_env.theory.channel import decisive_lead

# With the default episodes, a policy whose error is delta shows this many errors a family.
ERRORS_AT_DELTA = 100
# The default episodes are cut down to take about this long.
_DEFAULT_SECONDS = 60
# Where no verdict is in reach, more episodes than this would only sharpen the query count.
_EPISODES_FOR_QUERIES = 10_000
_MIN_DEFAULT_EPISODES = 3

# A request that is estimated to exceed either limit is refused, unless it is forced.
LIMIT_SECONDS = 3600
LIMIT_QUERIES = 1e12

_MAX_BATCH_EPISODES = 4096
# The most numbers that a batch may keep in memory, over all its episodes.
_MAX_BATCH_CELLS = 2_000_000

# With fewer episodes a family than this, no noise is tilted.
FEWEST_FOR_TILTING = 100
_MIN_PILOT_EPISODES = 20
_MAX_TRIAL_EPISODES = 400


class TooMuchWorkError(ValueError):
    """A request that could not finish in reasonable time. `reason` leaves out the remedy."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.reason}; pass force=True to run it anyway"


@dataclass(frozen=True)
class Workload:
    """The size of one evaluation. Its estimates are formulas: no result depends on timing.

    Attributes:
        settings: The env's settings.
        method: How the episodes are played: "stepwise", "batched" or "simulated".
        families: How many families of inputs are scored.
        episodes: The counted episodes in each family.
        seconds_a_query: A guess at the time that one query takes, unless it is simulated.
        tilts: Whether importance sampling is allowed.
    """

    settings: Settings
    method: Method
    families: int
    episodes: int
    seconds_a_query: float = 2e-6
    tilts: bool = True

    @classmethod
    def of(
        cls,
        settings: Settings,
        method: Method,
        families: int,
        episodes: int | None,
        seconds_a_query: float | None,
    ) -> "Workload":
        """Make a workload, with a default for each argument that is None.

        The default episodes are in proportion to 1/delta, or as many as take about a minute.
        """
        one_round = cls(
            settings=settings,
            method=method,
            families=families,
            episodes=1,
            seconds_a_query=seconds_a_query or cls.seconds_a_query,
        )
        if episodes is not None:
            return replace(one_round, episodes=checks.whole_number("episodes", episodes, 1))

        rounds_in_time = _DEFAULT_SECONDS / one_round._seconds_per_round
        to_one_digit = int(float(f"{rounds_in_time:.1g}"))
        affordable = max(_MIN_DEFAULT_EPISODES, to_one_digit)

        wanted = math.ceil(ERRORS_AT_DELTA / settings.delta)
        if affordable < episodes_to_certify(settings.delta, families):
            wanted = _EPISODES_FOR_QUERIES
        return replace(one_round, episodes=min(wanted, affordable))

    @property
    def batch_size(self) -> int:
        """How many ordinary episodes are played at a time."""
        fit_in_memory = _MAX_BATCH_CELLS // self._cells_per_episode
        return max(1, min(_MAX_BATCH_EPISODES, fit_in_memory))

    @property
    def tilted_batch_size(self) -> int:
        """How many tilted episodes are played at a time. Each keeps a number a pivotal response."""
        responses: float = self.settings.problem.n
        if self.method != "simulated":
            responses = self._queries_per_episode
        return max(1, min(self.batch_size, int(_MAX_BATCH_CELLS // responses)))

    @property
    def has_posterior(self) -> bool:
        """Whether the problem defines a posterior, and is small enough to use it."""
        problem = self.settings.problem
        defines_posterior = type(problem).posterior is not Problem.posterior
        return defines_posterior and problem.n <= MOST_ITEMS_ESTIMATED

    @property
    def weighed(self) -> int:
        """How many episodes of each family get a posterior."""
        if self.method != "simulated":
            return self.episodes

        # A posterior can take longer than a simulated episode, and more so with many items.
        problem = self.settings.problem
        affordable_items = 30 if problem.items_per_query == 1 else 5
        share = min(0.3, affordable_items / problem.n)
        return min(self.episodes, max(FEWEST_FOR_TILTING, int(share * self.episodes)))

    @property
    def pilot(self) -> int:
        """How many episodes of each family set the estimate's cap, or 0 if no noise is tilted."""
        too_large = self.settings.problem.n > MOST_ITEMS_ESTIMATED
        if not self.tilts or self.episodes < FEWEST_FOR_TILTING or too_large:
            return 0
        return max(_MIN_PILOT_EPISODES, self.weighed // 20)

    def trial_size(self, relevant: bool) -> int:
        """How many tilted episodes one trial plays. A family that may be the worst is relevant."""
        is_simulated = self.method == "simulated"
        if relevant:
            share = 0.01 if is_simulated else 0.04
            minimum = 40
        else:
            share = 0.005 if is_simulated else 0.01
            minimum = 8
        return min(max(minimum, int(share * self.episodes)), _MAX_TRIAL_EPISODES)

    def effort(self, episodes: int, queries: float, tilted: float | None = None) -> float:
        """Guess how many microseconds some episodes take.

        Args:
            episodes: How many episodes there are.
            queries: Their queries in all.
            tilted: Their pivotal responses in all, or None if the episodes are not tilted.

        Returns:
            The microseconds.
        """
        if self.method == "simulated":
            ordinary = episodes * (10 + 0.03 * self.settings.problem.n)
            if tilted is None:
                return ordinary
            return 3 * ordinary + tilted

        ordinary = 20 * episodes + 3 * queries
        if tilted is None:
            return ordinary
        overhead = 0.3 * queries + tilted
        return ordinary + overhead

    @property
    def queries(self) -> float:
        """About how many queries a sound policy needs for the whole evaluation."""
        return self._queries_per_episode * self.episodes * self.families

    @property
    def seconds(self) -> float:
        """A guess at the whole evaluation's time on one core, good to a factor of about ten."""
        batches = self.families * math.ceil(self.episodes / self.batch_size)
        seconds_per_batch = {
            "simulated": 1e-4 * self._decisive_lead,
            "batched": 2e-4 * self._queries_per_episode,
            "stepwise": 0.0,
        }
        return self.episodes * self._seconds_per_round + batches * seconds_per_batch[self.method]

    def check(self) -> None:
        """Refuse a workload that could not finish in reasonable time.

        Raises:
            TooMuchWorkError: It would take over an hour, or over 10^12 queries.
        """
        if self.seconds > LIMIT_SECONDS:
            excess = f" and {self.seconds / 3600:,.1f} hours (the limit is 1 hour)"
        elif self.queries > LIMIT_QUERIES:
            excess = f" (the limit is {LIMIT_QUERIES:.0e})"
        else:
            return
        settings = self.settings
        raise TooMuchWorkError(
            f"{self.episodes:,} episode(s) a family of {settings.problem.env_id} at "
            f"{settings.case.size} would take about {self.queries:.1e} queries{excess}"
        )

    @property
    def _cells_per_episode(self) -> int:
        """About how many numbers an episode keeps in memory while its batch is played."""
        settings = self.settings
        problem = settings.problem
        if self.method == "batched" and settings.obs_type == "tally":
            return problem.num_actions
        if self.method == "simulated" or problem.n > MOST_ITEMS_ESTIMATED:
            return problem.n

        # The responses are recorded for the posterior.
        responses = settings.max_queries
        if self.method == "batched":
            # A sound policy uses a tenth of the budget at most.
            responses = max(int(self._queries_per_episode), settings.max_queries // 20)
        return max(problem.n, min(problem.num_queries, responses))

    @property
    def _decisive_lead(self) -> int:
        return decisive_lead(self.settings.p, math.log(self.settings.delta))

    @property
    def _queries_per_episode(self) -> float:
        scale = self.settings.scale
        needed = max(scale.tests, scale.queries(self.settings.p))
        return min(needed, self.settings.max_queries)

    @property
    def _seconds_per_round(self) -> float:
        """The time for one episode of each family."""
        problem = self.settings.problem
        seconds = 2e-5 + 5e-8 * problem.n
        if self.method == "simulated":
            seconds += 1e-6 * self._decisive_lead
        else:
            # Each step copies the tallies into a new observation.
            copied = problem.num_queries if self.settings.obs_type == "tally" else 0
            seconds += self._queries_per_episode * (self.seconds_a_query + 2e-10 * copied)
        return self.families * seconds
