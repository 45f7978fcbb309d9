"""Train learners under the referee, and put them on docs/leaderboard.md.

    python -m benchmarks.leaderboard [module:learner ...]

docs/suite.md says what a learner is. With no names, the page is only drawn again.
"""

import json
import pkgutil
import sys
from contextlib import nullcontext
from typing import Any

import gymnasium as gym
import numpy as np

import baselines
import noisy_env
from benchmarks import pages
from noisy_cli.pictures import drawing
from noisy_env._internal import extras
from noisy_env._internal.files.atomic import write_atomically

FORMAT = 1
RESULTS = pages.ROOT / "docs" / "leaderboard.json"
TASK: dict[str, Any] = {"id": "NoisyMax-v0", "n": 8, "p": 0.1, "delta": 0.01, "referee": True}
COPIES, SEEDS = 256, (0, 1, 2)
# Whole rollouts of 32 steps, up to just under 2 million.
STEPS = [COPIES * 32 * rollouts for rollouts in (10, 20, 40, 70, 100, 140, 190, 244)]
_CURVE_EPISODES, _FINAL_EPISODES = 500, 20_000
_SCORING_SEED = 1000
_SCRIPTED = {"random": "Random pairs among the items still in", "betting-max": "`betting-max`"}


def ratio_of(policy: Any, episodes: int) -> float:
    score = noisy_env.evaluate(policy, gym.make(**TASK), episodes, _SCORING_SEED, force=True)
    return score.queries / score.lower_bound


def curves_of(name: str) -> list[list[float]]:
    """For each seed, the ratio at each of `STEPS`."""
    learner, curves = pkgutil.resolve_name(name), []
    for seed in SEEDS:
        policies = learner(gym.make_vec(**TASK, num_envs=COPIES), seed, STEPS)
        curves.append(
            [
                round(
                    ratio_of(policy, _FINAL_EPISODES if steps == STEPS[-1] else _CURVE_EPISODES), 4
                )
                for steps, policy in zip(STEPS, policies, strict=True)
            ]
        )
        print(name, "seed", seed, curves[-1], flush=True)
    return curves


def read() -> dict[str, list[list[float]]]:
    stored = json.loads(RESULTS.read_bytes())
    if stored["format"] != FORMAT:
        raise ValueError(f"{RESULTS} has format {stored['format']!r}, and this reads {FORMAT}")
    return stored["curves"]


def publish(curves: dict[str, list[list[float]]]) -> None:
    scripted = {
        name: ratio_of(baselines.make(name, gym.make(**TASK)), 100_000) for name in _SCRIPTED
    }
    labels = {name: name.removeprefix("benchmarks.learners:") for name in curves}
    rows: list[tuple[float, str, str]] = [(1.0, "The lower bound", "")]
    rows += [(ratio, _SCRIPTED[name], "") for name, ratio in scripted.items()]
    for name, seeds in curves.items():
        finals = [curve[-1] for curve in seeds]
        rows.append(
            (float(np.mean(finals)), f"`{labels[name]}`", ", ".join(f"{r:.3f}" for r in finals))
        )
    table = [[label, f"{mean:.3f}", each] for mean, label, each in sorted(rows)]
    pages.publish("docs/leaderboard.md", "board", pages.table(["Asker", "Ratio", "By seed"], table))

    colours = drawing.colours_of([*labels.values(), *scripted])
    with drawing.figure_at(pages.ROOT / "docs" / "images" / "leaderboard.png", 11, 4) as figure:
        for axes, top in zip(figure.subplots(1, 2), (None, 1.5), strict=True):
            for name, seeds in curves.items():
                for curve in seeds:
                    label = labels[name]
                    axes.plot(np.divide(STEPS, 1e6), curve, ".-", color=colours[label], label=label)
            for name, ratio in scripted.items():
                axes.axhline(ratio, color=colours[name], linestyle="--", label=name)
            axes.axhline(1, **drawing.BOUND_STYLE)
            axes.set(xlabel="steps (millions)", ylabel="queries / lower bound")
            if top is None:
                drawing.log_axis(axes, "y")
            else:
                axes.set(ylim=(0.98, top), title="close up")
        drawing.legend_below(figure, columns=6)


def main() -> None:
    one_core: Any = nullcontext
    if extras.installed("train"):
        from agents.threads import one_thread as one_core
    for name in sys.argv[1:]:
        with one_core():
            curves = curves_of(name)
        stored = {"format": FORMAT, "curves": read() | {name: curves}}
        write_atomically(RESULTS, json.dumps(stored).encode() + b"\n")
    publish(read())


if __name__ == "__main__":
    main()
