"""One policy on one env: the unit of work of `evaluate` and `sweep`, and the row it gives."""

import dataclasses
import sys
from collections.abc import Callable, Generator
from contextlib import redirect_stdout
from functools import partial
from typing import Any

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

_MAX_SECONDS = 100

Pairs = list[tuple[Settings, PolicySource]]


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
        # What a user's policy prints must stay out of the JSON on standard output.
        with redirect_stdout(sys.stderr):
            workload = source.workload(settings, episodes)
        if not force:
            workload.check()
        seed, checksum = checks.whole_number("seed", seed, 0), source.checksum(settings)
        return cls(settings, source, workload.episodes, seed, workload.seconds, checksum)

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
        with redirect_stdout(sys.stderr):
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
        settings, least_cost = self.settings, None
        if score.efficiency is not None:
            least_cost = settings.problem.least_cost(noise_of(settings), settings.price)
        return row_of(self.request, score, least_cost)


def select_policies(
    grid: list[Settings], typed: tuple[list[str], ...], episodes: int | None, *options: Any
) -> tuple[Pairs, list[str]]:
    """Pair each setting with the policies of `--policy`, or else with the quick default ones.

    `options` are the fields of `PolicySource` after its name.
    """
    wanted = [
        (settings, PolicySource(name, *options))
        for settings in grid
        for name in policy_names(typed, settings)
    ]
    check_vec_normalize([source for _, source in wanted])
    return (wanted, []) if typed else drop_slow_policies(wanted, episodes)


def drop_slow_policies(wanted: Pairs, episodes: int | None) -> tuple[Pairs, list[str]]:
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


def run_cells(
    cells: list[Cell], jobs: int | None, scheduler: str | None = None
) -> Generator[tuple[Cell, Row | str], None, None]:
    """Yield each cell as it finishes, with its row or why it failed. A failure stops no other."""
    if scheduler is not None:
        return workers.on_a_cluster(partial(_attempt, is_remote=True), cells, scheduler)
    return workers.on_processes(_attempt, cells, jobs)


def _attempt(cell: Cell, is_remote: bool = False) -> Row | str:
    try:
        if is_remote and cell.source.kind() == "own":
            object_named(cell.source.folder, cell.source.name, "policy")
            if cell.source.checksum(cell.settings) != cell.checksum:
                return "the worker has another version of the policy's file"
        return cell.score()
    except Exception as error:
        return describe_failure(error, cell.source.name)
