"""From bounds and estimates to the word in the table."""

from typing import Literal

Verdict = Literal["meets", "undecided", "fails"]
Standing = Literal["proven", "meets", "likely meets", "undecided", "fails"]

MEANINGS: dict[Standing, str] = {
    "proven": "a proof puts the error at or under delta",
    "meets": "the sample puts the error at or under delta, with 95% confidence",
    "likely meets": "the estimate is well under delta, but a rare lapse could go unseen",
    "undecided": "the sample cannot tell",
    "fails": "the sample puts the error above delta, with 95% confidence",
}
# "likely meets" takes an estimate this many standard errors under delta.
_LIKELY_SIGMAS = 3


def standing_of(
    delta: float,
    proven: float | None,
    high: float,
    low: float,
    estimate: tuple[float, float] | None,
) -> Standing:
    """`low` and `high` are rigorous bounds. `estimate` is a reliable one with its error."""
    if low > delta:
        return "fails"
    if proven is not None and proven <= delta:
        return "proven"
    if high <= delta:
        return "meets"
    if estimate is not None and estimate[0] + _LIKELY_SIGMAS * estimate[1] <= delta:
        return "likely meets"
    return "undecided"


def verdict_of(standing: Standing) -> Verdict:
    if standing == "proven":
        return "meets"
    return "undecided" if standing == "likely meets" else standing
