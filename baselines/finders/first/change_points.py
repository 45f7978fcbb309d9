"""The likelihoods of a change in a check's rate, for `bisection`.

Each model has a column for each item that has been tried, and so one more stretch of places than
columns. On stretch s, the items of the columns before s are healthy, and the others broken.

- `places`: the first and the last that may be the change.
- `log_ratios(s)`: for each stretch j, a lower bound on ln(L_j / L_s) whatever lost calls said.
- `ceilings`: for each stretch, the largest of its log ratios.
- `log_odds` and `rates`: each stretch's likelihood and two rates. They only guide the queries.
"""

import numpy as np

from noisy_env._internal.arrays import Floats, Rows

from ..checks.rates import CheckBets

# Stands in for the payoff of a verdict that a rate of 0 or 1 rules out.
_CERTAIN_NATS = 1e4

# Evenly spaced quantiles of Jeffreys' prior, Beta(1/2, 1/2).
_NUM_QUANTILES = 128
_JEFFREYS_RATES = np.sin(np.pi / 2 * (np.arange(_NUM_QUANTILES) + 0.5) / _NUM_QUANTILES) ** 2
# The rates of the prior. The first stands in for 0.
_GRID = np.append(1e-9, _JEFFREYS_RATES)
# The log probability of a False and of a True at each rate, with shape (2, rates).
_LOG_GRID = np.log([1 - _GRID, _GRID])
# The prior chance that a healthy item is never flagged.
_PRIOR_NEVER_FLAGGED = 0.3

# The kinds of call that `UnknownRates` counts. The two verdicts come first.
_FALSE = 0
_TRUE = 1
_LOST = 2
_VERDICTS = slice(_FALSE, _TRUE + 1)


class KnownRates:
    """The rates are limits: healthy items may be flagged less often, and broken ones more."""

    def __init__(self, healthy: list[float], broken: float) -> None:
        self.places = 0, len(healthy)
        self._bets = CheckBets(healthy, broken)
        self._rates = [[max(healthy)], [broken]]
        # Each column's log payoffs, against its being broken and against its being healthy.
        self._payoffs = np.zeros((2, 0))
        self._update()

    def split(self, column: int) -> None:
        self._payoffs = np.insert(self._payoffs, column, 0, axis=1)
        self._update()

    def record(self, column: int, item: int, flagged: bool | None) -> None:
        # The rows are the bets against broken and against healthy, and the columns False and True.
        by_verdict = np.minimum(self._bets.payoffs(item), _CERTAIN_NATS).reshape(2, 2)
        if flagged is None:
            self._bets.note_lost_call(item)
            self._payoffs[:, column] += by_verdict.min(axis=1)
        else:
            self._payoffs[:, column] += by_verdict[:, int(flagged)]
        self._update()

    def _update(self) -> None:
        self._sums = _sums_before(self._payoffs)  # (2, stretches)
        against_broken, against_healthy = self._sums

        # A later place says that the columns between are healthy, and an earlier one broken.
        best_later = np.maximum.accumulate(against_broken[::-1])[::-1] - against_broken
        best_earlier = against_healthy - np.minimum.accumulate(against_healthy)
        self.ceilings = np.maximum(best_later, best_earlier)
        self.log_odds = -self.ceilings
        self.rates = np.repeat(self._rates, len(self.ceilings), axis=1)

    def log_ratios(self, stretch: int) -> Floats:
        against_broken, against_healthy = self._sums - self._sums[:, stretch, None]
        of_earlier_stretches = -against_healthy[:stretch]
        of_later_stretches = against_broken[stretch:]
        return np.append(of_earlier_stretches, of_later_stretches)


