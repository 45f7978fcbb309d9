"""BeliefPPO, which learns what to believe, when to stop and what to ask. Start at `algorithm`."""

from .algorithm import BeliefPPO
from .learner import learn

__all__ = ["BeliefPPO", "learn"]
