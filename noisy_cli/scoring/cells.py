"""One policy on one env: the unit of work of `evaluate` and `sweep`, and the row it gives."""

import contextlib
import dataclasses
import sys
from collections.abc import Callable
from typing import Any

from noisy_env.baselines import Algorithm
from noisy_env.baselines.registry import ALGORITHMS, users_algorithms

import noisy_env
from noisy_cli.results.rows import Request, Row, row_of
from noisy_cli.scoring.sources import PolicySource
from noisy_env._internal import checks
from noisy_env.envs.settings import Settings
from noisy_env.problems import PROBLEMS, register
from noisy_env.scoring.pace import quietly

_MAX_SECONDS = 100


@dataclasses.dataclass(frozen=True)
class Cell:
    settings: Settings
    source: PolicySource
    episodes: int
    seed: int
    # A guess at the time to score it.
    seconds: float = 0.0
    checksum: str | None = None
    # A worker has not run the script that registered a user's own problem or baseline.
    algorithms: dict[str, Algorithm] = dataclasses.field(
        default_factory=users_algorithms, hash=False
    )

    @classmethod
    def plan(
        cls, settings: Settings, source: PolicySource, episodes: int | None, seed: int, force: bool
    ) -> "Cell":
        """Check all that can be checked without running, and fill in the default episodes."""
        with _users_prints_to_stderr():
            workload = source.workload(settings, episodes)
        if not force:
            workload.check()
        return cls(
            settings,
            source,
            workload.episodes,
            checks.whole_number("seed", seed, 0),
            workload.seconds,
            source.checksum(settings),
        )

    @property
    def request(self) -> Request:
        settings, problem = self.settings, self.settings.problem
        usual_budget = settings.max_queries == settings.default_budget
        return Request(
            problem.env_id,
            self.source.name,
            *settings.case[1:],
            self.episodes,
            self.seed,
            arguments=problem.arguments or None,
            referee=settings.referee or None,
            true_p=settings.true_p,  # type: ignore[arg-type]
            max_queries=None if usual_budget else settings.max_queries,
            obs_type=self.source.obs_type,
            stochastic=self.source.stochastic or None,
            checksum=self.checksum,
        )

    def score(self, progress: Callable[[int, int], None] | None = None) -> Row:
        ALGORITHMS.update(self.algorithms)
        if self.settings.problem.task not in PROBLEMS:
            register(type(self.settings.problem))
        with _users_prints_to_stderr():
            policy, env = self.source.build(self.settings)
            score = noisy_env.evaluate(
                policy,
                env,
                self.episodes,
                self.seed,
                force=True,
                progress=progress or quietly,
                deterministic=not self.source.stochastic,
            )
        return row_of(self.request, score)


def drop_slow_policies(
    wanted: list[tuple[Settings, PolicySource]], episodes: int | None
) -> tuple[list[tuple[Settings, PolicySource]], list[str]]:
    """The policies to keep in a default table, and a note for each slow or unusable one.

    A simulated baseline's cost hardly grows with its queries. With a referee, all are kept.
    """
    kept, notes, refusals = [], [], []
    for settings, source in wanted:
        left_out = f"noisy-env: {source.name} is left out at {settings.case.size}"
        try:
            work = source.workload(settings, episodes)
        except ValueError as error:
            refusals.append(error)
            notes.append(f"{left_out}: {error}")
            continue
        if settings.referee or work.method == "simulated" or work.seconds <= _MAX_SECONDS:
            kept.append((settings, source))
        else:
            minutes = f"{work.seconds / 60:,.0f} minutes"
            notes.append(f"{left_out}, where it would take {minutes}; name it with --policy")
    if len(refusals) == len(wanted) > 0:
        raise refusals[0]
    return kept, notes


def _users_prints_to_stderr() -> Any:
    """Keep whatever a user's policy prints out of the JSON on standard output."""
    return contextlib.redirect_stdout(sys.stderr)
