"""Train learners under the referee, and put them on docs/leaderboard.md.

    python -m benchmarks.leaderboard [--task search] [module:learner ...]

docs/suite.md says what a learner is. With no names, the task's board is only drawn again.
"""

import argparse
import json
import pkgutil
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np

import baselines
import noisy_env
from baselines.learners import guessing
from benchmarks import pages
from noisy_cli.pictures import drawing
from noisy_cli.pictures.suite import colour_of
from noisy_cli.tables.suite_table import Learners, notes
from noisy_env import NoisyVectorEnv
from noisy_env._internal import extras
from noisy_env._internal.arrays import Counts, Flags, Floats, Observations, Rows
from noisy_env.envs.settings import settings_of
from noisy_env.policies.players import PolicyLike
from noisy_env.suite import Learner, Results, Run
from noisy_env.suite.marks import CONVERTED
from noisy_env.suite.running import SEEDS, STEPS
from noisy_env.suite.training import ROLLOUT

FOLDER = pages.ROOT / "benchmarks" / "refereed"
# The boards' own files, of format 1, held only ratios, at these counts of steps.
_OLD_STEPS = tuple(ROLLOUT * count for count in (10, 20, 40, 70, 100, 140, 190, 244))


class FirstAllowed:
    """Asks the first query that the mask allows, and never looks at its observation."""

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        pass

    def act_batch(self, obs: Observations, episodes: Rows, masks: Callable[[], Flags]) -> Counts:
        return masks().argmax(1)


