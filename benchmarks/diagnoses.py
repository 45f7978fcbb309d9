"""The examples of docs/diagnosis.md: two stock PPO runs, and the paper's two algorithms."""

import gymnasium as gym
import numpy as np

import baselines
import noisy_env
from agents.learners import stock
from benchmarks import pages
from noisy_cli.pictures.losses import draw_losses
from noisy_env import Diagnosis, NoisyVectorEnv
from noisy_env.suite.training import COPIES, stages

_PAGE = "docs/diagnosis.md"


def of_stock_ppo(task: str, steps: int) -> Diagnosis:
    envs = gym.make_vec(task, COPIES)
    assert isinstance(envs, NoisyVectorEnv)
    *_, model = stock.ppo(envs, 0, stages(steps))
    return noisy_env.diagnose(model, gym.make(task))


def of_baseline(name: str, env_id: str, ones: int | None = None) -> Diagnosis:
    inputs = None if ones is None else lambda rng: rng.permutation(np.arange(8) < ones)
    env = gym.make(env_id, input_distribution=inputs)
    return noisy_env.diagnose(baselines.make(name, env), env, 10_000)


def main() -> None:
    learners = {
        "never-answers": of_stock_ppo("NoisyMax-Medium-v0", 500_000),
        "neglects": of_stock_ppo("NoisySearch-Medium-v0", 2_000_000),
    }
    for block, found in learners.items():
        pages.publish(_PAGE, block, f"```text\n{found}\n```")
    paper = {
        "noisy-or": of_baseline("noisy-or", "NoisyOR-v0"),
        "noisy-or, two ones": of_baseline("noisy-or", "NoisyOR-v0", ones=2),
        "noisy-max": of_baseline("noisy-max", "NoisyMax-v0"),
    }
    picture = pages.ROOT / "docs" / "images" / "losses.png"
    draw_losses(paper, "The paper's algorithms at n=8, p=0.1, delta=0.01", picture)
    for name, found in paper.items():
        print(name, found, sep="\n")


if __name__ == "__main__":
    main()
