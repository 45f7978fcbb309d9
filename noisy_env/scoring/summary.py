"""From counts, estimates and bounds to a score."""

import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Floats
from noisy_env.envs.settings import Settings
from noisy_env.scoring import doubts, ratios
from noisy_env.scoring.efficiency import ASSUMED_ERROR, Measurement, efficiency_of, unseen_error
from noisy_env.scoring.score import MOST_ITEMS_ESTIMATED, FamilyScore, Score, interval_tail
from noisy_env.scoring.transcripts import noise_of
from noisy_env.scoring.verdicts import Standing, standing_of, verdict_of

# The probability that the estimate's lower bound fails a sound policy. It comes on top of the
# probability that the counted interval does.
_ESTIMATE_TAIL = 0.001
# A policy that spends all of delta would "fail" in one run of 40. To overturn a proof takes more.
_OVERTURNING_TAIL = 1e-6
# Queries are clearly under the lower bound if their interval ends below this share of it.
_CLEARLY_UNDER = 0.95
# With fewer episodes than this, the interval of the queries is not trusted to show that.
_MIN_EPISODES_FOR_A_RATIO = 30


class Estimates(NamedTuple):
    """What a known noise distribution adds to the counts. Each array has an entry a family.

    Attributes:
        means: Unbiased estimates of the error.
        standard_errors: Their standard errors.
        reliable: Whether each estimate can be believed.
        relevant: Whether the family could be the worst, so that its estimate must be reliable.
        certified: Upper confidence bounds on the error.
        lower_bounds: Gives lower confidence bounds that each miss with at most a given probability.
    """

    means: Floats
    standard_errors: Floats
    reliable: Flags
    relevant: Flags
    certified: Floats
    lower_bounds: Callable[[float], Floats]


@dataclass
class Totals:
    """Running sums for one family, so that memory does not grow with the episodes."""

    episodes: int = 0
    errors: int = 0
    mean_queries: float = 0.0
    squared_deviations: float = 0.0
    longest: int = 0

    def add(self, correct: Flags, queries: Counts) -> None:
        """Merge in a batch, by the parallel form of Welford's algorithm."""
        batch_size = len(queries)
        total = self.episodes + batch_size
        shift = float(queries.mean()) - self.mean_queries
        variance_of_shift = shift**2 * self.episodes / total

        self.squared_deviations += batch_size * (float(queries.var()) + variance_of_shift)
        self.mean_queries += shift * (batch_size / total)
        self.errors += batch_size - int(np.count_nonzero(correct))
        self.episodes = total
        self.longest = max(self.longest, int(queries.max()))


def summarise(
    totals: dict[str, Totals],
    settings: Settings,
    estimates: Estimates | None,
    proven_error: float | None,
    has_default_families: bool,
    modification: str,
) -> Score:
    """Make a score of what the episodes showed.

    Args:
        totals: The counts of each family, by its name.
        settings: The env's settings.
        estimates: The estimates and bounds, or None if the noise distribution is unknown.
        proven_error: An upper bound on the error by proof, if there is one.
        has_default_families: Whether the families are the problem's own, and not fixed inputs.
        modification: The wrapper or override that may change the env, or an empty string.

    Returns:
        The score.
    """
    problem = settings.problem
    score = _counted_score(totals, settings, proven_error)

    budget_note = ""
    if estimates is not None:
        score = _with_certificate(score, estimates)
        if problem.n <= MOST_ITEMS_ESTIMATED:
            budget_note = doubts.about_the_budget(
                settings,
                longest=max(family.longest for family in totals.values()),
                episodes=score.episodes,
                estimate=float(estimates.means.max()),
            )
            if budget_note:
                estimates = estimates._replace(reliable=np.zeros_like(estimates.reliable))
            score = _with_estimate(score, estimates)

    families_note = doubts.about_the_families(problem) if has_default_families else ""
    standing = _standing(score, estimates, settings.delta, trusts_families=not families_note)
    notes = (
        families_note,
        budget_note,
        doubts.about_the_bound(problem),
        doubts.about_the_noise(settings),
        doubts.about_the_env(modification),
    )
    # The bound is for the worst of all inputs, which fixed inputs may leave out.
    bound_at = ratios.bound_of(problem, settings.fixed_noise) if has_default_families else None
    score = replace(
        score,
        bound_at=bound_at,
        standing=standing,
        verdict=verdict_of(standing),
        notes=tuple(note for note in notes if note),
    )

    if score.lower_bound and settings.fixed_noise:
        return _with_efficiency(score, settings, list(totals.values()))
    return score


