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

# The rates of the prior: all but 0, and then the quantiles of Jeffreys' Beta(1/2, 1/2).
_GRID = np.append(1e-9, np.sin(np.pi / 2 * (np.arange(128) + 0.5) / 128) ** 2)
_LOG_GRID = np.log([1 - _GRID, _GRID])
# The prior chance that a healthy item is never flagged.
_PRIOR_NEVER_FLAGGED = 0.3


class KnownRates:
    """The rates are limits: healthy items may be flagged less often, and broken ones more."""

    def __init__(self, healthy: list[float], broken: float) -> None:
        self.places = 0, len(healthy)
        self._bets, self._rates = CheckBets(healthy, broken), [[max(healthy)], [broken]]
        # Each column's log payoffs, against its being broken and against its being healthy.
        self._payoffs = np.zeros((2, 0))
        self._update()

    def split(self, column: int) -> None:
        self._payoffs = np.insert(self._payoffs, column, 0, axis=1)
        self._update()

    def record(self, column: int, item: int, flagged: bool | None) -> None:
        by_verdict = np.minimum(self._bets.payoffs(item), _CERTAIN_NATS).reshape(2, 2)
        if flagged is None:
            self._bets.note_lost_call(item)
        payoffs = by_verdict.min(1) if flagged is None else by_verdict[:, +flagged]
        self._payoffs[:, column] += payoffs
        self._update()

    def _update(self) -> None:
        # A later place says that the columns between are healthy, and an earlier one broken.
        later, earlier = self._sums = _sums_before(self._payoffs)
        best_later = np.maximum.accumulate(later[::-1])[::-1] - later
        self.ceilings = np.maximum(best_later, earlier - np.minimum.accumulate(earlier))
        self.log_odds, self.rates = -self.ceilings, np.repeat(self._rates, len(later), axis=1)

    def log_ratios(self, stretch: int) -> Floats:
        later, earlier = self._sums - self._sums[:, stretch, None]
        return np.append(-earlier[:stretch], later[stretch:])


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
        self._counts[2 if flagged is None else +flagged, column] += 1
        self._update()

    def _update(self) -> None:
        healthy = _sums_before(self._counts)
        # By side (healthy, broken), kind of call and stretch.
        self._sides = np.array([healthy, healthy[:, -1:] - healthy])
        self.log_odds, self.rates = _averaged(self._sides, with_lost=False)
        has_lost = self._counts[2].any()
        self._means = _averaged(self._sides, with_lost=True)[0] if has_lost else self.log_odds
        self._maxima = _log_maxima(self._sides[:, :2])
        self.ceilings = self._means.max() - self._maxima

    def log_ratios(self, stretch: int) -> Floats:
        return self._means - self._maxima[stretch]

    def log_ratio_of_rise(self) -> float:
        """How much better, in nats, the best rise fits the calls than one rate does."""
        return float(self._maxima.max() - self._maxima[0])

    def evidence_of_a_fall(self, sizes: Rows) -> float:
        """The log of the mean likelihood of a rate that falls, over the greatest of one that rises.

        `sizes` counts the places of each stretch.
        """
        falling = _averaged(self._sides[::-1], with_lost=True)[0][sizes > 0]
        mean = np.logaddexp.reduce(falling + np.log(sizes[sizes > 0] / sizes.sum()))
        return float(mean - self._maxima.max())


def _sums_before(columns: Floats) -> Floats:
    return np.concatenate([np.zeros((len(columns), 1)), columns.cumsum(axis=1)], axis=1)


def _prior() -> Floats:
    """For each healthy rate, the chance of it and any one higher rate as the broken one.

    The healthy rate is 0 or else Beta(1/2, 3/2), and the broken one is Jeffreys' above it.
    """
    healthy = 1 - _GRID[1:-1]
    healthy = np.append(_PRIOR_NEVER_FLAGGED, (1 - _PRIOR_NEVER_FLAGGED) * healthy / healthy.sum())
    return healthy / np.arange(len(healthy), 0, -1)


_PRIOR = _prior()


def _averaged(sides: Floats, with_lost: bool) -> tuple[Floats, Floats]:
    """Each stretch's log mean likelihood and mean rates, from counts by side, kind and stretch."""
    on_grid = sides[:, :2].transpose(0, 2, 1) @ _LOG_GRID
    # A lost call counts as its less likely verdict in a mean, and as certain in a maximum.
    if with_lost:
        on_grid += sides[:, 2, :, None] * _LOG_GRID.min(axis=0)
    tops = on_grid.max(axis=2)
    healthy, broken = np.exp(np.maximum(on_grid - tops[:, :, None], -700))
    healthy, broken = healthy[:, :-1] * _PRIOR, broken[:, 1:]
    # Each rate's share of the mean, given that the healthy one is the lower.
    shares = healthy * broken[:, ::-1].cumsum(axis=1)[:, ::-1], broken * healthy.cumsum(axis=1)
    means = shares[0].sum(axis=1)
    rates = np.array([shares[0] @ _GRID[:-1], shares[1] @ _GRID[1:]]) / means
    return np.log(means) + tops.sum(axis=0), rates


def _fitted(verdicts: Floats) -> Floats:
    """The likeliest rates, by side. Where the healthy one would be the higher, they are pooled."""
    calls, flags = verdicts.sum(axis=1), verdicts[:, 1]
    pooled = flags.sum(axis=0) / np.maximum(calls.sum(axis=0), 1)
    in_order = flags[0] * calls[1] < flags[1] * calls[0]
    return np.where(in_order, flags / np.maximum(calls, 1), pooled)


def _log_maxima(verdicts: Floats) -> Floats:
    rates = _fitted(verdicts)
    chances = np.maximum(np.stack([1 - rates, rates], axis=1), 1e-300)
    return (verdicts * np.log(chances)).sum(axis=(0, 1))
