"""From counts of errors and queries to intervals and a verdict."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from noisy_env.settings import Settings

CONFIDENCE = 0.95

Verdict = Literal["meets", "undecided", "fails"]


@dataclass(frozen=True)
class FamilyScore:
    """The result on one family of inputs. The intervals of all families hold together."""

    family: str
    episodes: int
    errors: int
    error: float
    error_low: float
    error_high: float
    queries: float
    queries_low: float
    queries_high: float


@dataclass(frozen=True)
class Score:
    """The worst family's error and the costliest family's mean queries, with 95% intervals.

    `episodes` is per family, and `ratio` is `queries / lower_bound`.
    """

    error: float
    error_low: float
    error_high: float
    queries: float
    queries_low: float
    queries_high: float
    lower_bound: float
    ratio: float
    verdict: Verdict
    episodes: int
    families: tuple[FamilyScore, ...]


@dataclass
class Totals:
    """Running sums for one family, so that memory does not grow with the episodes."""

    episodes: int = 0
    errors: int = 0
    mean_queries: float = 0.0
    squared_deviations: float = 0.0

    def add(self, correct: NDArray[np.bool_], queries: NDArray[Any]) -> None:
        count, mean = len(queries), float(queries.mean())
        shift, total = mean - self.mean_queries, self.episodes + count
        self.squared_deviations += count * (float(queries.var()) + shift**2 * self.episodes / total)
        self.mean_queries += shift * (count / total)
        self.errors += count - int(np.count_nonzero(correct))
        self.episodes = total


def summarise(totals: dict[str, Totals], settings: Settings) -> Score:
    tail = interval_tail(len(totals))
    rows = tuple(
        _family_score(name, sums, tail, settings.max_queries) for name, sums in totals.items()
    )
    worst = {
        field: max(getattr(row, field) for row in rows)
        for field in ("error", "error_low", "error_high", "queries", "queries_low", "queries_high")
    }
    verdict: Verdict = "undecided"
    if worst["error_high"] <= settings.delta:
        verdict = "meets"
    elif worst["error_low"] > settings.delta:
        verdict = "fails"
    bound = settings.lower_bound
    return Score(
        **worst,
        lower_bound=bound,
        ratio=worst["queries"] / bound,
        verdict=verdict,
        episodes=rows[0].episodes,
        families=rows,
    )


def episodes_to_certify(delta: float, families: int) -> int:
    """The fewest episodes a family for the verdict "meets", if none of them ends in error."""
    return math.ceil(math.log(interval_tail(families)) / math.log1p(-delta))


def interval_tail(families: int) -> float:
    """The chance allowed for each end of each interval to miss, by Bonferroni."""
    return (1 - CONFIDENCE) / (2 * families)


def _family_score(name: str, totals: Totals, tail: float, budget: int) -> FamilyScore:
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
        error_low=float(betaincinv(errors, right + 1, tail)) if errors else 0.0,
        error_high=float(betaincinv(errors + 1, right, 1 - tail)) if right else 1.0,
        queries=mean,
        queries_low=max(0.0, mean - margin),
        queries_high=min(float(budget), mean + margin),
    )
