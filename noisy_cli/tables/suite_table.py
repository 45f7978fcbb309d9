"""Learners' results on the suite: as rows of data, and as tables of text."""

import statistics
from collections import Counter
from collections.abc import Iterator
from typing import Any

from noisy_env.baselines.references import PAPER_ALGORITHMS

from noisy_cli.tables import trade_offs
from noisy_cli.terminal.console import printable, two_decimals
from noisy_env.scoring.verdicts import verdict_of
from noisy_env.suite import TASKS, TIERS, Interval, Results, Run, marks
from noisy_env.suite.results import FILE
from noisy_env.suite.tasks import tasks_named

Learners = dict[str, Results]
# Its first row has the headings.
Table = list[list[str]]

_FIGURE_HEADINGS = ["efficiency", "return", "delta met", "delta failed", "largest loss"]

# The label and the tasks of the mean that the paper's algorithm has too.
PAPER_GROUP = " and ".join(task.upper() for task in PAPER_ALGORITHMS)
PAPER_TASKS = tasks_named(PAPER_ALGORITHMS)


def by_name(found: list[Results]) -> Learners:
    """By the learners' names or, if those do not tell them apart, by their folders."""
    names = [str(results.runs[0].learner) for results in found]
    if len(set(names)) < len(names):
        names = [str(results.folder) for results in found]
    return dict(zip(map(printable, names), found, strict=True))


def marked(name: str, results: Results) -> str:
    """The name, with a star if there is a footnote about these results."""
    return f"{name}*" if results.marks else name


def footnotes(learners: Learners) -> Iterator[str]:
    """A line for each mark, with the learners that have it."""
    all_marks = [mark for results in learners.values() for mark in results.marks]
    for mark in dict.fromkeys(all_marks):
        names = [name for name, results in learners.items() if mark in results.marks]
        is_shared_by_all = len(learners) > 1 and len(names) == len(learners)
        subject = "Each" if is_shared_by_all else ", ".join(names)
        yield f"*{subject}: {mark}."


def tasks_run(learners: Learners) -> list[str]:
    """The ids of the tasks that any learner has run, each once."""
    ids = [task for results in learners.values() for task in results.tasks]
    return tasks_named(ids, ids)


def runs_on(results: Results, task: str) -> list[Run]:
    return [run for run in results.runs if run.task == task]


def _groups(learners: Learners) -> dict[str, list[str]]:
    """The label of each row of a table, with the tasks that the row averages.

    The suite's tasks come first, then its whole tiers, the paper's tasks and the mean of them all.
    Any other envs come last.
    """
    ids = tasks_run(learners)
    suite_ids = [task for task in ids if task in TASKS]
    overall = "overall"
    if len(suite_ids) < len(TASKS):
        overall += f" ({len(suite_ids)} of {len(TASKS)})"

    groups = {task: [task] for task in suite_ids}
    groups |= {tier: tasks_named(tier) for tier in TIERS}
    groups[PAPER_GROUP] = PAPER_TASKS
    groups[overall] = suite_ids
    groups |= {task: [task] for task in ids if task not in TASKS}
    return {label: tasks for label, tasks in groups.items() if tasks and set(tasks) <= set(ids)}


def has_efficiency(run: Run) -> bool:
    """Whether its efficiency was measured. If it could not be, the run stores 0 and a mark."""
    return marks.NO_BOUND not in run.marks and marks.CONVERTED not in run.marks


def known_efficiency(results: Results, tasks: list[str]) -> Interval | None:
    """None if one of the tasks has no run, or has a run with no efficiency."""
    if all(has_efficiency(run) for run in results.runs if run.task in tasks):
        return results.efficiency(tasks)
    return None


def met_delta(run: Run) -> bool:
    """Whether its verdict is "meets". A run that only likely meets delta is undecided."""
    return verdict_of(run.standing) == "meets"  # type: ignore[arg-type]


def figures(results: Results, tasks: list[str]) -> dict[str, Any]:
    """What stands beside an efficiency. The largest loss is the one that most runs have."""
    runs = [run for run in results.runs if run.task in tasks]
    diagnoses = [run.diagnosis for run in runs if run.diagnosis]
    returns = [diagnosis.mean_return for diagnosis in diagnoses]
    losses = [diagnosis.largest_loss for diagnosis in diagnoses if diagnosis.largest_loss]
    return {
        "runs": len(runs),
        "mean_return": statistics.fmean(returns) if len(diagnoses) == len(runs) else None,
        "delta_met": sum(map(met_delta, runs)),
        "delta_failed": sum(run.standing == "fails" for run in runs),
        "largest_loss": statistics.mode(losses) if losses else None,
    }


def rows(learners: Learners) -> list[dict[str, Any]]:
    """A record for each learner and group of tasks, for JSON and CSV."""
    return [
        _row(name, results, label, tasks)
        for name, results in learners.items()
        for label, tasks in _groups(learners).items()
        if _has_run(results, tasks)
    ]


def _has_run(results: Results, tasks: list[str]) -> bool:
    return set(tasks) <= set(results.tasks)


