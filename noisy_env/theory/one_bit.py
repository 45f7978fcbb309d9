"""W(p, delta), the least cost of testing one bit. docs/bounds.md derives the formula."""

from decimal import Decimal, localcontext

from noisy_env._internal import checks
from noisy_env.theory.channel import MANY_DIGITS


def one_bit_cost(p: float, delta: float) -> float:
    """Work out W(p, delta), the least cost of finding out one bit from noisy readings.

    Args:
        p: The chance that a reading is flipped, strictly between 0 and 0.5.
        delta: The chance of error allowed, on a 0 and on a 1, strictly between 0 and 0.5.

    Returns:
        The least mean number of readings that such a test takes when the bit is 0.

    Raises:
        ValueError: An argument is out of range.

    Examples:
        >>> from noisy_env.bounds import one_bit_cost
        >>> round(one_bit_cost(p=0.1, delta=0.01), 2)
        2.7
    """
    p = checks.probability("p", p)
    delta = checks.probability("delta", delta)
    with localcontext(MANY_DIGITS):
        return float(_least_readings(Decimal(p), Decimal(delta)))


def _least_readings(p: Decimal, delta: Decimal) -> Decimal:
    odds = (1 - p) / p
    odds_needed = (1 - delta) / delta
    # A lead of this many readings falls short of the odds needed by a factor under `odds`.
    lead = int(odds_needed.ln() / odds.ln())
    shortfall = odds_needed / odds**lead
    # Each answer comes at that lead or at the next. These are the next one's shares, on a 0.
    longer_yes = (shortfall - 1) / (odds - 1)
    longer_no = longer_yes * odds / shortfall
    net_noes = (1 - delta) * (lead + longer_no) - delta * (lead + longer_yes)
    return net_noes / (1 - 2 * p)
