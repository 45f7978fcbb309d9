"""From counts, estimates and bounds to a score."""

import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Floats
from noisy_env.envs.settings import Settings
from noisy_env.scoring import doubts
from noisy_env.scoring.efficiency import ASSUMED_ERROR, Measurement, efficiency_of, unseen_error
from noisy_env.scoring.score import MOST_ITEMS_ESTIMATED, FamilyScore, Score, interval_tail
from noisy_env.scoring.transcripts import noise_of
from noisy_env.scoring.verdicts import standing_of, verdict_of

# The chance that the weighted episodes fail a sound policy, on top of the counted interval's.
_WEIGHTED_TAIL = 0.001
# A policy that spends all of delta would "fail" in one run of 40. To overturn a proof takes more.
_OVERTURNING_TAIL = 1e-6
# A ratio is clearly under 1 if its interval ends below this, on at least so many episodes.
_CLEARLY_UNDER, _EPISODES_FOR_A_RATIO = 0.95, 30


class Estimates(NamedTuple):
    """What the known noise adds to the counts. Each array has an entry for each family."""

    estimates: Floats
    standard_errors: Floats
    reliable: Flags
    relevant: Flags
    certified: Floats
    # Lower bounds that each miss with at most the given chance.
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
        count, mean = len(queries), float(queries.mean())
        shift, total = mean - self.mean_queries, self.episodes + count
        self.squared_deviations += count * (float(queries.var()) + shift**2 * self.episodes / total)
        self.mean_queries += shift * (count / total)
        self.errors += count - int(np.count_nonzero(correct))
        self.episodes, self.longest = total, max(self.longest, int(queries.max()))


def summarise(
    totals: dict[str, Totals],
    settings: Settings,
    figures: Estimates | None,
    proven: float | None,
    own_families: bool,
    modification: str,
) -> Score:
    """`figures` is None where the noise distribution is unknown."""
    most_queries = math.inf if settings.referee else settings.max_queries
    tail, problem, bound = interval_tail(len(totals)), settings.problem, settings.lower_bound
    rows = [_family_score(name, sums, tail, most_queries) for name, sums in totals.items()]
    fields: dict[str, Any] = {
        field: max(getattr(row, field) for row in rows)
        for field in ("error", "error_low", "error_high", "queries", "queries_low", "queries_high")
    }
    episodes, budget, estimate = rows[0].episodes, "", None
    if figures is not None:
        worst, estimated = int(figures.estimates.argmax()), problem.n <= MOST_ITEMS_ESTIMATED
        longest, largest = max(t.longest for t in totals.values()), float(figures.estimates[worst])
        if estimated and (budget := doubts.about_the_budget(settings, longest, episodes, largest)):
            figures.reliable[:] = False
        rows = [replace(row, **_weighted(figures, i, estimated)) for i, row in enumerate(rows)]
        fields |= _weighted(figures, worst, estimated)
        fields["certified_error"] = float(figures.certified.max())
        if estimated:
            fields["estimate_reliable"] = sure = bool(figures.reliable[figures.relevant].all())
            estimate = (largest, fields["estimate_se"]) if sure else None
    families = doubts.about_the_families(problem) if own_families else ""
    standing = standing_of(
        settings.delta,
        proven,
        high=1.0 if families else fields.get("certified_error", fields["error_high"]),
        low=_lower_bound(rows, figures, proven is not None and proven <= settings.delta),
        estimate=None if families else estimate,
    )
    notes = families, budget, doubts.about_the_bound(problem), doubts.about_the_noise(settings)
    score = Score(
        **fields,
        lower_bound=bound,
        ratio=fields["queries"] / bound if bound else None,
        verdict=verdict_of(standing),
        episodes=episodes,
        families=tuple(rows),
        proven_error=proven,
        standing=standing,
        notes=tuple(filter(None, [*notes, doubts.about_the_env(modification)])),
    )
    if bound and settings.fixed_noise:
        return _with_efficiency(score, settings, list(totals.values()))
    return score


def checked_against_the_bound(score: Score, delta: float) -> Score:
    """Warn of a worst-case score that the lower bound rules out, and withhold its "meets"."""
    looks_sound = score.standing in ("meets", "likely meets") or score.error_high <= delta
    clearly_under = score.queries_high < _CLEARLY_UNDER * score.lower_bound
    if not (looks_sound and clearly_under and score.episodes >= _EPISODES_FOR_A_RATIO):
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


def _with_efficiency(score: Score, settings: Settings, totals: list[Totals]) -> Score:
    costliest = max(totals, key=lambda sums: sums.mean_queries)
    queries_se = None
    if score.episodes > 1:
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
    if score.estimate_reliable and score.estimate:
        return Measurement(score.estimate, score.estimate_se)
    errors = max(family.errors for family in score.families)
    # One more episode could well have gone the other way.
    count_se = math.sqrt(errors * (1 - score.error) + 1) / score.episodes
    if errors:
        return Measurement(score.error, count_se)
    upper_bound = score.certified_error or score.error_high
    error = unseen_error(delta, score.proven_error, upper_bound, score.estimate)
    return Measurement(error, count_se if score.proven_error is None else 0.0)


def _lower_bound(rows: list[FamilyScore], figures: Estimates | None, is_proven: bool) -> float:
    counted = weighted = _OVERTURNING_TAIL / len(rows) / 2
    if not is_proven:
        counted, weighted = interval_tail(len(rows)), _WEIGHTED_TAIL / len(rows)
    low = max(_error_low(row.errors, row.episodes, counted) for row in rows)
    return low if figures is None else max(low, float(figures.lower_bounds(weighted).max()))


def _weighted(figures: Estimates, family: int, estimated: bool) -> dict[str, Any]:
    fields = {
        "estimate": float(figures.estimates[family]),
        "estimate_se": float(figures.standard_errors[family]),
        "estimate_reliable": bool(figures.reliable[family]),
    }
    return {"certified_error": float(figures.certified[family]), **(fields if estimated else {})}


def _error_low(errors: int, episodes: int, tail: float) -> float:
    from scipy.special import betaincinv

    return float(betaincinv(errors, episodes - errors + 1, tail)) if errors else 0.0


def _family_score(name: str, totals: Totals, tail: float, budget: float) -> FamilyScore:
    from scipy.special import betaincinv, stdtrit

    episodes, errors, mean = totals.episodes, totals.errors, totals.mean_queries
    margin = math.inf
    if episodes > 1:
        variance = totals.squared_deviations / (episodes - 1)
        margin = float(stdtrit(episodes - 1, 1 - tail)) * math.sqrt(variance / episodes)
    right = episodes - errors
    return FamilyScore(
        family=name,
        episodes=episodes,
        errors=errors,
        error=errors / episodes,
        error_low=_error_low(errors, episodes, tail),
        error_high=float(betaincinv(errors + 1, right, 1 - tail)) if right else 1.0,
        queries=mean,
        queries_low=max(0.0, mean - margin),
        queries_high=min(float(budget), mean + margin, sys.float_info.max),
    )
