"""Run the built-in learners and some fixed policies on the suite, for docs/leaderboard.md.

    python -m benchmarks.suite_board [name ...]

It does the runs that benchmarks/results lacks, and then draws the page again. With names, it only
does those learners' runs. All of them take some hours.
"""

import pkgutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import agents
import baselines
import noisy_env
from benchmarks import pages
from noisy_cli.commands.benchmark import BUILT_IN
from noisy_cli.pictures import suite as pictures
from noisy_cli.scoring.suite_table import interval_text
from noisy_env import NoisyVectorEnv
from noisy_env.policies import BasePolicy
from noisy_env.suite import TASKS, TIERS, Learner, Results
from noisy_env.suite.running import STEPS
from noisy_env.suite.training import ROLLOUT

FOLDER = pages.ROOT / "benchmarks" / "results"
PAGE = "docs/leaderboard.md"
TALLY_TIERS = ("Easy", "Medium", "Hard")


class Entry(NamedTuple):
    label: str
    learner: Learner
    tasks: Sequence[str] = TIERS
    steps: int = STEPS


def built_in(name: str) -> Learner:
    learner: Learner = pkgutil.resolve_name(BUILT_IN[name])
    return learner


def fixed(
    make: Callable[[NoisyVectorEnv], BasePolicy],
    envs: NoisyVectorEnv,
    seed: int,
    steps: Sequence[int],
) -> Iterable[BasePolicy]:
    return [make(envs)] * len(steps)


def paper(envs: NoisyVectorEnv) -> BasePolicy:
    return baselines.make(f"noisy-{envs.problem.task}", envs)


def entries() -> dict[str, Entry]:
    shipped = partial(fixed, partial(agents.load, "ppo"))
    return {
        "reference": Entry("Reference learner", built_in("reference")),
        "ppo": Entry("Stock PPO", built_in("ppo")),
        "a2c": Entry("Stock A2C", built_in("a2c"), TALLY_TIERS),
        "dqn": Entry("Stock DQN", built_in("dqn"), TALLY_TIERS),
        "recurrent-ppo": Entry("RecurrentPPO", built_in("recurrent-ppo"), ["Memory"]),
        "scripted": Entry("Our best scripted policy", built_in("scripted"), steps=ROLLOUT),
        "shipped-ppo": Entry("The shipped agent ppo", shipped, ["Medium"], ROLLOUT),
        "paper": Entry("The paper's algorithm", partial(fixed, paper), ["or", "max"], ROLLOUT),
        "random": Entry("Guessing", built_in("random"), steps=ROLLOUT),
    }


def table(found: dict[str, Results], columns: Mapping[str, Sequence[str]]) -> str:
    """A row for each entry that ran all the tasks of some column."""
    rows = []
    for label, results in found.items():
        intervals = [results.efficiency(tasks) for tasks in columns.values()]
        if any(intervals):
            rows.append([label, *map(interval_text, intervals)])
    return pages.table(["Efficiency", *columns], rows)


def publish(board: dict[str, Entry]) -> None:
    found = {entry.label: Results(FOLDER / name) for name, entry in board.items()}
    tiers = {tier: [tier] for tier in TALLY_TIERS} | {"All nine": TALLY_TIERS}
    memory = {f"`{task}`": [task] for task, one in TASKS.items() if one.tier == "Memory"}
    pages.publish(PAGE, "tiers", table(found, tiers))
    pages.publish(PAGE, "memory", table(found, memory | {"All three": ["Memory"]}))
    headline = [board[name].label for name in ("scripted", "reference", "ppo", "random")]
    pages.publish("README.md", "suite", table({label: found[label] for label in headline}, tiers))
    trained = {entry.label: found[entry.label] for entry in board.values() if entry.steps == STEPS}
    pictures.draw_grid(found, pages.ROOT / "docs" / "images" / "suite-tasks.png")
    pictures.draw_curves(trained, pages.ROOT / "docs" / "images" / "suite-curves.png")


def main() -> None:
    board = entries()
    for name in sys.argv[1:] or board:
        entry = board[name]
        noisy_env.benchmark(entry.learner, FOLDER / name, entry.tasks, steps=entry.steps, name=name)
    if not sys.argv[1:]:
        publish(board)


if __name__ == "__main__":
    main()
