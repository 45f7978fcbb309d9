"""Worst-case scores, with intervals."""

from noisy_env.scoring.evaluation import evaluate, plan_evaluation
from noisy_env.scoring.score import FamilyScore, Score, episodes_to_certify

__all__ = ["FamilyScore", "Score", "episodes_to_certify", "evaluate", "plan_evaluation"]
