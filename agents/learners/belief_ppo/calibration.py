"""Scale a trained model's thresholds until its worst-case error just meets delta."""

import math
import warnings

from noisy_env import Score, evaluate
from noisy_env._internal.arrays import Floats
from noisy_env.envs.settings import AnyEnv, settings_of
from noisy_env.policies.models import Model
from noisy_env.scoring import episodes_to_certify, plan_evaluation
from noisy_env.scoring.pace import quietly

# Apart from the seeds that users and the suite score with.
_FIRST_SEED = 2**32
# The thresholds may move by this factor either way.
_RANGE = 32
_HALVINGS = 8
# The next sample's bound will differ a little from this one's, so aim under delta.
_TARGET = 0.96


def calibrate(model: Model, thresholds: Floats, env: AnyEnv, episodes: int | None) -> Score:
    """Bisect on one factor for all of the model's `thresholds`, which change in place."""
    delta = settings_of(env).delta
    work = plan_evaluation(model, env, episodes)
    can_certify = work.episodes >= 4 * episodes_to_certify(delta, work.families)
    trained = thresholds.copy()

    def score(log_factor: float, seed: int, estimates: bool) -> Score:
        thresholds[:] = trained * math.exp(log_factor)
        return evaluate(model, env, episodes, seed, progress=quietly, importance_sampling=estimates)

    def is_within(found: Score) -> bool:
        if can_certify or not found.estimate_reliable:
            return (found.certified_error or found.error_high) <= _TARGET * delta
        return found.best_error + 3 * (found.estimate_se or 0) <= _TARGET * delta

    low, high = -math.log(_RANGE), math.log(_RANGE)
    try:
        for halving in range(1, _HALVINGS + 1):
            middle = (low + high) / 2
            if is_within(score(middle, _FIRST_SEED + halving, estimates=not can_certify)):
                low = middle
            else:
                high = middle
        reached = score(low, _FIRST_SEED, estimates=True)
    except BaseException:
        thresholds[:] = trained
        raise
    if reached.standing not in ("meets", "likely meets"):
        warnings.warn(f"delta={delta:g} was not reached: {reached}; train longer", stacklevel=3)
    return reached
