"""Learners' results on the suite: as rows of data, and as tables of text."""

import statistics
from collections import Counter
from collections.abc import Iterator
from typing import Any

from noisy_cli.terminal.console import printable
from noisy_env.scoring.verdicts import verdict_of
from noisy_env.suite import TASKS, TIERS, Interval, Results, Run, marks
from noisy_env.suite.results import FILE
from noisy_env.suite.tasks import tasks_named

Learners = dict[str, Results]
# Its first row has the headings.
Table = list[list[str]]


def by_name(found: list[Results]) -> Learners:
    """By the learners' names or, if those do not tell them apart, by their folders."""
    names = [str(results.runs[0].learner) for results in found]
    if len(set(names)) < len(names):
        names = [str(results.folder) for results in found]
    return dict(zip(map(printable, names), found, strict=True))


def marked(name: str, results: Results) -> str:
    return f"{name}*" if results.marks else name


def footnotes(learners: Learners) -> Iterator[str]:
    for mark in dict.fromkeys(mark for results in learners.values() for mark in results.marks):
        names = [name for name, results in learners.items() if mark in results.marks]
        yield f"*{'Each' if len(names) == len(learners) > 1 else ', '.join(names)}: {mark}."


def tasks_run(learners: Learners) -> list[str]:
    ids = [task for results in learners.values() for task in results.tasks]
    return tasks_named(ids, ids)


def _groups(learners: Learners) -> dict[str, list[str]]:
    """The suite's tasks, its whole tiers and their mean. Other envs come after that headline."""
    ids = tasks_run(learners)
    ours = [task for task in ids if task in TASKS]
    overall = "overall" if len(ours) == len(TASKS) else f"overall ({len(ours)} of {len(TASKS)})"
    groups = {task: [task] for task in ours} | {tier: tasks_named(tier) for tier in TIERS}
    groups |= {overall: ours} | {task: [task] for task in ids}
    return {label: tasks for label, tasks in groups.items() if tasks and set(tasks) <= set(ids)}


def has_efficiency(run: Run) -> bool:
    """Where none could be measured, a run stores 0 and a mark."""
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
    found = [run.diagnosis for run in runs if run.diagnosis]
    returns = [one.mean_return for one in found]
    losses = [one.largest_loss for one in found if one.largest_loss]
    return {
        "runs": len(runs),
        "mean_return": statistics.fmean(returns) if len(found) == len(runs) else None,
        "delta_met": sum(map(met_delta, runs)),
        "delta_failed": sum(run.standing == "fails" for run in runs),
        "largest_loss": statistics.mode(losses) if losses else None,
    }


def rows(learners: Learners) -> list[dict[str, Any]]:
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
    return {
        "learner": name,
        "group": label,
        "tasks": tasks,
        **(interval._asdict() if interval else dict.fromkeys(Interval._fields)),
        **figures(results, tasks),
        "steps": results.runs[0].steps[-1],
        "marks": results.marks,
    }


def tables(learners: Learners, columns: int) -> Iterator[Table]:
    """Efficiencies with `columns` learners to a table, then the other figures, then the marks."""
    groups, pairs = _groups(learners), [(marked(*pair), pair[1]) for pair in learners.items()]
    headings = ["efficiency", "return", "delta met", "delta failed", "largest loss"]
    if len(pairs) == 1:
        ((name, results),) = pairs
        yield [[name, *headings], *([k, *_cells(results, ids)] for k, ids in groups.items())]
    else:
        for some in (pairs[start : start + columns] for start in range(0, len(pairs), columns)):
            body = [[k, *(_cells(one, ids)[0] for _, one in some)] for k, ids in groups.items()]
            yield [["task", *(name for name, _ in some)], *body]
        own = [(name, one, one.headline_tasks) for name, one in pairs]
        body = [[name, str(len(ids)), *_cells(one, ids)] for name, one, ids in own]
        yield [["learner", "tasks", *headings], *body]
    yield [["learner", "notes"], *([name, _note(results)] for name, results in pairs)]


def _cells(results: Results, tasks: list[str]) -> list[str]:
    if not _has_run(results, tasks):
        return ["-"] * 5
    runs = [run for run in results.runs if run.task in tasks]
    found = figures(results, tasks)

    interval = known_efficiency(results, tasks)
    score = interval_text(interval)
    if interval and len(tasks) == 1 and any(run.failure for run in runs):
        score = f"{interval.mean:.2f} crashed"

    has_verdict = any(run.standing for run in runs)
    return [
        score,
        "-" if found["mean_return"] is None else f"{found['mean_return']:.2f}",
        f"{found['delta_met']}/{len(runs)}" if has_verdict else "-",
        f"{found['delta_failed']}/{len(runs)}" if has_verdict else "-",
        (found["largest_loss"] or "-").replace("_", " "),
    ]


def _seeds(results: Results) -> str:
    """How many seeds each task has. In a part-done folder, that is a range."""
    counts = Counter(run.task for run in results.runs).values()
    fewest, most = min(counts), max(counts)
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
    mean, low, high = interval
    return f"{mean:.2f}" + ("" if low is None else f" ({low:.2f}-{high:.2f})")


def notes(learners: Learners) -> Iterator[str]:
    """Why runs crashed."""
    for name, results in learners.items():
        crashes = [run for run in results.runs if run.failure]
        for run in crashes:
            reason = str(run.failure).strip().splitlines()[-1]
            yield f"{name} crashed on {run.task} with seed {run.seed}: {reason}"
        if crashes:
            yield f"a crash counts as 0; its traceback is in {results.folder / FILE}"
