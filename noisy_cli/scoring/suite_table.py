"""Learners' efficiencies on the suite, as a table or as JSON rows."""

from collections.abc import Iterator

from rich import box
from rich.table import Table

from noisy_cli.terminal.console import console, printable
from noisy_env.suite import TASKS, TIERS, Interval, Results
from noisy_env.suite.results import FILE
from noisy_env.suite.tasks import tasks_named

# A learner may finish its last rollout, and so pass its steps by this share.
_LEEWAY = 1.05

Learners = dict[str, Results]


def by_name(found: list[Results]) -> Learners:
    """By the learners' names or, if those do not tell them apart, by their folders."""
    names = [str(results.runs[0].learner) for results in found]
    if len(set(names)) < len(names):
        names = [str(results.folder) for results in found]
    return dict(zip(map(printable, names), found, strict=True))


def tasks_run(learners: Learners) -> list[str]:
    return tasks_named([task for results in learners.values() for task in results.tasks])


def _groups(learners: Learners) -> list[dict[str, list[str]]]:
    """The table's sections: the tasks, the whole tiers, and all that were run."""
    ids = tasks_run(learners)
    tiers = {tier: tasks_named(tier) for tier in TIERS}
    return [
        {task: [task] for task in ids},
        {tier: tasks for tier, tasks in tiers.items() if set(tasks) <= set(ids)},
        {"overall" if len(ids) == len(TASKS) else f"overall ({len(ids)} of {len(TASKS)})": ids},
    ]


def rows(learners: Learners) -> list[dict[str, object]]:
    return [
        {"learner": name, "group": label, "tasks": tasks, **interval._asdict()}
        for name, results in learners.items()
        for section in _groups(learners)
        for label, tasks in section.items()
        if (interval := results.efficiency(tasks)) is not None
    ]


def print_table(learners: Learners) -> None:
    out = console()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column("task", no_wrap=True)
    for name in learners:
        table.add_column(name, overflow="fold")
    for section in _groups(learners):
        for label, tasks in section.items():
            table.add_row(label, *(_cell(results, tasks) for results in learners.values()))
        table.add_section()
    out.print("Efficiency, from 0 to 1, with 95% bootstrap intervals over seeds", style="bold")
    out.print(table)
    for name, results in learners.items():
        seeds = len({run.seed for run in results.runs})
        plural = "s" if seeds > 1 else ""
        out.print(f"{name}: {results.runs[0].steps[-1]:,} steps, {seeds} seed{plural}.")


def _cell(results: Results, tasks: list[str]) -> str:
    crashed = any(run.failure for run in results.runs if run.task in tasks)
    text = interval_text(results.efficiency(tasks))
    return f"{text} crashed" if crashed and len(tasks) == 1 else text


def interval_text(interval: Interval | None) -> str:
    if interval is None:
        return "-"
    mean, low, high = interval
    return f"{mean:.2f}" + ("" if low is None else f" ({low:.2f}-{high:.2f})")


def notes(learners: Learners) -> Iterator[str]:
    """The crashes, and the learners that took more steps than they were given."""
    for name, results in learners.items():
        crashes = [run for run in results.runs if run.failure]
        for run in crashes:
            reason = str(run.failure).strip().splitlines()[-1]
            yield f"{name} crashed on {run.task} with seed {run.seed}: {reason}"
        if crashes:
            yield f"a crash counts as 0; its traceback is in {results.folder / FILE}"
        most, given = max(run.steps_used for run in results.runs), results.runs[0].steps[-1]
        if most > _LEEWAY * given:
            yield f"warning: {name} took up to {most:,} steps, and was given {given:,}"