def checked_against_the_bound(score: Score, delta: float) -> Score:
    """Warn of a worst-case score that the lower bound rules out, and withhold its "meets"."""
    looks_sound = score.standing in ("meets", "likely meets") or score.error_high <= delta
    clearly_under = score.queries_high < _CLEARLY_UNDER * score.lower_bound
    if not (looks_sound and clearly_under and score.episodes >= _MIN_EPISODES_FOR_A_RATIO):
        return score

    warnings.warn(
        f"the policy seldom errs at a ratio of {score.ratio:.2f}, which the lower bound rules "
        "out: it may see the hidden input, or the noise may be less than p",
        stacklevel=3,
    )

    # Under a wrapper the noise may really be less, and then the bound does not apply.
    if score.certified_error is None or score.verdict == "fails":
        return score
    note = "is under the lower bound, so its error cannot be believed"
    return replace(score, verdict="undecided", standing="undecided", notes=(*score.notes, note))


def _counted_score(
    totals: dict[str, Totals], settings: Settings, proven_error: float | None
) -> Score:
    """Take the worst of each count over the families. The verdict is left undecided."""
    tail = interval_tail(len(totals))
    max_queries = math.inf if settings.referee else settings.max_queries
    families = tuple(_family_score(name, sums, tail, max_queries) for name, sums in totals.items())

    queries = max(family.queries for family in families)
    lower_bound = settings.lower_bound
    return Score(
        error=max(family.error for family in families),
        error_low=max(family.error_low for family in families),
        error_high=max(family.error_high for family in families),
        queries=queries,
        queries_low=max(family.queries_low for family in families),
        queries_high=max(family.queries_high for family in families),
        lower_bound=lower_bound,
        ratio=queries / lower_bound if lower_bound else None,
        verdict="undecided",
        episodes=families[0].episodes,
        families=families,
        proven_error=proven_error,
    )


def _family_score(name: str, totals: Totals, tail: float, max_queries: float) -> FamilyScore:
    from scipy.special import stdtrit

    episodes = totals.episodes
    margin = math.inf
    if episodes > 1:
        variance = totals.squared_deviations / (episodes - 1)
        t_quantile = float(stdtrit(episodes - 1, 1 - tail))
        margin = t_quantile * math.sqrt(variance / episodes)

    return FamilyScore(
        family=name,
        episodes=episodes,
        errors=totals.errors,
        error=totals.errors / episodes,
        error_low=_clopper_pearson_low(totals.errors, episodes, tail),
        error_high=_clopper_pearson_high(totals.errors, episodes, tail),
        queries=totals.mean_queries,
        queries_low=max(0.0, totals.mean_queries - margin),
        queries_high=min(float(max_queries), totals.mean_queries + margin, sys.float_info.max),
    )


def _clopper_pearson_low(errors: int, episodes: int, tail: float) -> float:
    from scipy.special import betaincinv

    if errors == 0:
        return 0.0
    return float(betaincinv(errors, episodes - errors + 1, tail))


def _clopper_pearson_high(errors: int, episodes: int, tail: float) -> float:
    from scipy.special import betaincinv

    if errors == episodes:
        return 1.0
    return float(betaincinv(errors + 1, episodes - errors, 1 - tail))


