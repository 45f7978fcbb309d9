"""Run the built-in learners and some fixed policies on the suite, for docs/leaderboard.md.

    python -m benchmarks.suite_board [--draw] [--out FOLDER] [name ...]

It does the runs that benchmarks/results lacks, with the settings of each row, and then draws the
page and the README's table. With names, it only does those learners' runs.
"""

import argparse
import pkgutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import agents
import noisy_env
from benchmarks import pages, tuning
from noisy_cli.commands.benchmark import BUILT_IN
from noisy_cli.pictures import suite as pictures
from noisy_cli.tables import trade_offs
from noisy_cli.tables.suite_table import (
    PAPER_GROUP,
    PAPER_TASKS,
    Learners,
    figures,
    interval_text,
    marked,
    met_delta,
    runs_on,
)
from noisy_env import NoisyVectorEnv
from noisy_env._internal import checks
from noisy_env.policies import BasePolicy
from noisy_env.suite import TASKS, TIERS, Results, Run, marks, uses
from noisy_env.suite.running import SEEDS, STEPS
from noisy_env.suite.training import ROLLOUT

FOLDER = pages.ROOT / "benchmarks" / "results"
PAGE = "docs/leaderboard.md"
SUITE_PAGE = "docs/suite.md"
TALLY_TIERS = ("Easy", "Medium", "Hard")


class Entry(NamedTuple):
    """A row. If `is_tuned`, it trains with the best setting that `benchmarks.tuning` found."""

    label: str
    tasks: Sequence[str] = TIERS
    steps: int = STEPS
    seeds: int = SEEDS
    is_tuned: bool = False


ENTRIES = {
    "belief-ppo": Entry("BeliefPPO", seeds=5),
    "reference": Entry("Reference learner"),
    "ppo": Entry("Stock PPO", is_tuned=True),
    "a2c": Entry("Stock A2C", TALLY_TIERS, is_tuned=True),
    "dqn": Entry("Stock DQN", TALLY_TIERS, is_tuned=True),
    # Its defaults do better in full runs than the best setting of its short search.
    "recurrent-ppo": Entry("RecurrentPPO", ["Memory"]),
    "scripted": Entry("Our best scripted policy", steps=ROLLOUT),
    "shipped-ppo": Entry("The shipped agent ppo", ["Medium"], ROLLOUT),
    "paper": Entry("The paper's algorithm", ["or", "max"], ROLLOUT),
    "random": Entry("Guessing", steps=ROLLOUT),
}
# The learner that `noisy-env benchmark` has no name for.
_OWN = {"shipped-ppo": "benchmarks.suite_board:shipped"}


