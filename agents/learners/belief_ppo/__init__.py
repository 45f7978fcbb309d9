"""BeliefPPO: `belief`, `stopping` and `asking` are its three parts. See docs/belief-ppo.md."""

from .algorithm import BeliefPPO, learn

__all__ = ["BeliefPPO", "learn"]
