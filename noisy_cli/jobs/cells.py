"""One policy on one env: the unit of work of `evaluate` and `sweep`, and the row it gives."""

import dataclasses
import sys
from collections.abc import Callable, Generator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from noisy_env.baselines import Algorithm
from noisy_env.baselines.registry import ALGORITHMS, users_algorithms

import noisy_env
from noisy_cli.jobs.sources import PolicySource, check_vec_normalize, policy_names
from noisy_cli.results.rows import Request, Row, row_of
from noisy_cli.terminal.blame import describe_failure
from noisy_cli.terminal.envs import object_named
from noisy_env._internal import checks, workers
from noisy_env.envs.settings import Settings
from noisy_env.problems import PROBLEMS, register
from noisy_env.scoring.pace import quietly
from noisy_env.scoring.transcripts import noise_of

# A default policy that would take longer than this to score is left out.
_MAX_SECONDS = 100

Pairs = list[tuple[Settings, PolicySource]]


@dataclasses.dataclass(frozen=True)
class Cell:
    """A policy, an env's settings and a seed: all that a worker needs to score one row."""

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
        # What a user's policy prints must stay out of the JSON on standard output.
        with redirect_stdout(sys.stderr):
            workload = source.workload(settings, episodes)
        if not force:
            workload.check()
        return cls(
            settings=settings,
            source=source,
            episodes=workload.episodes,
            seed=checks.whole_number("seed", seed, 0),
            seconds=workload.seconds,
            checksum=source.checksum(settings),
        )

    @property
    def request(self) -> Request:
        """What is to be scored. An option that has its default value is None."""
        settings = self.settings
        has_default_budget = settings.max_queries == settings.default_budget
        return Request(
            env=settings.problem.env_id,
            policy=self.source.name,
            n=settings.problem.n,
            p=settings.p,
            delta=settings.delta,
            episodes=self.episodes,
            seed=self.seed,
            arguments=settings.problem.arguments or None,
            referee=settings.referee or None,
            true_p=settings.true_p,  # type: ignore[arg-type]
            max_queries=None if has_default_budget else settings.max_queries,
            obs_type=self.source.obs_type,
            stochastic=self.source.stochastic or None,
            checksum=self.checksum,
        )

    def score(self, progress: Callable[[int, int], None] | None = None) -> Row:
        """Build the policy and score it, in whichever process this is called."""
        settings = self.settings
        ALGORITHMS.update(self.algorithms)
        if settings.problem.task not in PROBLEMS:
            register(type(settings.problem))

        with redirect_stdout(sys.stderr):
            policy, env = self.source.build(settings)
            score = noisy_env.evaluate(
                policy,
                env,
                episodes=self.episodes,
                seed=self.seed,
                force=True,
                progress=progress or quietly,
                deterministic=not self.source.stochastic,
            )

        least_cost = None
        if score.efficiency is not None:
            least_cost = settings.problem.least_cost(noise_of(settings), settings.price)
        return row_of(self.request, score, least_cost)


def select_policies(
    grid: list[Settings],
    typed: tuple[list[str], ...],
    episodes: int | None,
    *,
    obs_type: str | None,
    trust_zip: bool,
    vec_normalize: Path | None,
    stochastic: bool,
) -> tuple[Pairs, list[str]]:
    """Pair each setting with the policies of `--policy`, or else with the quick default ones.

    Returns the pairs, and a note for each default policy that was left out.
    """
    pairs = []
    for settings in grid:
        for name in policy_names(typed, settings):
            source = PolicySource(
                name,
                obs_type=obs_type,
                trust_zip=trust_zip,
                vec_normalize=vec_normalize,
                stochastic=stochastic,
            )
            pairs.append((settings, source))
    check_vec_normalize([source for _, source in pairs])

    if typed:
        return pairs, []
    return drop_slow_policies(pairs, episodes)


def drop_slow_policies(pairs: Pairs, episodes: int | None) -> tuple[Pairs, list[str]]:
    """The policies to keep in a default table, and a note for each slow or unusable one.

    A simulated baseline's cost hardly grows with its queries. With a referee, all are kept.
    """
    kept = []
    notes = []
    errors = []
    for settings, source in pairs:
        left_out = f"noisy-env: {source.name} is left out at {settings.case.size}"
        try:
            workload = source.workload(settings, episodes)
        except ValueError as error:
            errors.append(error)
            notes.append(f"{left_out}: {error}")
            continue

        if settings.referee or workload.method == "simulated" or workload.seconds <= _MAX_SECONDS:
            kept.append((settings, source))
        else:
            minutes = f"{workload.seconds / 60:,.0f} minutes"
            notes.append(f"{left_out}, where it would take {minutes}; name it with --policy")

    if errors and len(errors) == len(pairs):
        raise errors[0]
    return kept, notes


def run_cells(
    cells: list[Cell], jobs: int | None, scheduler: str | None = None
) -> Generator[tuple[Cell, Row | str], None, None]:
    """Yield each cell as it finishes, with its row or why it failed. A failure stops no other."""
    if scheduler is not None:
        return workers.on_a_cluster(partial(_attempt, is_remote=True), cells, scheduler)
    return workers.on_processes(_attempt, cells, jobs)


def _attempt(cell: Cell, is_remote: bool = False) -> Row | str:
    """The cell's row, or why it failed."""
    try:
        if is_remote and cell.source.kind() == "own":
            # The checksum is of the policy's module, which must be imported first.
            object_named(cell.source.folder, cell.source.name, "policy")
            if cell.source.checksum(cell.settings) != cell.checksum:
                return "the worker has another version of the policy's file"
        return cell.score()
    except Exception as error:
        return describe_failure(error, cell.source.name)
