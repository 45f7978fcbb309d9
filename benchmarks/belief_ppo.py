"""The tables of docs/belief-ppo.md that any_size.py does not make.

Name parts as arguments to do only those. The part `speed` only prints its figures.
"""

import runpy
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np

import baselines
import noisy_env
from agents import BeliefPPO
from agents.learners import belief_ppo, stock
from agents.learners.belief_ppo import algorithm, stopping
from benchmarks import pages, tuning
from noisy_env._internal import checks
from noisy_env.problems import PROBLEMS

PAGE = "docs/belief-ppo.md"
_STEPS = 500_000
_SCORING_SEED = 1000
# For each part: the module that has it, and the constants that turn it off.
_ABLATIONS: dict[str, tuple[Any, dict[str, float]]] = {
    "Nothing": (algorithm, {"WARM_UP": algorithm.WARM_UP}),
    "Belief: all fitting": (algorithm, {"BELIEF_UPDATES": 0, "WARM_UP_BELIEF_UPDATES": 0}),
    "Belief: the warm-up": (algorithm, {"WARM_UP": 0}),
    "Stopping: the replay": (stopping, {"EPISODES_PER_FIT": np.inf}),
    "Asking: the doubt bonus": (algorithm, {"DOUBT_BONUS": 0}),
    "Asking: the critic": (algorithm, {"CRITIC_FROM": np.inf}),
    "Asking: both": (algorithm, {"DOUBT_BONUS": 0, "CRITIC_FROM": np.inf}),
}


def trained(env_id: str, steps: int = _STEPS, **arguments: Any) -> BeliefPPO:
    envs: Any = gym.make_vec(env_id, 256, **arguments)
    (model,) = belief_ppo.learn(envs, seed=0, steps=[steps])
    return model


def ablation() -> None:
    def efficiency(task: str, episodes: int) -> str:
        model = trained(task)
        env = gym.make(task)
        score = noisy_env.evaluate(model, env, episodes, _SCORING_SEED, deterministic=False)
        return f"{score.efficiency:.2f}"

    tasks = {"NoisyMax-Medium-v0": 2000, "NoisySearch-Medium-v0": 400}
    rows = []
    for name, (module, constants) in _ABLATIONS.items():
        with patch.multiple(module, **constants):  # type: ignore[call-overload]
            rows.append([name, *(efficiency(*pair) for pair in tasks.items())])
    pages.publish(PAGE, "ablation", pages.table(["Left out", "MAX Medium", "Search Medium"], rows))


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
    with tempfile.TemporaryDirectory() as folder:
        time_the_suite(Path(folder))


def time_the_suite(folder: Path) -> None:
    """One seed of the twelve tasks with their scoring, for BeliefPPO and then for stock PPO."""
    ours = noisy_env.benchmark(belief_ppo.learn, folder / "ours", seeds=1, name="belief-ppo")
    peer = noisy_env.benchmark(stock.ppo, folder / "peer", seeds=1, options=tuning.chosen("ppo"))
    our_seconds = sum(run.seconds for run in ours.runs)
    peer_seconds = sum(run.seconds for run in peer.runs)
    text = (
        f"One seed of the suite's twelve tasks, with their scoring, takes {our_seconds / 60:.0f} "
        f"minutes of one core, which is {our_seconds / peer_seconds:.2f} times as long as stock "
        f"PPO's.\nThe two were timed in turn, with a run on each of {pages.machine()}."
    )
    print(text)


def main() -> None:
    parts = {part.__name__: part for part in (ablation, other_noise, threshold, speed)}
    names = [checks.one_of("part", name, parts) for name in sys.argv[1:]]
    for name in names or parts:
        parts[name]()


if __name__ == "__main__":
    main()
