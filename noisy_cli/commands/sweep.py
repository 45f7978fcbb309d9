from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Annotated

from tyro.conf import arg

from noisy_cli.jobs.cells import Cell, Pairs, run_cells, select_policies
from noisy_cli.jobs.sources import PolicySource
from noisy_cli.results import ResultsFile
from noisy_cli.terminal import parsing
from noisy_cli.terminal.blame import describe_failure
from noisy_cli.terminal.console import one_line, printable, tell
from noisy_cli.terminal.envs import make_settings
from noisy_env._internal import checks
from noisy_env._internal.files.locks import locked
from noisy_env._internal.progress import progress_bar
from noisy_env._internal.workers import checked_jobs
from noisy_env.envs.settings import Settings
from noisy_env.scoring.workload import TooMuchWorkError


def sweep(
    env: parsing.Env,
    out: Path,
    n: Annotated[tuple[int, ...], arg(metavar="INT ...")] = (8,),
    p: Annotated[tuple[float, ...], arg(metavar="FLOAT ...")] = (0.1,),
    delta: Annotated[tuple[float, ...], arg(metavar="FLOAT ...")] = (0.01,),
    policy: parsing.Policies = (),
    episodes: parsing.Episodes = None,
    seed: parsing.Seed = 0,
    jobs: parsing.Jobs = None,
    scheduler: Annotated[str | None, arg(metavar="ADDRESS")] = None,
    obs_type: parsing.ObsType = None,
    trust_zip: parsing.TrustZip = False,
    force: parsing.Force = False,
    referee: parsing.Referee = False,
    true_p: Annotated[tuple[float, ...], parsing.option("FLOAT ...", "p")] = (),
    max_queries: parsing.MaxQueries = None,
    stochastic: parsing.Stochastic = False,
    vec_normalize: parsing.VecNormalize = None,
    argument: parsing.Arguments = (),
) -> int:
    """Score a grid of settings into a file; run again, it does the rest.

    Example: noisy-env sweep max --n 8 16 100 --p 0.1 0.25 --out results.jsonl

    Args:
        out: The results file, with one JSON row a line.
        n: Numbers of bits or items.
        p: Chances that a response is flipped.
        delta: Worst-case errors allowed.
        true_p: Real noises, if not the p that a policy is told.
        scheduler: A Dask scheduler whose workers run the cells instead.
    """
    for name, values in (("n", n), ("p", p), ("delta", delta)):
        if not values:
            raise ValueError(f"--{name} needs at least one value")
    jobs = checked_jobs(jobs)
    checks.whole_number("seed", seed, 0)
    if episodes is not None:
        checks.whole_number("episodes", episodes, 1)

    grid = []
    true_ps = true_p or [None]
    points = dict.fromkeys(product(n, p, delta, true_ps))  # A repeated point counts once.
    for one_n, one_p, one_delta, one_true_p in points:
        settings = make_settings(
            env,
            n=one_n,
            p=one_p,
            delta=one_delta,
            argument=argument,
            max_queries=max_queries,
            referee=referee,
            true_p=one_true_p,
        )
        grid.append(settings)

    pairs, notes = select_policies(
        grid,
        policy,
        episodes,
        obs_type=obs_type,
        trust_zip=trust_zip,
        vec_normalize=vec_normalize,
        stochastic=stochastic,
    )
    cells = _plan(pairs, episodes, seed, force)
    for note in notes:
        tell(note)

    if out.is_dir():
        raise ValueError(f"out must be a file, but {out} is a folder")
    with locked(out, "sweep"):
        file = ResultsFile.open_for_append(out)
        missing = [cell for cell in cells if not file.has(cell.request)]
        added = _score_into(file, missing, jobs, scheduler) if missing else 0

    kept = len(cells) - len(missing)
    failed = len(pairs) - kept - added
    print(f"{printable(str(out))}: {added} added, {kept} already there, {failed} failed")
    return 1 if failed else 0


def _plan(pairs: Pairs, episodes: int | None, seed: int, force: bool) -> list[Cell]:
    """Plan each cell, and report those that fail. If all fail, raise the first error."""
    cells = []
    failures = []
    for settings, source in pairs:
        try:
            cells.append(Cell.plan(settings, source, episodes, seed, force=force))
        except TooMuchWorkError:
            raise
        except Exception as error:
            failures.append((settings, source, error))

    if not cells:
        _, _, first_error = failures[0]
        raise first_error
    for settings, source, failure in failures:
        _report_failure(settings, source, describe_failure(failure, source.name))
    return cells


def _score_into(
    file: ResultsFile, cells: list[Cell], jobs: int | None, scheduler: str | None
) -> int:
    """Score the cells, and append each row as it comes. Return how many were added."""
    # The largest go first, so that the workers finish at about the same time.
    cells = sorted(cells, key=lambda cell: -cell.settings.problem.n * cell.episodes)
    rows_before = len(file.stored)
    try:
        with progress_bar() as bar, closing(run_cells(cells, jobs, scheduler)) as finished:
            for cell, outcome in bar.track(finished, len(cells), description="cells"):
                if isinstance(outcome, str):
                    _report_failure(cell.settings, cell.source, outcome)
                else:
                    file.append(outcome)
    except KeyboardInterrupt:
        raise KeyboardInterrupt("interrupted; the same command does the missing rows") from None
    return len(file.stored) - rows_before


def _report_failure(settings: Settings, source: PolicySource, reason: str) -> None:
    tell(f"noisy-env: {source.name} failed at {settings.case.size}: {one_line(reason)}")