class UnknownRates:
    """Universal inference (Wasserman, Ramdas and Balakrishnan, 2020).

    A rival's likelihood is its mean over a prior on the two rates. A place's own is its maximum
    over them, which is at least the true one. So their ratio is at most a martingale.
    """

    def __init__(self, n: int) -> None:
        self.places = 1, n - 1
        # Each column's calls that said False, that said True, and that were lost.
        self._counts = np.zeros((3, 0))
        self._update()

    def split(self, column: int) -> None:
        self._counts = np.insert(self._counts, column, 0, axis=1)
        self._update()

    def record(self, column: int, item: int, flagged: bool | None) -> None:
        kind = _LOST if flagged is None else int(flagged)
        self._counts[kind, column] += 1
        self._update()

    def _update(self) -> None:
        # For each stretch, the calls on the items that it takes to be healthy, and on the others.
        healthy = _sums_before(self._counts)  # (kinds, stretches)
        totals = healthy[:, -1:]
        self._sides = np.array([healthy, totals - healthy])  # (2, kinds, stretches)

        self.log_odds, self.rates = _averaged(self._sides, with_lost=False)
        # The logs of each stretch's mean likelihood and of its greatest.
        if self._counts[_LOST].any():
            self._means, _ = _averaged(self._sides, with_lost=True)
        else:
            self._means = self.log_odds
        self._maxima = _log_maxima(self._sides[:, _VERDICTS])
        self.ceilings = self._means.max() - self._maxima

    def log_ratios(self, stretch: int) -> Floats:
        return self._means - self._maxima[stretch]

    def log_ratio_of_rise(self) -> float:
        """How much better, in nats, the best rise fits the calls than one rate does."""
        # The first stretch takes every item that was tried to be broken, so it has one rate.
        return float(self._maxima.max() - self._maxima[0])

    def evidence_of_a_fall(self, sizes: Rows) -> float:
        """The log of the mean likelihood of a rate that falls, over the greatest of one that rises.

        `sizes` counts the places of each stretch.
        """
        # With the sides swapped, the later items have the lower rate.
        log_means, _ = _averaged(self._sides[::-1], with_lost=True)
        has_places = sizes > 0
        log_weights = np.log(sizes[has_places] / sizes.sum())
        log_mean = np.logaddexp.reduce(log_means[has_places] + log_weights)
        return float(log_mean - self._maxima.max())


def _sums_before(columns: Floats) -> Floats:
    """For each stretch, the sum of the columns before it. There is one more than of columns."""
    return np.concatenate([np.zeros((len(columns), 1)), columns.cumsum(axis=1)], axis=1)


def _prior() -> Floats:
    """For each healthy rate, the chance of it and any one higher rate as the broken one.

    The healthy rate is 0 or else Beta(1/2, 3/2), and the broken one is Jeffreys' above it.
    """
    # The highest rate cannot be the healthy one, as none is above it.
    weights = 1 - _JEFFREYS_RATES[:-1]
    if_ever_flagged = (1 - _PRIOR_NEVER_FLAGGED) * weights / weights.sum()
    healthy = np.append(_PRIOR_NEVER_FLAGGED, if_ever_flagged)
    num_higher_rates = np.arange(len(healthy), 0, -1)
    return healthy / num_higher_rates


_PRIOR = _prior()


def _averaged(sides: Floats, with_lost: bool) -> tuple[Floats, Floats]:
    """Average each stretch's likelihood over the prior on the two rates.

    Args:
        sides: The calls on healthy and on broken items, with shape (2, kinds, stretches).
        with_lost: Whether to count the lost calls.

    Returns:
        The log of each stretch's mean likelihood, and its posterior mean rates, with shape
        (2, stretches).
    """
    log_likelihoods = sides[:, _VERDICTS].transpose(0, 2, 1) @ _LOG_GRID  # (2, stretches, rates)
    # A lost call counts as its less likely verdict in a mean, and as certain in a maximum.
    if with_lost:
        log_likelihoods += sides[:, _LOST, :, None] * _LOG_GRID.min(axis=0)

    # Divide by the greatest likelihood, and keep the others from underflowing to 0.
    log_scales = log_likelihoods.max(axis=2)  # (2, stretches)
    healthy, broken = np.exp(np.maximum(log_likelihoods - log_scales[:, :, None], -700))

    # The healthy rate is the lower one, so it is never the grid's last, nor the broken its first.
    healthy = healthy[:, :-1] * _PRIOR
    broken = broken[:, 1:]
    broken_above = broken[:, ::-1].cumsum(axis=1)[:, ::-1]
    healthy_below = healthy.cumsum(axis=1)

    # Each rate's share of the mean likelihood, with shape (stretches, rates - 1).
    healthy_shares = healthy * broken_above
    broken_shares = broken * healthy_below
    means = healthy_shares.sum(axis=1)
    rates = np.array([healthy_shares @ _GRID[:-1], broken_shares @ _GRID[1:]]) / means
    return np.log(means) + log_scales.sum(axis=0), rates


def _fitted(verdicts: Floats) -> Floats:
    """The likeliest rates, by side. Where the healthy one would be the higher, they are pooled."""
    calls = verdicts.sum(axis=1)  # (2, stretches)
    flags = verdicts[:, _TRUE]  # (2, stretches)
    separate = flags / np.maximum(calls, 1)
    pooled = flags.sum(axis=0) / np.maximum(calls.sum(axis=0), 1)

    healthy_calls, broken_calls = calls
    healthy_flags, broken_flags = flags
    rises = healthy_flags * broken_calls < broken_flags * healthy_calls
    return np.where(rises, separate, pooled)


def _log_maxima(verdicts: Floats) -> Floats:
    """The log of each stretch's greatest likelihood, from counts by side, verdict and stretch."""
    rates = _fitted(verdicts)
    chances = np.maximum(np.stack([1 - rates, rates], axis=1), 1e-300)
    return (verdicts * np.log(chances)).sum(axis=(0, 1))