def _row(name: str, results: Results, label: str, tasks: list[str]) -> dict[str, Any]:
    interval = known_efficiency(results, tasks)
    efficiency = dict.fromkeys(Interval._fields) if interval is None else interval._asdict()

    # Errors and queries are not averaged over tasks, so only the record of one task has them.
    over_seeds = trade_offs.OverSeeds()
    reference = trade_offs.Reference()
    if tasks == [label]:
        runs = runs_on(results, label)
        over_seeds = trade_offs.over_seeds(runs)
        reference = trade_offs.reference(trade_offs.shared_settings(runs))

    return {
        "learner": name,
        "group": label,
        "tasks": tasks,
        **efficiency,
        **figures(results, tasks),
        "steps": results.runs[0].steps[-1],
        "marks": results.marks,
        **over_seeds._asdict(),
        **reference._asdict(),
    }


def efficiency_tables(learners: Learners, columns: int) -> Iterator[Table]:
    """Efficiencies with `columns` learners to a table, and then the figures beside them."""
    groups = _groups(learners)
    named = [(marked(name, results), results) for name, results in learners.items()]

    if len(named) == 1:
        name, results = named[0]
        yield _one_learner_table(name, results, groups)
    else:
        for start in range(0, len(named), columns):
            yield _efficiency_table(named[start : start + columns], groups)
        yield _headline_table(named)


def trade_off_table(learners: Learners) -> Table:
    """For each task, a row for each learner that ran it, and for what it is compared with."""
    table = [trade_offs.HEADINGS]
    for task in tasks_run(learners):
        runs_by_learner = {
            marked(name, results): runs_on(results, task)
            for name, results in learners.items()
            if task in results.tasks
        }
        table += trade_offs.task_rows(task, runs_by_learner)
    return table


def notes_table(learners: Learners) -> Table:
    body = [[marked(name, results), _note(results)] for name, results in learners.items()]
    return [["learner", "notes"], *body]


def _one_learner_table(name: str, results: Results, groups: dict[str, list[str]]) -> Table:
    table = [[name, *_FIGURE_HEADINGS]]
    for label, tasks in groups.items():
        table.append([label, *_figure_cells(results, tasks)])
    return table


def _efficiency_table(named: list[tuple[str, Results]], groups: dict[str, list[str]]) -> Table:
    """A column for each learner, and a row for each group of tasks."""
    names = [name for name, _ in named]
    table = [["task", *names]]
    for label, tasks in groups.items():
        cells = [_efficiency_cell(results, tasks) for _, results in named]
        table.append([label, *cells])
    return table


def _headline_table(named: list[tuple[str, Results]]) -> Table:
    """A row for each learner, over the tasks that its headline score averages."""
    table = [["learner", "tasks", *_FIGURE_HEADINGS]]
    for name, results in named:
        tasks = results.headline_tasks
        table.append([name, str(len(tasks)), *_figure_cells(results, tasks)])
    return table


def _efficiency_cell(results: Results, tasks: list[str]) -> str:
    if not _has_run(results, tasks):
        return "-"
    interval = known_efficiency(results, tasks)
    has_crash = any(run.failure for run in results.runs if run.task in tasks)
    if interval is not None and len(tasks) == 1 and has_crash:
        return f"{interval.mean:.2f} crashed"
    return interval_text(interval)


def _figure_cells(results: Results, tasks: list[str]) -> list[str]:
    """The text under each of `_FIGURE_HEADINGS`."""
    if not _has_run(results, tasks):
        return ["-"] * len(_FIGURE_HEADINGS)

    found = figures(results, tasks)
    has_verdict = any(run.standing for run in results.runs if run.task in tasks)
    largest_loss = found["largest_loss"] or "-"
    return [
        _efficiency_cell(results, tasks),
        two_decimals(found["mean_return"]),
        f"{found['delta_met']}/{found['runs']}" if has_verdict else "-",
        f"{found['delta_failed']}/{found['runs']}" if has_verdict else "-",
        largest_loss.replace("_", " "),
    ]


def _seeds(results: Results) -> str:
    """How many seeds each task has. In a part-done folder, that is a range."""
    counts = Counter(run.task for run in results.runs).values()
    fewest = min(counts)
    most = max(counts)
    if fewest < most:
        return f"{fewest} to {most} seeds a task"
    return "1 seed" if most == 1 else f"{most} seeds"


def _note(results: Results) -> str:
    last = results.runs[-1]
    given = f"given {last.steps[-1]:,} steps, {_seeds(results)}"
    options = [f"{name}={value}" for name, value in (last.options or {}).items()]
    return printable("; ".join([given, *options, *results.marks]))


def interval_text(interval: Interval | None) -> str:
    if interval is None:
        return "-"
    if interval.low is None:
        return f"{interval.mean:.2f}"
    return f"{interval.mean:.2f} ({interval.low:.2f}-{interval.high:.2f})"


def notes(learners: Learners) -> Iterator[str]:
    """Why runs crashed."""
    for name, results in learners.items():
        crashes = [run for run in results.runs if run.failure]
        for run in crashes:
            traceback_lines = str(run.failure).strip().splitlines()
            reason = traceback_lines[-1]
            yield f"{name} crashed on {run.task} with seed {run.seed}: {reason}"
        if crashes:
            yield f"a crash counts as 0; its traceback is in {results.folder / FILE}"
