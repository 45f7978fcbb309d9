"""Importance sampling: draw the noise from a proposal Q under which errors are common.

For any function f of an episode, and the true noise P,

    E_P[f] = E_Q[f P/Q].

Q is a mixture. Each component tilts the noise from some *run* on, a run being the repeats of one
query, and only for *pivotal* queries: those about an item that decides the answer. An episode is
drawn from one component, and weighted against the whole mixture (the balance heuristic):

    Q/P = sum over tilts and starting runs of chance(tilt, start) Q_tilt,start / P.

One more component follows a rival input, if the problem names any: see rivals.py.
A small share of Q is P itself, which bounds the weights (Hesterberg's defensive mixture).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from noisy_env._internal.arrays import Flags, Floats, Inputs, Rows
from noisy_env._internal.segments import Segments
from noisy_env.envs.settings import Settings
from noisy_env.problems import Problem
from noisy_env.scoring.rare.rivals import RivalTilt
from noisy_env.theory.channel import decisive_lead, log_odds

# The three noises with which a response can be drawn. They are indices into a `ResponseLaw`.
TRUE = 0  # It is flipped with probability p.
FLIPPED = 1  # It is flipped with probability 1 - p.
COIN = 2  # It is flipped with probability 1/2.


class Tilt(NamedTuple):
    """One way to tilt the noise, from a starting run on.

    Attributes:
        noise: FLIPPED or COIN.
        reach: Which responses get that noise. "run" is the starting run. "query" is that run's
            query from then on. "all" is every run from then on. "half" is the starting run, and
            each later one with probability 1/2. "end" is the starting run after a random delay.
        share: The probability of this tilt before any tuning.
    """

    noise: int
    reach: Literal["run", "query", "all", "half", "end"]
    share: float


# A walk goes wrong by running the other way, and a vote by coming out even.
TILTS = (
    Tilt(FLIPPED, "run", 0.15),
    Tilt(FLIPPED, "query", 0.10),
    Tilt(FLIPPED, "all", 0.10),
    Tilt(FLIPPED, "half", 0.10),
    Tilt(FLIPPED, "end", 0.23),
    Tilt(COIN, "run", 0.12),
    Tilt(COIN, "query", 0.15),
    Tilt(COIN, "all", 0.03),
    Tilt(COIN, "half", 0.02),
)
FIRST_SHARES = np.array([tilt.share for tilt in TILTS])
# This share of the episodes is never tilted, which keeps every weight under its inverse.
_UNTILTED = 0.02
# This share of the episodes follows a rival. Trials seldom show that it is needed, so it is fixed.
_RIVALS_SHARE = 0.7
# Tilted noise can keep a policy asking for ever. An episode is given up, and adds nothing, once it
# is this many nats less likely than the error already known.
_HOPELESS_NATS = 25
# The starting run of an episode that is never tilted.
_NEVER = np.iinfo(np.int64).max
# So many episodes are enough to show how long a policy's runs are.
_EPISODES_FOR_RUN_LENGTHS = 256


class ResponseLaw(NamedTuple):
    """The distribution of one response under each of the noises TRUE, FLIPPED and COIN.

    Attributes:
        chances: The probability of a flip.
        nats: The log-likelihood ratio, against the true noise, of a right and of a wrong response.
    """

    chances: tuple[float, ...]
    nats: tuple[tuple[float, float], ...]

    @classmethod
    def at(cls, p: float) -> "ResponseLaw":
        true_nats = (0, 0)
        flipped_nats = (-log_odds(p), log_odds(p))
        coin_nats = (-math.log(2 * (1 - p)), -math.log(2 * p))
        return cls(chances=(p, 1 - p, 0.5), nats=(true_nats, flipped_nats, coin_nats))


class TiltedEpisode:
    """One episode's tilt. The player asks it about each pivotal query, and notes the result.

    Where a player draws a whole walk or vote at once, that counts as one response and one run.

    Attributes:
        queries: The query of each run.
        lengths: The number of responses in each run.
        nats: Each response's log-likelihood under the flipped noise against the true noise.
        nats_left: How much less likely the episode may yet grow, before it is given up.
    """

    def __init__(
        self, tilt: Tilt, start: int, delay: int, nats_left: float, rng: np.random.Generator
    ) -> None:
        self.queries: list[int] = []
        self.lengths: list[int] = []
        self.nats: list[float] = []
        self.nats_left = nats_left

        self._tilt = tilt
        self._start = start
        self._delay = delay
        self._rng = rng
        self._noise = TRUE
        self._starting_query: int | None = None
        # While it is positive, the tilt "end" sets in after so many more repeats.
        self._countdown = 0
        self._rival_differs: Callable[[int], Flags] | None = None

    def follow(self, differs: Callable[[int], Flags], level: float) -> None:
        """In place of the tilt, respond as a rival until its log-likelihood reaches the level."""
        self._rival_differs = differs
        self._nats_to_level = level

    def noise_for(self, query: int, repeated: bool) -> int:
        """Choose the next response's noise. `repeated` says whether the last query was this one.

        This runs for every pivotal response, so for speed it is not split into methods.
        """
        if repeated:
            self.lengths[-1] += 1
        else:
            self.queries.append(query)
            self.lengths.append(1)

        # An episode that follows a rival is flipped wherever the rival differs, until the level.
        if self._rival_differs is not None:
            if self._noise == FLIPPED:
                self._nats_to_level -= self.nats[-1]
            is_flipped = self._nats_to_level > 0 and self._rival_differs(query)
            self._noise = FLIPPED if is_flipped else TRUE
            return self._noise

        # Within a run the noise stays as it is, unless a delay runs out.
        if repeated:
            self._countdown -= 1
            if self._countdown == 0:
                self._noise = self._tilt.noise
            return self._noise

        # A new run is tilted if the tilt has started and reaches it.
        self._countdown = 0
        run = len(self.queries) - 1
        if run < self._start:
            return TRUE
        reach = self._tilt.reach
        if run == self._start:
            self._starting_query = query
            is_tilted = reach != "end"
            if reach == "end":
                self._countdown = self._delay
        elif reach == "half":
            is_tilted = self._rng.random() < 0.5
        elif reach == "query":
            is_tilted = query == self._starting_query
        else:
            is_tilted = reach == "all"
        self._noise = self._tilt.noise if is_tilted else TRUE
        return self._noise

    def note(self, wrong: bool, law: ResponseLaw) -> bool:
        """Note a single response, and say whether the episode is still worth playing."""
        self.nats.append(law.nats[FLIPPED][wrong])
        self.nats_left -= law.nats[self._noise][wrong]
        return self.nats_left > 0


@dataclass(frozen=True)
class Proposal:
    """The parameters of the mixture Q.

    Attributes:
        shares: The probability of each of `TILTS`.
        starts: The probability that the tilt starts at each run.
        longest_delay: The delay of the tilt "end" is uniform from 1 to this many responses.
    """

    shares: Floats
    starts: Floats
    longest_delay: int

    @classmethod
    def first(cls, settings: Settings) -> "Proposal":
        """The proposal before any tuning, which expects a walk for each of the n items."""
        episodes_ending = np.zeros(settings.problem.n)
        episodes_ending[-1] = 1
        lead = decisive_lead(settings.p, math.log(settings.delta))
        walk_length = lead / (1 - 2 * settings.p)
        return cls(
            shares=FIRST_SHARES,
            starts=spread_over(episodes_ending),
            longest_delay=math.ceil(2 * walk_length),
        )


class TiltedBatch(NamedTuple):
    """What a player needs for a batch: each episode's tilt, and its pivotal items."""

    episodes: list[TiltedEpisode]
    pivotal: Flags  # (episodes, items)


