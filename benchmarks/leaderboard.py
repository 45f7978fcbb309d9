"""Train learners under the referee, and put them on docs/leaderboard.md.

    python -m benchmarks.leaderboard [--task search] [module:learner ...]

docs/suite.md says what a learner is. With no names, the task's board is only drawn again.
"""

import argparse
import json
import pkgutil
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import baselines
import noisy_env
from benchmarks import pages
from noisy_cli.pictures import drawing
from noisy_env._internal import extras
from noisy_env._internal.arrays import Counts, Flags, Observations, Rows
from noisy_env._internal.files.atomic import write_atomically
from noisy_env.policies.players import PolicyLike
from noisy_env.suite.training import COPIES, ROLLOUT

FORMAT = 1
SEEDS = (0, 1, 2)
# The stored curves do not say at which steps they were scored, so these never change.
STEPS = [ROLLOUT * count for count in (10, 20, 40, 70, 100, 140, 190, 244)]
_SCORING_SEED = 1000
# An earlier point of a curve has this share of the episodes.
_CURVE_SHARE = 1 / 40

Curves = dict[str, list[list[float]]]


class FirstAllowed:
    """Asks the first query that the mask allows, and never looks at its observation."""

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        pass

    def act_batch(self, obs: Observations, episodes: Rows, masks: Callable[[], Flags]) -> Counts:
        return masks().argmax(1)


class Board(NamedTuple):
    """`suffix` ends the names of its files and of its block on the page."""

    env_id: str
    n: int
    rule: str
    episodes: int
    suffix: str

    @property
    def arguments(self) -> dict[str, Any]:
        return {"id": self.env_id, "n": self.n, "p": 0.1, "delta": 0.01, "referee": True}

    def ratio_of(self, policy: PolicyLike, share: float = 1) -> float:
        env, episodes = gym.make(**self.arguments), int(share * self.episodes)
        score = noisy_env.evaluate(policy, env, episodes, _SCORING_SEED, force=True)
        return round(score.queries / score.lower_bound, 4)

    def train(self, name: str) -> None:
        """Store, for each seed, the learner's ratio at each of `STEPS`."""
        learner, curves = pkgutil.resolve_name(name), []
        shares = [_CURVE_SHARE] * (len(STEPS) - 1) + [1]
        for seed in SEEDS:
            policies = learner(gym.make_vec(**self.arguments, num_envs=COPIES), seed, STEPS)
            curves.append([self.ratio_of(*pair) for pair in zip(policies, shares, strict=True)])
            print(name, "seed", seed, curves[-1], flush=True)
        stored = {"format": FORMAT, "curves": self.read() | {name: curves}}
        write_atomically(self.file, json.dumps(stored).encode() + b"\n")

    @property
    def file(self) -> Path:
        return pages.ROOT / "docs" / f"leaderboard{self.suffix}.json"

    def read(self) -> Curves:
        if not self.file.exists():
            return {}
        stored = json.loads(self.file.read_bytes())
        if stored["format"] != FORMAT:
            raise ValueError(f"{self.file} has format {stored['format']!r}; this reads {FORMAT}")
        curves: Curves = stored["curves"]
        return curves

    def untrained(self) -> list[float]:
        from sb3_contrib import MaskablePPO

        env = gym.make(**self.arguments)
        return [self.ratio_of(MaskablePPO("MlpPolicy", env, seed=seed)) for seed in SEEDS]

    def publish(self) -> None:
        env = gym.make(**self.arguments)
        curves = {name.removeprefix("benchmarks.learners:"): c for name, c in self.read().items()}
        fixed = {name: self.ratio_of(baselines.make(name, env)) for name in (self.rule, "random")}
        ratios = {
            "The lower bound": [1.0],
            f"`{self.rule}`, the referee's own rule": [fixed[self.rule]],
            "A random allowed query": [fixed["random"]],
            "The first allowed query": [self.ratio_of(FirstAllowed())],
            **(
                {"An untrained `MaskablePPO`": self.untrained()}
                if extras.installed("train")
                else {}
            ),
            **{f"`{name}`": [curve[-1] for curve in seeds] for name, seeds in curves.items()},
        }
        rows = [
            [label, f"{np.mean(each):.3f}", _by_seed(each)]
            for label, each in sorted(ratios.items(), key=lambda item: np.mean(item[1]))
        ]
        table = pages.table(["Asker", "Ratio", "By seed"], rows)
        pages.publish("docs/leaderboard.md", f"board{self.suffix}", table)
        draw(curves, fixed, pages.ROOT / "docs" / "images" / f"leaderboard{self.suffix}.png")


BOARDS = {
    "max": Board("NoisyMax-v0", 8, "betting-max", 20_000, ""),
    "search": Board("NoisySearch-v0", 16, "betting-search", 2000, "-search"),
}


def _by_seed(ratios: list[float]) -> str:
    return ", ".join(f"{ratio:.3f}" for ratio in ratios) if len(ratios) > 1 else ""


def draw(curves: Curves, fixed: dict[str, float], path: Path) -> None:
    styles, millions = drawing.styles_of([*curves, *fixed]), np.divide(STEPS, 1e6)
    with drawing.figure_at(path, 11, 4) as figure:
        whole, close = figure.subplots(1, 2)
        top = 1.1 * max(fixed.values())
        for axes in (whole, close):
            for name, seeds in curves.items():
                for curve in seeds:
                    axes.plot(millions, curve, **styles[name])
            for name, ratio in fixed.items():
                axes.axhline(ratio, color=styles[name]["color"], linestyle="--", label=name)
            axes.axhline(1, **drawing.BOUND_STYLE)
            axes.set(xlabel="steps (millions)", ylabel="queries / lower bound")
        drawing.log_axis(whole, "y")
        close.set(ylim=(0.98, top), title="close up")
        for name, seeds in curves.items():
            beyond = millions[np.max(seeds, axis=0) > top]
            drawing.mark_off_the_scale(close, beyond, True, **styles[name] | {"label": None})
        drawing.legend_below(figure, columns=7)
        drawing.caption(figure, "Each learner has a line for each seed.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", nargs="*", metavar="module:learner")
    parser.add_argument("--task", choices=BOARDS, default="max")
    typed = parser.parse_args()
    one_core: Any = nullcontext
    if extras.installed("train"):
        from agents.threads import one_thread as one_core
    with one_core():
        for name in typed.learners:
            BOARDS[typed.task].train(name)
        BOARDS[typed.task].publish()


if __name__ == "__main__":
    main()
