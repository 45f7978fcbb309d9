"""Where a policy loses: in asking, in stopping or in answering. See docs/diagnosis.md."""

from noisy_env.diagnosis.losses import diagnose
from noisy_env.diagnosis.result import LOSSES, Diagnosis, FamilyErrors

__all__ = ["LOSSES", "Diagnosis", "FamilyErrors", "diagnose"]
