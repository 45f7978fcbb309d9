"""Make rare errors common by bending the noise, and work out how much commoner that made them.

Only *pivotal* queries are bent: those about an item that decides the answer. A *spell* is a run
of repeats of one of them. A planted episode draws a spell at which to start, and a `Bend`. Its
weight is its likelihood under the true noise over that under the whole mixture of such draws.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal.segments import Segments
from noisy_env.envs.settings import Settings
from noisy_env.theory.channel import decisive_lead, log_odds

# How one response is drawn: at the noise p, at 1 - p, or at 1/2.
TRUE, FLIPPED, COIN = range(3)


class Bend(NamedTuple):
    """`reach` is what gets this noise, and `share` is the chance of this bend at first.

    The reaches are that spell; that query from then on; all from then on; that spell and each
    later one with chance 1/2; and the end of that spell, from a uniform place in it.
    """

    noise: int
    reach: Literal["spell", "query", "all", "half", "end"]
    share: float


# A walk goes wrong by running the other way, and a vote by coming out even.
BENDS = (
    Bend(FLIPPED, "spell", 0.15),
    Bend(FLIPPED, "query", 0.10),
    Bend(FLIPPED, "all", 0.10),
    Bend(FLIPPED, "half", 0.10),
    Bend(FLIPPED, "end", 0.23),
    Bend(COIN, "spell", 0.12),
    Bend(COIN, "query", 0.15),
    Bend(COIN, "all", 0.03),
    Bend(COIN, "half", 0.02),
)
_FIRST_SHARES = np.array([bend.share for bend in BENDS])
_SHARES_FOR_VOTES = _FIRST_SHARES * [1 if bend.noise == COIN else 0.05 for bend in BENDS]
_SHARES_FOR_VOTES /= _SHARES_FOR_VOTES.sum()
# This share of the episodes is never bent, which keeps every weight under its inverse.
_UNBENT = 0.02
# At most this share of a mixture follows the trials. The rest stays spread out.
_MOST_TRUST = 0.75
_MOST_STARTS = 2**14
# Bent noise can keep a policy asking for ever. An episode is given up, and adds nothing, once it
# is this many nats less likely than the error already known.
_HOPELESS_NATS = 25
# Shares of smaller terms would lose their digits to underflow.
_SMALLEST_CREDIT = 1e-290


class ResponseLaw(NamedTuple):
    """For each noise: the chance of a flip, and the log-likelihood against the true noise of a
    right response and of a wrong one."""

    chances: tuple[float, ...]
    nats: tuple[tuple[float, float], ...]

    @classmethod
    def at(cls, p: float) -> "ResponseLaw":
        coin = -math.log(2 * (1 - p)), -math.log(2 * p)
        return cls((p, 1 - p, 0.5), ((0, 0), (-log_odds(p), log_odds(p)), coin))


class Plant:
    """The bend of one episode. The player asks it about each pivotal query, and notes the result.

    Where a player draws a whole walk or vote at once, that counts as one response and one spell.
    """

    def __init__(
        self, bend: Bend, start: int, delay: int, hope: float, rng: np.random.Generator
    ) -> None:
        self._bend, self._start, self._delay, self._rng = bend, start, delay, rng
        # The nats by which the episode may yet grow less likely, before it is given up.
        self.hope = hope
        self._noise = TRUE
        self._first_query: Any = None
        self._countdown = 0
        self.queries: list[int] = []
        self.lengths: list[int] = []
        # For each response, its log-likelihood if flipped against if true.
        self.nats: list[float] = []

    def noise_for(self, query: int, repeated: bool) -> int:
        """How to draw the next response. `repeated` says whether the last query was this one."""
        if repeated:
            self.lengths[-1] += 1
            self._countdown -= 1
            if not self._countdown:
                self._noise = self._bend.noise
            return self._noise
        spell = len(self.queries)
        self.queries.append(query)
        self.lengths.append(1)
        self._countdown = 0
        if spell < self._start:
            return TRUE
        noise, reach, _ = self._bend
        if spell == self._start:
            self._first_query = query
            bent = reach != "end"
            self._countdown = 0 if bent else self._delay
        elif reach == "half":
            bent = self._rng.random() < 0.5
        else:
            bent = reach == "all" or (reach == "query" and query == self._first_query)
        self._noise = noise if bent else TRUE
        return self._noise

    def note(self, wrong: bool, law: ResponseLaw) -> bool:
        """Note a single response, and say whether the episode is still worth playing."""
        self.nats.append(law.nats[FLIPPED][wrong])
        self.hope -= law.nats[self._noise][wrong]
        return self.hope > 0


@dataclass(frozen=True)
class Mixture:
    """The chance of each of `BENDS`, of each spell being the start, and the longest delay."""

    shares: NDArray[np.float64]
    starts: NDArray[np.float64]
    longest_delay: int

    @classmethod
    def first(cls, settings: Settings) -> "Mixture":
        n = settings.problem.n
        walk = decisive_lead(settings.p, math.log(settings.delta)) / (1 - 2 * settings.p)
        return cls(_FIRST_SHARES, _spread_over(np.eye(1, n, n - 1)[0]), math.ceil(2 * walk))


class Plot(NamedTuple):
    """What a player needs for a batch: a plant for each episode, and its pivotal items."""

    plants: list[Plant]
    pivotal: NDArray[np.bool_]


class Planting:
    """Plants drawn from a mixture, to look for errors on top of a chance of about `known`.

    `law` is None where whole walks are drawn. A coin is then played as a flip.
    """

    def __init__(
        self,
        mixture: Mixture,
        count: int,
        known: float,
        law: ResponseLaw | None,
        rng: np.random.Generator,
    ) -> None:
        self.mixture, self._law = mixture, law
        hope = _HOPELESS_NATS - math.log(known) if known else math.inf
        self.bends = rng.choice(len(BENDS), count, p=mixture.shares)
        self.starts = rng.choice(len(mixture.starts), count, p=mixture.starts)
        starts = np.where(rng.random(count) < _UNBENT, np.iinfo(np.int64).max, self.starts)
        delays = rng.integers(1, mixture.longest_delay + 1, count)
        self.plants = [
            Plant(BENDS[bend], start, delay, hope, rng)
            for bend, start, delay in zip(
                self.bends.tolist(), starts.tolist(), delays.tolist(), strict=True
            )
        ]

    def spell_counts(self) -> NDArray[np.intp]:
        return np.array([len(plant.queries) for plant in self.plants])

    def some_spell_lengths(self) -> NDArray[np.intp]:
        played_out = [plant for plant in self.plants[:256] if plant.hope > 0]
        return np.array([length for plant in played_out for length in plant.lengths], np.intp)

    def weights(self, wanted: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The true likelihood over the mixture's for the wanted episodes, and 0 for the others."""
        wanted = wanted & [plant.hope > 0 for plant in self.plants]
        weights = wanted.astype(float)
        rows = np.flatnonzero(wanted & (self.spell_counts() > 0))
        if rows.size:
            weights[rows] = np.exp(-self._log_ratios([self.plants[row] for row in rows]))
        return weights

    def _log_ratios(self, plants: list[Plant]) -> NDArray[np.float64]:
        """The mixture's log-likelihood against the true noise, for episodes that had a spell."""
        queries, lengths, flipped = (
            np.array([value for plant in plants for value in getattr(plant, name)])
            for name in ("queries", "lengths", "nats")
        )
        owners = np.repeat(np.arange(len(plants)), [len(plant.queries) for plant in plants])
        episodes, spells = Segments(owners), Segments(np.repeat(np.arange(len(owners)), lengths))
        by_query = np.lexsort((queries, owners))
        same_query = Segments(owners[by_query] * (queries.max() + 1) + queries[by_query])
        coin = flipped
        if self._law is not None:
            coin = np.take(self._law.nats[COIN], flipped > 0)

        def started_here(bend: Bend) -> NDArray[np.float64]:
            """The log-likelihood if this bend starts at each spell."""
            responses = flipped if bend.noise == FLIPPED else coin
            if bend.reach == "end":
                return self._after_a_delay(spells, responses)
            nats = spells.sum(responses)
            if bend.reach == "query":
                nats[by_query] = same_query.sum_from(nats[by_query])
            elif bend.reach == "all":
                nats = episodes.sum_from(nats)
            elif bend.reach == "half":
                maybe = np.logaddexp(0, nats) - math.log(2)
                nats += episodes.sum_from(maybe) - maybe
            return nats

        starts = np.append((1 - _UNBENT) * self.mixture.starts, 0)
        chances = starts[np.minimum(episodes.places(), len(starts) - 1)]
        each = np.array([started_here(bend) for bend in BENDS])
        top = each.max(axis=0)
        with np.errstate(divide="ignore"):
            started = top + np.log(chances * (self.mixture.shares @ np.exp(each - top)))
        return np.logaddexp(episodes.log_sum_exp(started), np.log1p(-episodes.sum(chances)))

    def _after_a_delay(self, spells: Segments, responses: NDArray[Any]) -> NDArray[np.float64]:
        longest, places = self.mixture.longest_delay, spells.places()
        ends = np.where((places > 0) & (places <= longest), spells.sum_from(responses), -np.inf)
        with np.errstate(divide="ignore"):
            too_late = np.log(np.maximum(longest + 1 - spells.lengths, 0))
        return np.logaddexp(spells.log_sum_exp(ends), too_late) - math.log(longest)


