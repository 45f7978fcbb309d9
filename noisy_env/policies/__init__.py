"""Policies: what they must have, and the ones that the library builds from plans and referees."""

from noisy_env.policies.base import BasePolicy, BatchPolicy, Planner, PlanPolicy, Policy

__all__ = ["BasePolicy", "BatchPolicy", "PlanPolicy", "Planner", "Policy"]
