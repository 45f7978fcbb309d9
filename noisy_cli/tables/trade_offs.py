"""A learner's error and queries on each task, beside the paper's algorithm and the lower bound."""

import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from noisy_env.baselines import references

from noisy_cli.tables.scoreboard import format_count
from noisy_cli.terminal.console import two_decimals
from noisy_env.envs.settings import Settings
from noisy_env.scoring import ratios
from noisy_env.suite import Run
from noisy_env.suite.tasks import settings_today

TITLE = "Worst-case error and queries, as means over the seeds that did not crash."
LEGEND = (
    "The verdict is the worst among the seeds, with how many have it. The ratio at error is the "
    "queries over the lower bound at a seed's own error, so less is better, down to 1. A dash "
    "means that a seed has no such figure, as at an error of 0.5 or more. An unseen error was too "
    "rare to measure, and is not 0."
)
HEADINGS = ["task", "learner", "error", "verdict", "queries", "ratio at error"]

_WORST_FIRST = ("crashed", "fails", "undecided", "likely meets", "meets", "proven")


class OverSeeds(NamedTuple):
    """A learner's figures on one task. Each mean is None unless every scored run has its figure.

    Attributes:
        error: The mean of the runs' worst-case errors.
        errors_unseen: How many runs showed no error, and have no estimate of it.
        verdict: The worst of the runs' verdicts, or "crashed".
        verdict_runs: How many runs have that verdict.
        queries: The mean of their worst-case queries.
        ratio_at_error: The mean of their ratios at error.
    """

    error: float | None = None
    errors_unseen: int | None = None
    verdict: str | None = None
    verdict_runs: int | None = None
    queries: float | None = None
    ratio_at_error: float | None = None


class Reference(NamedTuple):
    """What is calculated for a task: the bound at delta, and the figures of the paper."""

    lower_bound: float | None = None
    paper_error: float | None = None
    paper_queries: float | None = None
    paper_ratio_at_error: float | None = None


def over_seeds(runs: Sequence[Run]) -> OverSeeds:
    """Combine a learner's runs on one task."""
    scored = [run for run in runs if run.failure is None]
    verdicts = [run.standing if run.failure is None else "crashed" for run in runs]
    worst = next((verdict for verdict in _WORST_FIRST if verdict in verdicts), None)
    return OverSeeds(
        # A run stores 0 if it saw no error, which must not pull the mean down.
        error=_mean([run.error or None for run in scored]),
        errors_unseen=sum(run.error == 0 for run in scored),
        verdict=worst,
        verdict_runs=None if worst is None else verdicts.count(worst),
        queries=_mean([run.queries for run in scored]),
        ratio_at_error=_mean([run.ratio_at_error for run in scored]),
    )


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    if not known or len(known) < len(values):
        return None
    return statistics.fmean(known)


def shared_settings(runs: Sequence[Run]) -> Settings | None:
    """The settings of one task's runs, or None unless all of them are of today's env of that id."""
    found = [settings_today(run.task, run.arguments) for run in runs]
    if any(settings is None for settings in found):
        return None
    return found[0]


def reference(settings: Settings | None) -> Reference:
    """Calculate a task's reference at its true noise."""
    if settings is None or settings.fixed_noise is None:
        return Reference()

    problem = settings.problem
    noise = settings.fixed_noise
    # A problem that states no bound gives 0.
    lower_bound = problem.lower_bound(noise, settings.delta) or None
    paper = references.of_the_paper(problem, noise, settings.delta)
    if paper is None:
        return Reference(lower_bound)

    ratio = ratios.ratio_at_error(paper.queries, paper.error, ratios.bound_of(problem, noise))
    return Reference(
        lower_bound=lower_bound,
        paper_error=paper.error,
        paper_queries=paper.queries,
        paper_ratio_at_error=ratio,
    )


def task_rows(task: str, runs_by_learner: Mapping[str, Sequence[Run]]) -> list[list[str]]:
    """A task's rows under `HEADINGS`. Only the first has the task's id."""
    rows = [[name, *_learner_cells(runs)] for name, runs in runs_by_learner.items()]
    all_runs = [run for runs in runs_by_learner.values() for run in runs]
    settings = shared_settings(all_runs)
    if settings is not None:
        rows += _reference_rows(settings)

    labels = [task] + [""] * (len(rows) - 1)
    return [[label, *row] for label, row in zip(labels, rows, strict=True)]


def _learner_cells(runs: Sequence[Run]) -> list[str]:
    found = over_seeds(runs)
    error = _error_text(found.error)
    if found.errors_unseen:
        error = f"unseen {found.errors_unseen}/{len(runs)}"
    verdict = "-"
    if found.verdict is not None:
        verdict = f"{found.verdict} {found.verdict_runs}/{len(runs)}"
    return [error, verdict, _queries_text(found.queries), two_decimals(found.ratio_at_error)]


def _reference_rows(settings: Settings) -> list[list[str]]:
    found = reference(settings)
    rows = []
    if found.paper_queries is not None:
        error = _error_text(found.paper_error)
        queries = _queries_text(found.paper_queries)
        ratio = two_decimals(found.paper_ratio_at_error)
        rows.append(["the paper", error, "calculated", queries, ratio])
    if found.lower_bound is not None:
        error = _error_text(settings.delta)
        queries = _queries_text(found.lower_bound)
        rows.append(["lower bound", error, "calculated", queries, two_decimals(1)])
    return rows


def _error_text(error: float | None) -> str:
    return f"{error:.3g}" if error else "-"


def _queries_text(queries: float | None) -> str:
    return "-" if queries is None else format_count(queries)