class Experience:
    """What trial plantings have shown, and the mixture that it suggests (by cross-entropy)."""

    def __init__(self, mixture: Mixture) -> None:
        self._longest_delay = mixture.longest_delay
        self._untuned_shares = mixture.shares
        self._log_squares = -math.inf
        self._by_bend = np.zeros(len(BENDS))
        self._by_start = np.zeros(_MOST_STARTS)
        self._spell_counts = np.zeros(_MOST_STARTS + 1)

    def add(self, planting: Planting, terms: NDArray[np.float64]) -> None:
        """`terms` is what each episode added to the estimate."""
        terms = np.where(terms > _SMALLEST_CREDIT, terms, 0)
        self._log_squares = np.logaddexp.reduce(
            2 * np.log(terms[terms > 0]), initial=self._log_squares
        )
        np.add.at(self._by_bend, planting.bends, terms)
        np.add.at(self._by_start, planting.starts, terms)
        np.add.at(self._spell_counts, np.minimum(planting.spell_counts(), _MOST_STARTS), 1)
        if (lengths := planting.some_spell_lengths()).size:
            self._longest_delay = int(np.median(lengths))
            # Spells that last as long whatever the noise are votes.
            votes = 1 < lengths.min() == lengths.max()
            self._untuned_shares = _SHARES_FOR_VOTES if votes else _FIRST_SHARES

    def mixture(self, known: float) -> Mixture:
        """Terms that add little to the `known` part of the error are not worth following."""
        most = max(1, np.flatnonzero(self._spell_counts)[-1])
        shares, starts = self._untuned_shares, _spread_over(self._spell_counts[1 : most + 1] + 1e-9)
        if (earned := self._by_start[:most]).any():
            # Starts within a factor of two share half their credit, since few trials hit each.
            octaves = Segments(np.log2(np.arange(1, most + 1)).astype(int))
            learned = earned + octaves.spread(octaves.sum(earned) / octaves.lengths)
            hits = math.exp(2 * math.log(earned.sum()) - self._log_squares)
            found = earned.sum() / self._spell_counts.sum()
            trust = _MOST_TRUST * hits / (hits + 2) * found / (found + known / 20)
            starts = (1 - trust) * starts + trust * learned / learned.sum()
            shares = (1 - trust) * shares + trust * self._by_bend / self._by_bend.sum()
        return Mixture(shares, starts, self._longest_delay)


def _spread_over(ending: NDArray[np.float64]) -> NDArray[np.float64]:
    """Starts that favour the first spells and the last, given how many episodes end at each."""
    reaching = ending[::-1].cumsum()[::-1]
    early = 1 / np.arange(1, len(ending) + 1) ** 2
    parts = ((0.45, reaching), (0.35, early), (0.2, ending))
    return np.sum([share * part / part.sum() for share, part in parts], axis=0)