def first_allowed(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterable[PolicyLike]:
    return [FirstAllowed()] * len(steps)


def rule(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterable[PolicyLike]:
    return [baselines.make(f"betting-{envs.problem.task}", envs)] * len(steps)


def untrained(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterable[PolicyLike]:
    from sb3_contrib import MaskablePPO

    env = noisy_env.NoisyEnv(**envs.settings.arguments())
    return [MaskablePPO("MlpPolicy", env, seed=seed)] * len(steps)


# By folder: the label, the asker and its seeds.
FIXED: dict[str, tuple[str, Learner, int]] = {
    "rule": ("The referee's own rule", rule, 1),
    "random": ("A random allowed query", guessing, 1),
    "first-allowed": ("The first allowed query", first_allowed, 1),
    "untrained": ("An untrained MaskablePPO", untrained, SEEDS),
}


def _folder(name: str) -> Path:
    return FOLDER / re.sub(r"[^\w.]", "-", name)


class Board(NamedTuple):
    """`suffix` ends the names of its files and block. `old_bound` is what format 1 divided by."""

    task: str
    suffix: str
    old_bound: float

    def train(self, name: str, steps: int = STEPS, jobs: int | None = None) -> Results:
        learner, folder = pkgutil.resolve_name(name), _folder(name)
        return noisy_env.benchmark(learner, folder, self.task, steps=steps, name=name, jobs=jobs)

    def score_fixed_askers(self) -> None:
        """Only those that have no stored run."""
        for name, (label, asker, seeds) in FIXED.items():
            can_run = asker is not untrained or extras.installed("train")
            if can_run and self.task not in Results(folder := FOLDER / name).tasks:
                noisy_env.benchmark(asker, folder, self.task, seeds, ROLLOUT, name=label, jobs=1)

    def convert(self, file: Path) -> None:
        """Add the curves of a file of format 1 to the folders. The file stays as it is."""
        stored = json.loads(file.read_bytes())
        if stored["format"] != 1:
            raise ValueError(f"{file} has format {stored['format']!r}; this reads 1")
        for name, curves in stored["curves"].items():
            results = Results(_folder(f"converted-{name}"))
            done = {run.seed for run in results.runs if run.task == self.task}
            for seed in sorted(set(range(len(curves))) - done):
                queries = tuple(round(ratio * self.old_bound, 4) for ratio in curves[seed])
                run = Run(
                    name,
                    self.task,
                    seed,
                    _OLD_STEPS,
                    curve=(0.0,) * len(queries),
                    queries=queries[-1],
                    steps_used=_OLD_STEPS[-1],
                    queries_curve=queries,
                    marks=(CONVERTED,),
                )
                results.add(run)

    def learners(self) -> Learners:
        """Those with a score here. A learner's own runs take the place of its converted ones."""
        found = [Results(folder) for folder in sorted(FOLDER.glob("*/"))]
        found.sort(key=lambda results: CONVERTED not in results.marks)
        return {
            results.runs[0].learner.removeprefix("benchmarks.learners:"): results
            for results in found
            if len(self.ratios(results))
        }

    def ratios(self, results: Results) -> Floats:
        """A row for each seed that did not crash, and a column for each count of steps."""
        queries = [run.queries_curve for run in results.runs if run.task == self.task and run.curve]
        return np.array(queries) / settings_of(gym.make(self.task)).lower_bound

    def table(self) -> str:
        learners = self.learners()
        last = {name: self.ratios(results)[:, -1] for name, results in learners.items()}
        trained = {name: one for name, one in learners.items() if one.folder.name not in FIXED}
        rows = [
            [
                pages.escaped(f"{name}*" if name in trained and trained[name].marks else name),
                f"{each.mean():.3f}",
                ", ".join(f"{ratio:.3f}" for ratio in each) if len(each) > 1 else "",
            ]
            for name, each in sorted(last.items(), key=lambda item: item[1].mean())
        ]
        table = pages.table(["Asker", "Ratio", "By seed"], rows)
        return f"{table}\n\n{pages.footnotes(trained)}".strip()

    def draw(self, path: Path) -> None:
        learners = self.learners()
        ratios = {name: self.ratios(results) for name, results in learners.items()}
        fixed = {FIXED[name][0]: ratios[FIXED[name][0]].mean() for name in ("rule", "random")}
        trained = [name for name, results in learners.items() if results.folder.name not in FIXED]
        styles, top = drawing.styles_of([*trained, *fixed]), 1.1 * max(fixed.values())
        for name in trained:
            styles[name]["color"] = colour_of(learners[name])
        with drawing.figure_at(path, 11, 4) as figure:
            whole, close = figure.subplots(1, 2)
            for axes in (whole, close):
                for name in trained:
                    millions = np.divide(learners[name].runs[0].steps, 1e6)
                    axes.plot(millions, ratios[name].T, **styles[name])
                    if axes is close:
                        beyond, style = millions[ratios[name].max(0) > top], styles[name]
                        drawing.mark_off_the_scale(axes, beyond, True, **style | {"label": None})
                for name, ratio in fixed.items():
                    axes.axhline(ratio, color=styles[name]["color"], linestyle="--", label=name)
                axes.axhline(1, **drawing.BOUND_STYLE)
                axes.set(xlabel="steps (millions)", ylabel="queries / lower bound")
            drawing.log_axis(whole, "y")
            close.set(ylim=(0.98, top), title="close up")
            drawing.legend_below(figure, columns=6)
            drawing.caption(figure, "Each learner has a line for each seed.")

    def publish(self) -> None:
        if (old := pages.ROOT / "docs" / f"leaderboard{self.suffix}.json").exists():
            self.convert(old)
        self.score_fixed_askers()
        pages.publish("docs/leaderboard.md", f"board{self.suffix}", self.table())
        self.draw(pages.ROOT / "docs" / "images" / f"leaderboard{self.suffix}.png")


BOARDS = {
    "max": Board("NoisyMax-Refereed-v0", "", 18.919444444444494),
    "search": Board("NoisySearch-Refereed-v0", "-search", 7.307167155872545),
}


def main(argv: Sequence[str] | None = None, steps: int = STEPS, jobs: int | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", nargs="*", metavar="module:learner")
    parser.add_argument("--task", choices=BOARDS, default="max")
    typed = parser.parse_args(argv)
    trained = {name: BOARDS[typed.task].train(name, steps, jobs) for name in typed.learners}
    if crashes := [*notes(trained)]:
        sys.exit("\n".join(crashes))
    BOARDS[typed.task].publish()


if __name__ == "__main__":
    main()