@uses("p", "delta", "designed features")
def shipped(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterable[BasePolicy]:
    return [agents.load("ppo", envs)] * len(steps)


def _options(name: str) -> tuning.Options:
    return tuning.chosen(name) if ENTRIES[name].is_tuned else {}


def command(name: str) -> str:
    """The command that trains and scores a row with the same settings as `run`."""
    entry = ENTRIES[name]
    words = ["noisy-env benchmark", _OWN.get(name, name)]
    if entry.tasks != TIERS:
        words += ["--tasks", *map(str.lower, entry.tasks)]
    if entry.seeds != SEEDS:
        words.append(f"--seeds {entry.seeds}")
    if entry.steps != STEPS:
        words.append(f"--steps {entry.steps}")
    if options := _options(name):
        words += ["--option", *tuning.spelt(options)]
    return " ".join([*words, f"--out runs/{name}"])


def run(name: str, folder: Path, jobs: int | None) -> None:
    if marks.FORMAT_1 in Results(folder).marks:
        print(f"{folder} has runs of format 1, and is left as it is; for new runs, give --out")
        return
    entry = ENTRIES[name]
    noisy_env.benchmark(
        pkgutil.resolve_name((BUILT_IN | _OWN)[name]),
        folder,
        tasks=entry.tasks,
        seeds=entry.seeds,
        steps=entry.steps,
        name=name,
        jobs=jobs,
        options=_options(name),
    )


def stored() -> Learners:
    """By label, the entries that have runs."""
    found = {entry.label: Results(FOLDER / name) for name, entry in ENTRIES.items()}
    return {label: results for label, results in found.items() if results.runs}


def _summary(label: str, results: Results) -> dict[str, str]:
    """The cells of a row, by heading. Only a learner that ran all twelve tasks has a headline."""
    found, runs = figures(results, results.tasks), results.runs
    # Other work on the machine only ever adds time, so each task counts its quickest run.
    minutes = sum(min(run.seconds for run in runs if run.task == t) for t in results.tasks) / 60
    return {
        "Learner": pages.escaped(marked(label, results)),
        "All twelve": interval_text(results.efficiency(TIERS)),
        PAPER_GROUP: interval_text(results.efficiency(PAPER_TASKS)),
        **{tier: interval_text(results.efficiency(tier)) for tier in TIERS},
        "Runs that met δ": f"{found['delta_met']} of {found['runs']}",
        "Runs that failed δ": f"{found['delta_failed']} of {found['runs']}",
        "Minutes a seed": f"{minutes:.0f}" if minutes >= 1 else "<1",
        "Largest loss": (found["largest_loss"] or "-").replace("_", " "),
    }


def summary(learners: Learners, headings: Sequence[str] = ()) -> str:
    rows = [_summary(*pair) for pair in learners.items()]
    headings = headings or [key for key in rows[0] if any(row[key] != "-" for row in rows)]
    table = pages.table(headings, ([row[key] for key in headings] for row in rows))
    return f"{table}\n\n{pages.footnotes(learners)}".strip()


def _seed(run: Run) -> str:
    text = "crashed" if run.failure else f"{run.efficiency:.2f}"
    return f"**{text}**" if met_delta(run) else text


def by_seed(learners: Learners, problem: str) -> str:
    ids = [task for task, one in TASKS.items() if one.task == problem]
    rows = [
        [pages.escaped(marked(label, results))]
        + [", ".join(_seed(run) for run in results.runs if run.task == task) or "-" for task in ids]
        for label, results in learners.items()
        if set(ids) & set(results.tasks) and marks.NO_STEPS not in results.marks
    ]
    return pages.table([ids[0].partition("-")[0], *TIERS], rows)


def commands(learners: Learners) -> str:
    rows = [
        [entry.label, f"`{command(name)}`"]
        for name, entry in ENTRIES.items()
        if entry.label in learners
    ]
    return pages.table(["Row", "Command"], rows)


def trade_off_sample(learners: Learners) -> str:
    """Stock PPO's error and queries on two tasks."""
    results = learners[ENTRIES["ppo"].label]
    rows = []
    for task in ("NoisyOR-Medium-v0", "NoisyMax-Medium-v0"):
        rows += trade_offs.task_rows(task, {"ppo": runs_on(results, task)})
    return pages.table(trade_offs.HEADINGS, rows)


def blocks(learners: Learners) -> dict[tuple[str, str], str]:
    """By page and block, what stands there."""
    whole = {label: results for label, results in learners.items() if results.efficiency(TIERS)}
    problems = dict.fromkeys(one.task for one in TASKS.values())
    return {
        ("README.md", "suite"): summary(whole, ["Learner", "All twelve", "Runs that met δ"]),
        (PAGE, "tiers"): summary(learners),
        (PAGE, "seeds"): "\n\n".join(by_seed(learners, problem) for problem in problems),
        (PAGE, "commands"): commands(learners),
        (SUITE_PAGE, "trade-off"): trade_off_sample(learners),
    }


def draw() -> None:
    learners = stored()
    for (page, block), text in blocks(learners).items():
        pages.publish(page, block, text)
    pictures.draw_trade_offs(learners, pages.ROOT / "docs" / "images" / "suite-trade-off.png")
    pictures.draw_grid(learners, pages.ROOT / "docs" / "images" / "suite-tasks.png")
    pictures.draw_curves(learners, pages.ROOT / "docs" / "images" / "suite-curves.png")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(ENTRIES)}")
    parser.add_argument("--draw", action="store_true", help="only draw, from the stored runs")
    parser.add_argument("--out", type=Path, help="do the runs in this folder, and draw nothing")
    parser.add_argument("--jobs", type=int)
    typed = parser.parse_args(argv)
    if typed.draw and (typed.names or typed.out):
        parser.error("--draw takes no names and no --out")
    if not typed.draw:
        for name in [checks.one_of("name", name, ENTRIES) for name in typed.names or ENTRIES]:
            run(name, (typed.out or FOLDER) / name, typed.jobs)
    if not (typed.names or typed.out):
        draw()


if __name__ == "__main__":
    main()