class ProposalSample:
    """Draws a tilt for an episode on each input, and weighs the episodes once they are played.

    Args:
        proposal: The mixture to draw from.
        settings: The env's settings.
        inputs: The hidden input of each episode.
        known_error: The part of the error that is already measured. Far rarer errors are ignored.
        law: The distribution of a response, or None where whole walks are drawn. A coin is then
            played as a flip.
        rng: The generator of the tilts.

    Attributes:
        episodes: What the player needs for each episode.
        tilts: Each episode's index into `TILTS`.
        starts: The run at which each episode's tilt starts, if it is tilted.
        as_rivals: Whether each episode follows a rival in place of its tilt.
    """

    def __init__(
        self,
        proposal: Proposal,
        settings: Settings,
        inputs: Inputs,
        known_error: float,
        law: ResponseLaw | None,
        rng: np.random.Generator,
    ) -> None:
        self.proposal = proposal
        self._law = law
        self._inputs = inputs
        count = len(inputs)

        self.tilts = rng.choice(len(TILTS), count, p=proposal.shares)
        self.starts = rng.choice(len(proposal.starts), count, p=proposal.starts)
        is_untilted = rng.random(count) < _UNTILTED
        starts = np.where(is_untilted, _NEVER, self.starts)
        delays = rng.integers(1, proposal.longest_delay + 1, count)
        nats_left = _HOPELESS_NATS - math.log(known_error) if known_error else math.inf
        self.episodes = [
            TiltedEpisode(TILTS[tilt], start, delay, nats_left, rng)
            for tilt, start, delay in zip(
                self.tilts.tolist(), starts.tolist(), delays.tolist(), strict=True
            )
        ]

        self.as_rivals = np.zeros(count, np.bool_)
        self._rival_tilt = None
        names_rivals = type(settings.problem).rivals is not Problem.rivals
        if names_rivals:
            likely_error = min(known_error, 0.5) if known_error else settings.delta
            self._rival_tilt = RivalTilt(settings.problem, likely_error)
            self.as_rivals = rng.random(count) < _RIVALS_SHARE
            for row in np.flatnonzero(self.as_rivals):
                differs, level = self._rival_tilt.draw(inputs[row], rng)
                self.episodes[row].follow(differs, level)

    def played_out(self) -> Flags:
        """Whether each episode was played to its end, and not given up."""
        return np.array([episode.nats_left > 0 for episode in self.episodes])

    def run_counts(self) -> Rows:
        return np.array([len(episode.queries) for episode in self.episodes])

    def some_run_lengths(self) -> Rows:
        """The lengths of the runs in the first episodes that were played out."""
        lengths = []
        for episode in self.episodes[:_EPISODES_FOR_RUN_LENGTHS]:
            if episode.nats_left > 0:
                lengths += episode.lengths
        return np.array(lengths, np.intp)

    def weights(self, wanted: Flags) -> Floats:
        """Work out the weights P/Q of the wanted episodes. The others get 0."""
        wanted = wanted & self.played_out()
        # An episode with no pivotal query is as likely under Q as under P, so it keeps weight 1.
        weights = wanted.astype(float)
        rows = np.flatnonzero(wanted & (self.run_counts() > 0))
        if rows.size == 0:
            return weights

        episodes = [self.episodes[row] for row in rows]
        log_ratios = _TiltLikelihood(self.proposal, self._law, episodes).log_ratios()
        if self._rival_tilt is not None:
            of_rivals = []
            for x, episode in zip(self._inputs[rows], episodes, strict=True):
                queries = np.repeat(episode.queries, episode.lengths)
                of_rivals.append(self._rival_tilt.log_ratio(x, queries, np.array(episode.nats)))
            log_ratios = np.logaddexp(
                log_ratios + math.log1p(-_RIVALS_SHARE),
                np.array(of_rivals) + math.log(_RIVALS_SHARE),
            )
        weights[rows] = np.exp(-log_ratios)
        return weights


