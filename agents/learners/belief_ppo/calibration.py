"""Scale a model's thresholds until its worst-case error is just within delta.

The log of the error is close to linear in the log of the thresholds, so a few secant steps find the
factor, however far away it is. Each step is a score on seeds of its own.
"""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from noisy_env import Score, evaluate
from noisy_env._internal.arrays import Floats
from noisy_env._internal.progress import progress_bar
from noisy_env.envs.settings import AnyEnv, settings_of
from noisy_env.policies.models import Model
from noisy_env.scoring import episodes_to_certify, plan_evaluation
from noisy_env.scoring.verdicts import LIKELY_SIGMAS

from .policies import BeliefPolicy

# Apart from the seeds that users and the suite score with.
FIRST_SEED = 2**32
_MOST_TRIALS = 10
# If a certificate would take more episodes a family than this, it aims for an estimate by default.
_MOST_EPISODES = 100_000
# Where the verdict rests on an estimate, a score has this many episodes a family by default. The
# scorer then adds as many tilted episodes as the estimate needs.
_EPISODES_FOR_AN_ESTIMATE = 500
# A user's own score will differ by chance, so the error must be this many standard errors under
# what its verdict needs.
_SPARE_SIGMAS = 2.5
# A trial is close enough if its caution wastes at most this share of the queries. They grow as
# ln(1/error), so that is a load of at least delta to this power.
_WASTE = 0.02
# The error moves in steps, so the search also ends once the factor is known to within this log.
_NARROW = 0.1
# Those steps, and chance, can make the slope between two trials anything at all.
_LEAST_SLOPE = 0.5
_MOST_SLOPE = 2
# With this share of delta, the load stands in for an error of which nothing was seen.
_UNSEEN_LOAD = 0.01


@dataclass(frozen=True)
class _Trial:
    """A score with the thresholds scaled.

    Attributes:
        log_factor: The log of that scale.
        score: The score.
        load: The error, with room for chance, over delta. At most 1 is good.
        is_sure: Whether the load rests on a certificate or a reliable estimate.
    """

    log_factor: float
    score: Score
    load: float
    is_sure: bool

    @property
    def passes(self) -> bool:
        return self.is_sure and self.load <= 1


class NotReachedError(Exception):
    """No thresholds were found that meet delta. The message says why."""


def calibrate(model: Model, policy: BeliefPolicy, env: AnyEnv, episodes: int | None) -> Score:
    """Scale the thresholds of the model's `policy` in place, and return a last score."""
    with _Scorer(model, policy.thresholds.numpy(), env, episodes) as scorer:
        trials = _search(scorer)
        passed = [trial.log_factor for trial in trials if trial.passes]
        if not passed:
            raise NotReachedError(_why_none_passed(trials, scorer, policy.query_limit))
        reached = scorer.last_score(max(passed))
    if reached.standing not in ("meets", "likely meets"):
        raise NotReachedError(f"the best thresholds then scored {reached}; pass more episodes")
    return reached


class _Scorer:
    """Scores the model with its thresholds scaled, under one progress bar."""

    def __init__(self, model: Model, thresholds: Floats, env: AnyEnv, episodes: int | None) -> None:
        self._model = model
        self._env = env
        self._thresholds = thresholds
        self._original = thresholds.copy()
        self._seeds = count(FIRST_SEED + 1)
        self._bar = progress_bar()
        self.delta = settings_of(env).delta

        work = plan_evaluation(model, env, episodes)
        # With barely enough episodes, a certificate would need an error far under delta.
        self.episodes_to_certify = 4 * episodes_to_certify(self.delta, work.families)
        self.episodes = work.episodes
        is_affordable = self.episodes_to_certify <= work.episodes <= _MOST_EPISODES
        if episodes is None and not is_affordable:
            self.episodes = _EPISODES_FOR_AN_ESTIMATE
        self._can_certify = self.episodes >= self.episodes_to_certify

    def __enter__(self) -> "_Scorer":
        self._bar.start()
        self._task = self._bar.add_task("calibrating")
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.stop()

    def trial(self, log_factor: float, label: str) -> _Trial:
        if self._can_certify:
            score = self._score(log_factor, label, estimates=False)
            bound = score.certified_error or score.error_high
            load = (bound + _SPARE_SIGMAS * (score.estimate_se or 0)) / self.delta
            return _Trial(log_factor, score, load, is_sure=True)

        score = self._score(log_factor, label, estimates=True)
        error = score.estimate or score.error
        if score.estimate_reliable:
            error += (LIKELY_SIGMAS + _SPARE_SIGMAS) * (score.estimate_se or 0)
        load = error / self.delta if error > 0 else _UNSEEN_LOAD
        return _Trial(log_factor, score, load, is_sure=bool(score.estimate_reliable))

    def last_score(self, log_factor: float) -> Score:
        return self._score(log_factor, "calibrating: last score", estimates=True)

    def _score(self, log_factor: float, label: str, estimates: bool) -> Score:
        def show(done: int, total: int) -> None:
            self._bar.update(self._task, completed=done, total=total)

        self._bar.reset(self._task, description=label)
        self._thresholds[:] = self._original * math.exp(log_factor)
        return evaluate(
            self._model,
            self._env,
            self.episodes,
            seed=next(self._seeds),
            force=True,
            progress=show,
            importance_sampling=estimates,
        )