def _with_certificate(score: Score, estimates: Estimates) -> Score:
    families = tuple(
        replace(family, certified_error=float(certified))
        for family, certified in zip(score.families, estimates.certified, strict=True)
    )
    return replace(score, families=families, certified_error=float(estimates.certified.max()))


def _with_estimate(score: Score, estimates: Estimates) -> Score:
    families = tuple(
        replace(
            family,
            estimate=float(estimates.means[index]),
            estimate_se=float(estimates.standard_errors[index]),
            estimate_reliable=bool(estimates.reliable[index]),
        )
        for index, family in enumerate(score.families)
    )
    worst = families[estimates.means.argmax()]
    return replace(
        score,
        families=families,
        estimate=worst.estimate,
        estimate_se=worst.estimate_se,
        estimate_reliable=bool(estimates.reliable[estimates.relevant].all()),
    )


def _standing(
    score: Score, estimates: Estimates | None, delta: float, trusts_families: bool
) -> Standing:
    # Families that may hide the worst case can show that a policy fails, but not that it meets.
    upper_bound = 1.0
    estimate = None
    if trusts_families:
        upper_bound = score.error_high if score.certified_error is None else score.certified_error
        if score.estimate_reliable:
            assert score.estimate is not None
            assert score.estimate_se is not None
            estimate = (score.estimate, score.estimate_se)

    return standing_of(
        delta=delta,
        proven_error=score.proven_error,
        upper_bound=upper_bound,
        lower_bound=_error_lower_bound(score, estimates, delta),
        estimate=estimate,
    )


def _error_lower_bound(score: Score, estimates: Estimates | None, delta: float) -> float:
    """The larger of two lower confidence bounds on the worst error: by count and by estimate."""
    num_families = len(score.families)
    if score.proven_error is not None and score.proven_error <= delta:
        count_tail = _OVERTURNING_TAIL / num_families / 2
        estimate_tail = count_tail
    else:
        count_tail = interval_tail(num_families)
        estimate_tail = _ESTIMATE_TAIL / num_families

    by_count = max(
        _clopper_pearson_low(family.errors, family.episodes, count_tail)
        for family in score.families
    )
    if estimates is None:
        return by_count
    by_estimate = float(estimates.lower_bounds(estimate_tail).max())
    return max(by_count, by_estimate)


def _with_efficiency(score: Score, settings: Settings, totals: list[Totals]) -> Score:
    queries_se = None
    if score.episodes > 1:
        costliest = max(totals, key=lambda family: family.mean_queries)
        queries_se = math.sqrt(costliest.squared_deviations) / score.episodes
    queries = Measurement(score.queries, queries_se)
    error = _charged_error(score, settings.delta)
    if queries.value == 0 and error.value == 0:
        return score

    least_cost = settings.problem.least_cost(noise_of(settings), settings.price)
    efficiency, efficiency_se = efficiency_of(least_cost, settings.price, queries, error)

    notes = score.notes
    if score.measured_error is None and score.proven_error is None:
        notes += (ASSUMED_ERROR,)
    return replace(score, efficiency=efficiency, efficiency_se=efficiency_se, notes=notes)


def _charged_error(score: Score, delta: float) -> Measurement:
    """The error that goes into the cost: the estimate, or else the count, or else an assumption."""
    if score.estimate_reliable and score.estimate:
        return Measurement(score.estimate, score.estimate_se)

    errors = max(family.errors for family in score.families)
    # The 1 is added because one more episode could well have gone the other way.
    count_se = math.sqrt(errors * (1 - score.error) + 1) / score.episodes
    if errors:
        return Measurement(score.error, count_se)

    upper_bound = score.certified_error or score.error_high
    error = unseen_error(delta, score.proven_error, upper_bound, score.estimate)
    return Measurement(error, count_se if score.proven_error is None else 0.0)
