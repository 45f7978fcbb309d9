"""Give each stock learner the same search: twelve settings, on the tuning seeds.

    python -m benchmarks.tuning [learner ...]

It takes about an hour of one core, and run again it does the rest. The scores go into
benchmarks/tuned.json and onto docs/leaderboard.md, and `benchmarks.suite_board` trains its tuned
rows with the best. With `--steps` it is a trial, and publishes nothing.
"""

import argparse
import itertools
import json
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import gymnasium as gym

from benchmarks import pages
from noisy_cli.commands.benchmark import BUILT_IN
from noisy_env._internal import checks, workers
from noisy_env._internal.files.atomic import write_atomically
from noisy_env.suite import scoring
from noisy_env.suite.training import COPIES, ROLLOUT

Options = dict[str, Any]
FORMAT, SEED = 1, 100
FILE = "benchmarks/tuned.json"
TASKS = ("NoisySearch-Easy-v0", "NoisyOR-Medium-v0", "NoisyMax-Medium-v0")
STEPS = 122 * ROLLOUT
# A step of RecurrentPPO takes six times as long, so this gives it about the others' time.
SHORTER = {"recurrent-ppo": (("NoisyOR-Memory-v0",), STEPS // 2)}


def _grid(**values: Sequence[object]) -> list[Options]:
    return [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]


def _on_policy(*rates: float) -> list[Options]:
    return [
        *_grid(learning_rate=rates, gae_lambda=(0.8, 0.95), ent_coef=(0.0, 0.01)),
        *_grid(learning_rate=rates, gae_lambda=[0.95], normalize_advantage=[False]),
    ]


# Each list starts with Stable-Baselines3's defaults, and then the RL Zoo's for LunarLander (for
# RecurrentPPO, CartPoleNoVel). Batches keep the sizes in stock.py, which suit 256 copies.
SETTINGS: dict[str, list[Options]] = {
    "ppo": [
        {"learning_rate": 3e-4, "gae_lambda": 0.95, "ent_coef": 0.0},
        {"learning_rate": 3e-4, "gae_lambda": 0.98, "ent_coef": 0.01},
        *_on_policy(1e-3, 3e-3),
    ],
    "a2c": [
        {"learning_rate": 7e-4, "gae_lambda": 1.0, "n_steps": 5, "normalize_advantage": False},
        {"learning_rate": 8.3e-4, "gae_lambda": 1.0, "n_steps": 5, "ent_coef": 1e-5}
        | {"normalize_advantage": False},
        *_on_policy(1e-3, 3e-3),
    ],
    "dqn": [
        {"learning_rate": 1e-4, "gamma": 0.99, "exploration_fraction": 0.1},
        {"learning_rate": 6.3e-4, "gamma": 0.99, "target_update_interval": 250},
        *_grid(learning_rate=(3e-4, 1e-3), n_steps=(1, 5), loss=("huber", "squared")),
        *_grid(learning_rate=(3e-4, 1e-3), n_steps=[20], loss=["squared"]),
    ],
    "recurrent-ppo": [
        {"learning_rate": 3e-4, "gae_lambda": 0.95, "ent_coef": 0.0},
        {"learning_rate": 1e-3, "gae_lambda": 0.8, "ent_coef": 0.0},
        *_on_policy(3e-3, 1e-2),
    ],
}


def spelt(options: Options) -> list[str]:
    return [f"{name}={value}" for name, value in options.items()]


class Trial(NamedTuple):
    name: str
    options: Options
    task: str
    steps: int

    def file(self, out: Path) -> Path:
        return out / "-".join([self.name, *spelt(self.options), self.task, f"{self.steps}.json"])


def _efficiency(trial: Trial) -> float:
    """Only the last policy is scored, since a curve would take longer than the training."""
    learner = pkgutil.resolve_name(BUILT_IN[trial.name])
    (model,) = learner(gym.make_vec(trial.task, COPIES), SEED, [trial.steps], **trial.options)
    return scoring.score(model, trial.task, SEED, is_last=True)[0].efficiency or 0.0


def search(name: str, out: Path, steps: int | None, jobs: int | None) -> list[dict[str, Any]]:
    """Each setting with its efficiency on each task, and their mean."""
    tasks, usual = SHORTER.get(name, (TASKS, STEPS))
    rows = [[Trial(name, one, task, steps or usual) for task in tasks] for one in SETTINGS[name]]
    missing = [trial for row in rows for trial in row if not trial.file(out).exists()]
    for trial, efficiency in workers.on_processes(_efficiency, missing, jobs):
        print(name, *spelt(trial.options), trial.task, f"{efficiency:.3f}", flush=True)
        write_atomically(trial.file(out), json.dumps(efficiency).encode())
    scores = [{one.task: json.loads(one.file(out).read_bytes()) for one in row} for row in rows]
    return [
        {"options": options, "efficiency": fmean(by_task.values()), "by_task": by_task}
        for options, by_task in zip(SETTINGS[name], scores, strict=True)
    ]


def stored() -> dict[str, list[dict[str, Any]]]:
    """By learner, each setting with its score, the best first."""
    if not (file := pages.ROOT / FILE).exists():
        return {}
    content = json.loads(file.read_bytes())
    if content["format"] != FORMAT:
        raise ValueError(f"{file} has format {content['format']!r}; this reads {FORMAT}")
    return dict(content["trials"])


def chosen(name: str) -> Options:
    """The best setting found, or no options for a learner that has not been tuned."""
    return dict(stored()[name][0]["options"]) if name in stored() else {}


def publish(name: str, trials: list[dict[str, Any]]) -> None:
    found = stored() | {name: sorted(trials, key=lambda one: -one["efficiency"])}
    content = json.dumps({"format": FORMAT, "trials": found}, indent=1)
    write_atomically(pages.ROOT / FILE, f"{content}\n".encode())
    rows = [
        [
            f"`{learner}`",
            f"`{' '.join(spelt(best['options']))}`",
            f"{best['efficiency']:.2f}",
            ", ".join(f"{one['efficiency']:.2f}" for one in others),
        ]
        for learner, (best, *others) in found.items()
    ]
    headings = ["Learner", "Best setting", "Its efficiency", "That of the others"]
    pages.publish("docs/leaderboard.md", "tuning", pages.table(headings, rows))


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", nargs="*", help=f"of {', '.join(SETTINGS)}")
    parser.add_argument("--out", type=Path, default=pages.ROOT / "runs" / "tuning")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--jobs", type=int)
    typed = parser.parse_args(argv)
    for name in [checks.one_of("learner", name, SETTINGS) for name in typed.learners or SETTINGS]:
        trials = search(name, typed.out, typed.steps, typed.jobs)
        if typed.steps is None:
            publish(name, trials)


if __name__ == "__main__":
    main()
