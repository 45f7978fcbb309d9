"""One policy on one env: the unit of work of `evaluate` and `sweep`, and the row it gives."""

import contextlib
import dataclasses
import sys
from collections.abc import Callable
from typing import Any

import noisy_env
from noisy_cli.policies import PolicySource
from noisy_cli.results import FORMAT, Row
from noisy_env import checks
from noisy_env.scoring import plan_evaluation
from noisy_env.settings import Settings, default_budget

_PLAYED_QUERY_BY_QUERY = ("betting-max", "ppo-any")
_PATIENCE_SECONDS = 100


def plain_settings(
    task: str,
    n: int,
    p: float,
    delta: float,
    max_queries: int | None = None,
    referee: bool = False,
    true_p: float | None = None,
) -> Settings:
    """Checked settings that suit any n. Each policy then picks its own observation type."""
    obs_type = None if referee else "response"
    return Settings.create(task, n, p, delta, obs_type, max_queries, referee=referee, true_p=true_p)


@dataclasses.dataclass(frozen=True)
class Cell:
    settings: Settings
    source: PolicySource
    episodes: int
    seed: int
    # A guess at the time to score it.
    seconds: float = 0.0
    checksum: str | None = None

    @classmethod
    def plan(
        cls, settings: Settings, source: PolicySource, episodes: int | None, seed: int, force: bool
    ) -> "Cell":
        """Check all that can be checked without running, and fill in the default episodes."""
        with _users_prints_to_stderr():
            policy, env = source.build(settings)
            workload = plan_evaluation(policy, env, episodes, deterministic=not source.stochastic)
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
    def request(self) -> Row:
        """The fields that say what a row is of."""
        settings = self.settings
        unusual: Row = {"stochastic": True} if self.source.stochastic else {}
        if settings.referee:
            unusual["referee"] = True
        given = {
            "true_p": settings.true_p,
            "obs_type": self.source.obs_type,
            "checksum": self.checksum,
        }
        unusual |= {name: value for name, value in given.items() if value is not None}
        if settings.max_queries != default_budget(settings.problem.n, settings.p, settings.delta):
            unusual["max_queries"] = settings.max_queries
        return {
            "env": self.settings.problem.env_id,
            "policy": self.source.name,
            "n": self.settings.problem.n,
            "p": self.settings.p,
            "delta": self.settings.delta,
            "episodes": self.episodes,
            "seed": self.seed,
            **unusual,
        }

    def score(self, progress: Callable[[int, int], None] | None = None) -> Row:
        with _users_prints_to_stderr():
            policy, env = self.source.build(self.settings)
            score = noisy_env.evaluate(
                policy,
                env,
                self.episodes,
                self.seed,
                force=True,
                progress=progress or _say_nothing,
                deterministic=not self.source.stochastic,
            )
        fields = dataclasses.asdict(score)
        fields["families"] = fields.pop("families")  # the long field last
        return {"format": FORMAT, **self.request, **fields}


def quick_enough(
    wanted: list[tuple[Settings, PolicySource]], episodes: int | None
) -> tuple[list[tuple[Settings, PolicySource]], list[str]]:
    """What a default table keeps, and a note for each policy that it leaves out as too slow.

    The other baselines are simulated, at a cost that hardly grows with their queries.
    """
    kept, notes = [], []
    for settings, source in wanted:
        seconds = 0.0
        if not settings.referee and source.name in _PLAYED_QUERY_BY_QUERY:
            seconds = Cell.plan(settings, source, episodes, 0, force=True).seconds
        if seconds <= _PATIENCE_SECONDS:
            kept.append((settings, source))
        else:
            notes.append(
                f"noisy-env: {source.name} is left out at {settings.case.size}, where it would take "
                f"{seconds / 60:,.0f} minutes; name it with --policy"
            )
    return kept, notes


def _say_nothing(done: int, total: int) -> None:
    """A worker must not draw a bar of its own over the sweep's."""


def _users_prints_to_stderr() -> Any:
    """Keep whatever a user's policy prints out of the JSON on standard output."""
    return contextlib.redirect_stdout(sys.stderr)
