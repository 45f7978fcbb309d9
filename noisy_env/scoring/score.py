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
from noisy_env.scoring.transcripts import noise_of
from noisy_env.scoring.verdicts import Standing, Verdict, standing_of, verdict_of

CONFIDENCE = 0.95
MOST_ITEMS_ESTIMATED = 1000
# The chance that the weighted episodes fail a sound policy, on top of the counted interval's.
_WEIGHTED_TAIL = 0.001
# A policy that spends all of delta would "fail" in one run of 40. To overturn a proof takes more.
_OVERTURNING_TAIL = 1e-6
# A ratio is clearly under 1 if its interval ends below this, on at least so many episodes.
_CLEARLY_UNDER, _EPISODES_FOR_A_RATIO = 0.95, 30


@dataclass(frozen=True)
class FamilyScore:
    """The result on one family of inputs. The 95% intervals of all families hold together.

    Attributes:
        family: Its name, such as "ones=1", or "inputs[0]" for a fixed input.
        episodes: How many episodes were counted.
        errors: How many of them ended without a right answer.
        error: `errors / episodes`.
        error_low: The lower end of its Clopper-Pearson interval.
        error_high: The upper end.
        queries: The mean queries in an episode.
        queries_low: The lower end of its Student's t interval.
        queries_high: The upper end.
        estimate: An unbiased estimate of the chance of error, which reaches errors too rare to
            count. This and the next three are None where those of the `Score` are.
        estimate_se: Its standard error.
        estimate_reliable: False if the estimate is not to be believed, as when a few episodes carry
            it.
        certified_error: An upper confidence bound on the chance of error.
    """

    family: str
    episodes: int
    errors: int
    error: float
    error_low: float
    error_high: float
    queries: float
    queries_low: float
    queries_high: float
    estimate: float | None = None
    estimate_se: float | None = None
    estimate_reliable: bool | None = None
    certified_error: float | None = None


@dataclass(frozen=True)
class Score:
    """A policy's error on its worst family of inputs, and its queries on the costliest.

    Two columns of the table that `noisy-env evaluate` prints do not show the fields of their names.
    **The "verdict" column is `standing`, and the "error" column is `estimate`.** The field
    `verdict` is a coarser `standing`, and the field `error` is a plain count.

    | Column | Field |
    |---|---|
    | error | `estimate`. Where that is not reliable, `error`, marked "count" |
    | +/- | `estimate_se / estimate` |
    | at most | `proven_error` if it is "proven", else `certified_error`, or else `error_high` |
    | verdict | `standing` |

    An estimate has sampling noise, and a proof has none. So a proven policy that spends all of
    delta can show an `estimate` of 0.0101 beside a `proven_error` of 0.01.

    Attributes:
        error: The counted share of wrong answers in the worst family. It is often 0 at a small
            delta. The table's "error" is `estimate`.
        error_low: The lower end of its 95% Clopper-Pearson interval.
        error_high: The upper end.
        queries: The mean queries in an episode of the costliest family.
        queries_low: The lower end of its 95% Student's t interval.
        queries_high: The upper end.
        lower_bound: No policy within delta needs fewer queries in the worst case.
        ratio: `queries / lower_bound`, or None if the bound is 0.
        verdict: "meets", "undecided" or "fails": `standing` with "proven" as "meets", and "likely
            meets" as "undecided". The table's "verdict" is `standing`.
        episodes: The counted episodes in each family.
        families: The figures of each family.
        estimate: The table's "error": an unbiased estimate of the worst family's chance of error,
            which reaches errors far too rare to count. It is None where `certified_error` is, and
            above 1,000 items.
        estimate_se: Its standard error.
        estimate_reliable: False if the estimate is not to be believed, as when a few episodes carry
            it.
        certified_error: A 95% upper bound on the error, from the sample. It is None if wrappers or
            overrides may change the env, or if `true_p` is not a number between 0 and 0.5.
        proven_error: An upper bound on the error by proof: delta under a referee, or the figure of
            a baseline or agent that has one. Otherwise None.
        standing: The table's "verdict". "proven": a proof puts the error at or under delta.
            "meets": the sample does, with 95% confidence. "likely meets": the estimate is well
            under delta, but a rare lapse could go unseen. "undecided": the sample cannot tell.
            "fails": the sample puts the error above delta, with 95% confidence.
        notes: What the scorer doubts, each as a sentence that follows the policy's name.
        efficiency: The least possible cost over the policy's, where a cost is the queries plus the
            price of the error. It ranks even policies that fail, from 0 to 1, though sampling noise
            can carry it past 1. An error that was neither seen nor estimated is charged at
            `proven_error`, or else at no more than delta, with a note. The least cost is that at
            the true noise. It is None if the bound or the cost is 0, or if `true_p` is not a number
            between 0 and 0.5.
        efficiency_se: Its standard error, or None with only one episode a family.
    """

    error: float
    error_low: float
    error_high: float
    queries: float
    queries_low: float
    queries_high: float
    lower_bound: float
    ratio: float | None
    verdict: Verdict
    episodes: int
    families: tuple[FamilyScore, ...]
    estimate: float | None = None
    estimate_se: float | None = None
    estimate_reliable: bool | None = None
    certified_error: float | None = None
    proven_error: float | None = None
    standing: Standing = "undecided"
    notes: tuple[str, ...] = ()
    efficiency: float | None = None
    efficiency_se: float | None = None

    @property
    def best_error(self) -> float:
        """The `estimate` if it is reliable, and otherwise the counted `error`, which may be 0."""
        return self.estimate if self.estimate_reliable and self.estimate else self.error

    @property
    def measured_error(self) -> float | None:
        """`best_error`, or None if no error was seen and there is no reliable estimate."""
        return self.best_error or None

    def __str__(self) -> str:
        """The main figures, in a line. `repr` has them all."""
        error = "no error seen"
        if self.measured_error is not None:
            error = f"error {self.measured_error:.3g}"
        parts = [error, f"{self.queries:,.1f} queries"]
        if self.ratio:
            parts.append(f"ratio {self.ratio:.2f}")
        if self.efficiency:
            parts.append(f"efficiency {self.efficiency:.2f}")
        return f"{self.standing}: {', '.join(parts)}"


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


def episodes_to_certify(delta: float, families: int) -> int:
    """Work out how many episodes a policy that never errs needs to show that it is within delta.

    Args:
        delta: The chance of error allowed.
        families: How many families of inputs are scored.

    Returns:
        The fewest episodes a family for `error_high` to reach delta. "meets" takes about as many.

    Examples:
        >>> from noisy_env.scoring import episodes_to_certify
        >>> episodes_to_certify(0.01, families=1)
        368
    """
    return math.ceil(math.log(interval_tail(families)) / math.log1p(-delta))


def interval_tail(families: int) -> float:
    """The chance allowed for each end of each interval to miss, by Bonferroni."""
    return (1 - CONFIDENCE) / (2 * families)


def certificate_tail(families: int) -> float:
    """The chance allowed for each family's `certified_error` to miss."""
    return (1 - CONFIDENCE) / families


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
