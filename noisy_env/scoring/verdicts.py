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
LIKELY_SIGMAS = 3


def standing_of(
    delta: float,
    proven_error: float | None,
    upper_bound: float,
    lower_bound: float,
    estimate: tuple[float, float] | None,
) -> Standing:
    """Decide whether a policy's error is within delta, and on what grounds.

    Args:
        delta: The probability of error that is allowed.
        proven_error: An upper bound on the error by proof, if there is one.
        upper_bound: An upper confidence bound on the error.
        lower_bound: A lower confidence bound on the error.
        estimate: An estimate of the error and its standard error, or None if it is not reliable.

    Returns:
        One of the keys of `MEANINGS`.
    """
    if lower_bound > delta:
        return "fails"
    if proven_error is not None and proven_error <= delta:
        return "proven"
    if upper_bound <= delta:
        return "meets"
    if estimate is not None:
        mean, standard_error = estimate
        if mean + LIKELY_SIGMAS * standard_error <= delta:
            return "likely meets"
    return "undecided"


def verdict_of(standing: Standing) -> Verdict:
    """Reduce the five standings to three verdicts."""
    if standing == "proven":
        return "meets"
    if standing == "likely meets":
        return "undecided"
    return standing
