"""`Score`, the result of `evaluate`, and the confidence of its intervals."""

import math
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import Any

from noisy_env.scoring import ratios
from noisy_env.scoring.verdicts import Standing, Verdict

CONFIDENCE = 0.95
# With more items than this, the error is only counted, and not estimated.
MOST_ITEMS_ESTIMATED = 1000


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
        ratio: `queries / lower_bound`, or None if the bound is 0. To compare policies whose errors
            differ, use `ratio_at_error`.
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
        bound_at: The lower bound as a function of the error, for `ratio_at_error`. It is no figure,
            so `repr`, `==`, `dataclasses.asdict` and pickles leave it out.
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
    bound_at: InitVar[ratios.Bound | None] = None

    def __post_init__(self, bound_at: ratios.Bound | None) -> None:
        # It is kept under its own name, so that `dataclasses.replace` passes it on.
        vars(self)["bound_at"] = bound_at

    def __getstate__(self) -> dict[str, Any]:
        # The bound belongs to a problem, which may not be one that can be pickled.
        return vars(self) | {"ratio_at_error": self.ratio_at_error, "bound_at": None}

    @property
    def best_error(self) -> float:
        """The `estimate` if it is reliable, and otherwise the counted `error`, which may be 0."""
        if self.estimate_reliable and self.estimate:
            return self.estimate
        return self.error

    @property
    def measured_error(self) -> float | None:
        """`best_error`, or None if no error was seen and there is no reliable estimate."""
        return self.best_error or None

    @cached_property
    def ratio_at_error(self) -> float | None:
        """`queries` over the lower bound at `measured_error`, and at the true noise.

        Unlike `ratio`, it credits a policy that errs less than delta, and charges one that errs
        more. It is worked out when it is first read, which can take a second or two for search.

        It is None if the worst-case error is not known: none was measured, or only fixed `inputs`
        were scored. It is also None if the error is 0.5 or more, if the bound there is under one
        query, or if `true_p` is not a number between 0 and 0.5.
        """
        bound_at = vars(self).get("bound_at")
        return ratios.ratio_at_error(self.queries, self.measured_error, bound_at)

    def __str__(self) -> str:
        """Put the main figures in one line. `repr` has them all.

        Returns:
            The standing, the error and the queries, and the ratio and efficiency if there are any.
        """
        error = "no error seen"
        if self.measured_error is not None:
            error = f"error {self.measured_error:.3g}"
        parts = [error, f"{self.queries:,.1f} queries"]
        if self.ratio:
            parts.append(f"ratio {self.ratio:.2f}")
        if self.efficiency:
            parts.append(f"efficiency {self.efficiency:.2f}")
        return f"{self.standing}: {', '.join(parts)}"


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
