"""The tables of docs/belief-ppo.md. Name parts as arguments to do only those."""

import runpy
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np

import baselines
import noisy_env
from agents import BeliefPPO
from agents.learners import belief_ppo, stock
from agents.learners.belief_ppo import algorithm, stopping
from benchmarks import pages
from noisy_env._internal import checks
from noisy_env.problems import PROBLEMS
from noisy_env.suite import TASKS

PAGE = "docs/belief-ppo.md"
_STEPS, _SCORING_SEED = 500_000, 1000
# For each part: the module that has it, and the constants that turn it off.
_ABLATIONS: dict[str, tuple[Any, dict[str, float]]] = {
    "Nothing": (algorithm, {"FORMAT": algorithm.FORMAT}),
    "Belief: all fitting": (algorithm, {"BELIEF_UPDATES": 0, "WARM_UP_BELIEF_UPDATES": 0}),
    "Belief: the warm-up": (algorithm, {"WARM_UP": 0}),
    "Stopping: the replay": (stopping, {"EPISODES_PER_FIT": np.inf}),
    "Asking: the doubt bonus": (algorithm, {"DOUBT_BONUS": 0}),
    "Asking: the critic": (algorithm, {"CRITIC_FROM": np.inf}),
    "Asking: both": (algorithm, {"DOUBT_BONUS": 0, "CRITIC_FROM": np.inf}),
}


def trained(env_id: str, seed: int = 0, steps: int = _STEPS, **arguments: Any) -> BeliefPPO:
    envs: Any = gym.make_vec(env_id, 256, **arguments)
    (model,) = belief_ppo.learn(envs, seed, [steps])
    return model


def ablation() -> None:
    def efficiency(task: str, episodes: int) -> str:
        env, model = gym.make(task), trained(task)
        score = noisy_env.evaluate(model, env, episodes, _SCORING_SEED, deterministic=False)
        return f"{score.efficiency:.2f}"

    rows, tasks = [], {"NoisyMax-Medium-v0": 2000, "NoisySearch-Medium-v0": 400}
    for name, (module, constants) in _ABLATIONS.items():
        with patch.multiple(module, **constants):  # type: ignore[call-overload]
            rows.append([name, *(efficiency(*pair) for pair in tasks.items())])
    pages.publish(PAGE, "ablation", pages.table(["Left out", "MAX Medium", "Search Medium"], rows))


def calibration() -> None:
    rows = []
    for env_id in ("NoisyOR-v0", "NoisyMax-v0"):
        for seed in range(2):
            env, model = gym.make(env_id), trained(env_id, seed)
            model.calibrate(env)
            score = noisy_env.evaluate(model, env, seed=_SCORING_SEED + seed)
            figures = f"{score.certified_error:.4f}", score.standing, f"{score.ratio:.3f}"
            rows.append([f"`{env_id}`", seed, *figures])
    headings = ["Env", "Seed", "Error at most", "Verdict", "Ratio"]
    pages.publish(PAGE, "calibration", pages.table(headings, rows))


def other_noise() -> None:
    def varying(rng: np.random.Generator) -> float:
        return rng.uniform(0.02, 0.25)

    def row(task: str, noise: str, steps: int, **arguments: Any) -> list[str]:
        env = gym.make(env_id := PROBLEMS[task].env_id, **arguments)
        model = trained(env_id, steps=steps, **arguments)
        cells = [f"`{env_id}`, n = {arguments['n']}", noise, f"`{type(model.policy).__name__}`"]
        for policy in (model, baselines.make(f"betting-{task}", env)):
            found = noisy_env.diagnose(policy, env, 5000, _SCORING_SEED)
            cells.append(f"{found.mean_return:.2f} ± {found.standard_errors['mean_return']:.2f}")
        return cells

    rows = [row(task, "0.2", _STEPS, n=8, true_p=0.2) for task in ("or", "max", "search")]
    memory = {"n": 4, "true_p": varying, "obs_type": "query_response"}
    rows.append(row("max", "From 0.02 to 0.25", 2 * _STEPS, **memory))
    headings = ["Env", "True noise", "Policy", "Its return", "The scripted policy's"]
    pages.publish(PAGE, "noise", pages.table(headings, rows))


def threshold() -> None:
    runpy.run_path(str(pages.ROOT / "examples" / "threshold.py"))
    rows = []
    for k in (2, 3):
        env = gym.make(env_id := "NoisyThreshold-v0", k=k)
        policies = trained(env_id, k=k), baselines.make("union-threshold", env)
        scores = [noisy_env.evaluate(policy, env, 2000, _SCORING_SEED) for policy in policies]
        rows.append([k, *(f"{score.efficiency:.2f}" for score in scores)])
    pages.publish(PAGE, "threshold", pages.table(["k", "BeliefPPO", "`union-threshold`"], rows))


def speed() -> None:
    """The two learners take turns, so that a slow spell hits both alike."""

    def seconds(learn: Callable[..., Iterable[object]], task: str) -> float:
        start = time.perf_counter()
        list(learn(gym.make_vec(task, 256), 0, [_STEPS // 4]))
        return time.perf_counter() - start

    ours, peer = np.sum(
        [[seconds(f, task) for f in (belief_ppo.learn, stock.ppo)] for task in TASKS], 0
    )
    start, model = time.perf_counter(), trained("NoisyMax-v0")
    quick = time.perf_counter() - start
    score = noisy_env.evaluate(model, gym.make("NoisyMax-v0"), seed=_SCORING_SEED)
    text = (
        f"Training on all twelve tasks, for {_STEPS // 4:,} steps each, takes {ours:.0f} s: "
        f"{ours / peer:.2f} times as long as stock PPO.\nOn `NoisyMax-v0`, {_STEPS:,} steps take "
        f"{quick:.0f} s and reach an efficiency of {score.efficiency:.2f}.\n"
        f"Measured on one of {pages.machine()}."
    )
    pages.publish(PAGE, "speed", text)


def main() -> None:
    parts = {part.__name__: part for part in (ablation, calibration, other_noise, threshold, speed)}
    for name in [checks.one_of("part", name, parts) for name in sys.argv[1:]] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
