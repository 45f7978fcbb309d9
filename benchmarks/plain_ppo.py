"""Plain `MlpPolicy` PPO at the recipe's number of steps, for the comparison in docs/agents.md."""

from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO

import agents
import noisy_env
from agents.tasks import task_of
from agents.threads import one_thread
from agents.training import recipe
from benchmarks import pages
from noisy_env.envs.settings import settings_of


def plain_row(env_id: str) -> list[Any]:
    env = gym.make(env_id)
    envs = gym.make_vec(env_id, 256)
    steps = recipe.default_steps(task_of(settings_of(env)))
    with one_thread():
        model = PPO(
            "MlpPolicy",
            agents.SB3VecEnv(envs),
            learning_rate=lambda left: 2e-3 * left,
            n_steps=64,
            batch_size=2048,
            n_epochs=3,
            gamma=1.0,
            gae_lambda=0.8,
            ent_coef=0.01,
            seed=0,
            device="cpu",
        ).learn(steps)
        score = noisy_env.evaluate(model, env, 100_000, seed=1)
    interval = f"{score.error:.4f} ({score.error_low:.4f} to {score.error_high:.4f})"
    return [env_id, f"{steps:,}", interval, score.verdict, f"{score.ratio:.3f}"]


def main() -> None:
    rows = [plain_row(env_id) for env_id in ("NoisyOR-v0", "NoisyMax-v0")]
    headings = ["Env", "Steps", "Error (95% interval)", "Verdict", "Ratio"]
    pages.publish("docs/agents.md", "plain", pages.table(headings, rows))


if __name__ == "__main__":
    main()