class _TiltLikelihood:
    """The likelihood of some episodes under the mixture of tilts. Each has at least one run.

    The runs of all the episodes lie in one flat array, and so do their responses.
    """

    def __init__(
        self, proposal: Proposal, law: ResponseLaw | None, episodes: list[TiltedEpisode]
    ) -> None:
        self._proposal = proposal

        # These have an entry for each run.
        queries = np.array([query for episode in episodes for query in episode.queries])
        lengths = np.array([length for episode in episodes for length in episode.lengths])
        run_counts = [len(episode.queries) for episode in episodes]
        episode_of_run = np.repeat(np.arange(len(episodes)), run_counts)
        self._episodes = Segments(episode_of_run)

        # In this order, an episode's runs of the same query lie together.
        self._by_query = np.lexsort((queries, episode_of_run))
        episode_and_query = episode_of_run * (queries.max() + 1) + queries
        self._same_query = Segments(episode_and_query[self._by_query])

        # These have an entry for each response.
        self._runs = Segments(np.repeat(np.arange(len(queries)), lengths))
        self._flipped_nats = np.array([nats for episode in episodes for nats in episode.nats])
        self._coin_nats = self._flipped_nats
        if law is not None:
            was_wrong = self._flipped_nats > 0
            self._coin_nats = np.take(law.nats[COIN], was_wrong)

    def log_ratios(self) -> Floats:
        """Work out ln(Q/P) for each episode."""
        # The 0 at the end stands for every run that is later than the last possible start.
        starts = np.append((1 - _UNTILTED) * self._proposal.starts, 0)
        start_probabilities = starts[np.minimum(self._episodes.places(), len(starts) - 1)]

        # Mix the tilts for each starting run. The largest is factored out, to avoid overflow.
        by_tilt = np.array([self._if_started_at_each_run(tilt) for tilt in TILTS])  # (tilts, runs)
        largest = by_tilt.max(axis=0)
        mixed = self._proposal.shares @ np.exp(by_tilt - largest)
        with np.errstate(divide="ignore"):
            by_start = largest + np.log(start_probabilities * mixed)

        # If the tilt never started, the episode was as likely as under the true noise.
        started = self._episodes.log_sum_exp(by_start)
        never_started = np.log1p(-self._episodes.sum(start_probabilities))
        return np.logaddexp(started, never_started)

    def _if_started_at_each_run(self, tilt: Tilt) -> Floats:
        """For each run, its episode's log-likelihood ratio if this tilt starts there."""
        response_nats = self._flipped_nats if tilt.noise == FLIPPED else self._coin_nats
        if tilt.reach == "end":
            return self._after_a_delay(response_nats)

        nats = self._runs.sum(response_nats)
        if tilt.reach == "query":
            nats[self._by_query] = self._same_query.sum_from(nats[self._by_query])
        elif tilt.reach == "all":
            nats = self._episodes.sum_from(nats)
        elif tilt.reach == "half":
            # The starting run is tilted for sure, and each later one with probability 1/2.
            maybe_tilted = np.logaddexp(0, nats) - math.log(2)
            nats += self._episodes.sum_from(maybe_tilted) - maybe_tilted
        return nats

    def _after_a_delay(self, response_nats: Floats) -> Floats:
        """For each run, the log of the mean likelihood ratio over the delays."""
        longest_delay = self._proposal.longest_delay
        delays = self._runs.places()
        is_possible = (delays > 0) & (delays <= longest_delay)
        by_delay = np.where(is_possible, self._runs.sum_from(response_nats), -np.inf)

        # Each delay that outlasts the run tilts nothing, and so has a ratio of 1.
        num_too_long = np.maximum(longest_delay + 1 - self._runs.lengths, 0)
        with np.errstate(divide="ignore"):
            too_long = np.log(num_too_long)
        return np.logaddexp(self._runs.log_sum_exp(by_delay), too_long) - math.log(longest_delay)


def spread_over(episodes_ending: Floats) -> Floats:
    """Spread the starts over the runs, favouring the first and the last.

    Args:
        episodes_ending: For each run, how many episodes have it as their last.

    Returns:
        The probability of starting at each run.
    """
    episodes_reaching = episodes_ending[::-1].cumsum()[::-1]
    early = 1 / np.arange(1, len(episodes_ending) + 1) ** 2
    mixture = ((0.45, episodes_reaching), (0.35, early), (0.2, episodes_ending))
    return np.sum([share * part / part.sum() for share, part in mixture], axis=0)
