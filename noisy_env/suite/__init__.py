"""The suite: twelve fixed tasks, and `benchmark`, which trains and scores a learner on them."""

from noisy_env.suite.learners import Learner, uses
from noisy_env.suite.results import Interval, Results
from noisy_env.suite.run import Run
from noisy_env.suite.running import benchmark
from noisy_env.suite.tasks import TASKS, TIERS

__all__ = ["TASKS", "TIERS", "Interval", "Learner", "Results", "Run", "benchmark", "uses"]