def _search(scorer: _Scorer) -> list[_Trial]:
    least_load = scorer.delta**_WASTE
    aim = math.sqrt(least_load)
    trials = [scorer.trial(0.0, "calibrating: score 1")]
    while len(trials) < _MOST_TRIALS and not _is_done(trials, least_load):
        label = f"calibrating: score {len(trials) + 1}"
        trials.append(scorer.trial(_next_log_factor(trials, aim), label))
    return trials


def _bracket(trials: list[_Trial]) -> tuple[float, float]:
    """The largest log factor that passed, and the least one above it whose load was too high."""
    low = max((trial.log_factor for trial in trials if trial.passes), default=-math.inf)
    too_high = [trial.log_factor for trial in trials if trial.load > 1 and trial.log_factor > low]
    return low, min(too_high, default=math.inf)


def _is_done(trials: list[_Trial], least_load: float) -> bool:
    latest = trials[-1]
    if latest.passes and latest.load >= least_load:
        return True
    low, high = _bracket(trials)
    return high - low < _NARROW or _is_stuck(trials)


def _is_stuck(trials: list[_Trial]) -> bool:
    """Whether the last three trials show that more would not help."""
    if len(trials) < 3:
        return False
    recent = trials[-3:]
    first, _, latest = recent
    if all(not trial.is_sure and 0.2 < trial.load < 5 for trial in recent):
        return True  # It is about right, and cannot be shown to be.
    was_lowered_far = first.log_factor - latest.log_factor > math.log(100)
    return was_lowered_far and latest.load > max(1, first.load / 2)


def _next_log_factor(trials: list[_Trial], aim: float) -> float:
    latest = trials[-1]
    slope = 1.0
    if len(trials) > 1 and latest.log_factor != trials[-2].log_factor:
        rise = math.log(latest.load / trials[-2].load)
        run = latest.log_factor - trials[-2].log_factor
        slope = float(np.clip(rise / run, _LEAST_SLOPE, _MOST_SLOPE))
    secant = latest.log_factor + math.log(aim / latest.load) / slope

    low, high = _bracket(trials)
    if math.isinf(high - low):
        return secant
    # Keeping away from the ends makes the bracket shrink, also where the error jumps.
    margin = (high - low) / 4
    return float(np.clip(secant, low + margin, high - margin))


def _why_none_passed(trials: list[_Trial], scorer: _Scorer, query_limit: int) -> str:
    strictest = min(trials, key=lambda trial: trial.log_factor).score
    if not any(trial.is_sure for trial in trials) and strictest.standing != "fails":
        return (
            f"{scorer.episodes:,} episodes a family gave no reliable estimate of its error, and a "
            f"certificate takes {scorer.episodes_to_certify:,}; pass more episodes"
        )
    if strictest.queries > query_limit / 2:
        return (
            f"even at its limit of {query_limit:,} queries an episode, the result is: "
            f"{strictest}; allow more with max_queries or horizon, or train it for longer"
        )
    return (
        f"its error does not follow its own doubt: at the lowest thresholds tried, the result is "
        f"{strictest}; train it for longer, or nearer to this size"
    )
