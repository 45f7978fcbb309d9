"""The learners of `benchmarks.leaderboard`, under the names that its results hold."""

from noisy_env.agents.learners.stock import a2c, dqn, ppo

__all__ = ["a2c", "dqn", "ppo"]
