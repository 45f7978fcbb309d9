"""The tilted episodes of a score, and each family's estimate with its standard error.

With f the share of a wrong answer that lies above the cap, this estimates E_P[f] by the mean of
f P/Q over episodes drawn from a proposal Q. Two trials tune Q. It is then fixed, and only the final
run is used, so the estimate is unbiased.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from noisy_env._internal.arrays import Flags, Floats, Rows
from noisy_env.scoring.rare.cross_entropy import CrossEntropy
from noisy_env.scoring.rare.estimation import ImportancePart, share_above
from noisy_env.scoring.rare.proposals import Proposal, ProposalSample, ResponseLaw, TiltedBatch
from noisy_env.scoring.sampling import Sampler
from noisy_env.scoring.summary import Estimates
from noisy_env.scoring.transcripts import noise_of

# Tilting stops once a family's standard error is about this share of its estimate.
_PRECISION = 0.015
# Trials can miss a whole failure mode, so the final run asks for at least this many.
_FEWEST_WANTED = 1000
# Where a verdict may rest on the estimate, and the score has this many episodes a family, cost is
# ignored: the second trial has at least this size, and the final run aims at this precision.
_EPISODES_FOR_A_VERDICT, _VERDICT_TRIAL, _VERDICT_PRECISION = 200, 500, 0.04
# A reliable estimate has at most this relative standard error, which is an effective sample of 70,
# and a proposal that led to at least so many wrong answers.
_RELIABLE_PRECISION, _FEWEST_HITS = 0.12, 10
# A family matters if it is a hard one, or its estimate is at least this share of the worst.
_NEAR_WORST = 0.1
# Tilted episodes may take this share of the effort of the ordinary ones.
_ALLOWANCE = {"simulated": 0.25, "batched": 0.4, "stepwise": 0.7}


@dataclass
class _Family:
    """`effort` is that of one tilted episode, and `hits` counts those that ended wrong."""

    proposal: Proposal
    tuning: CrossEntropy
    trial: ImportancePart
    final: ImportancePart
    effort: float = 0.0
    hits: int = 0


class ImportanceSampler:
    """Follows a `Sampler` that has counted, in an env with unmodified dynamics."""

    def __init__(self, sampler: Sampler, is_proven: bool) -> None:
        self._sampler, self._workload = sampler, sampler.workload
        self._known, self._known_errors = sampler.capped.estimates()
        self._delta = delta = self._workload.settings.delta
        first = Proposal.first(self._workload.settings)
        self._verdict_needs_it = not is_proven and sampler.certified.max() > delta
        self._ignores_cost = (
            self._verdict_needs_it and self._workload.episodes >= _EPISODES_FOR_A_VERDICT
        )
        self._tilted = {
            f: _Family(first, CrossEntropy(first), ImportancePart(delta), ImportancePart(delta))
            for f in np.flatnonzero(sampler.capped.caps < 1).tolist()
        }

    def figures(self) -> Estimates:
        workload, relevant = self._workload, self._relevant(self._known)
        spent = self._trial({f: workload.trial_size(relevant[f]) for f in self._tilted})
        relevant = self._relevant(self._trial_totals())
        size = max(workload.trial_size(True), _VERDICT_TRIAL * self._ignores_cost)
        spent += self._trial({f: size for f in self._tilted if relevant[f]})
        for family, _, terms, _ in self._play(self._final_sizes(spent)):
            family.final.add(terms)

        means, errors = self._known.copy(), self._known_errors.copy()
        too_few = np.zeros(len(means), np.bool_)
        for f, family in self._tilted.items():
            final = family.final
            # One more term as large as the largest yet could well have come up.
            missed = max(family.trial.largest, final.largest) / final.episodes
            means[f] += final.mean
            errors[f] = math.hypot(errors[f], final.deviation / math.sqrt(final.episodes), missed)
            too_few[f] = (
                family.hits < _FEWEST_HITS
                or final.episodes < _FEWEST_WANTED * self._verdict_needs_it
            )
        reliable = (means > 0) & (errors <= _RELIABLE_PRECISION * means) & ~too_few
        worst, certified = means.max(), self._sampler.certified
        relevant = (self._relevant(means) & (certified >= worst)) | (means == worst)
        return Estimates(np.minimum(means, 1), errors, reliable, relevant, certified, self._lower)

    def _trial(self, sizes: dict[int, int]) -> float:
        """Play so many episodes of each family, and tune its proposal. Returns the effort spent."""
        for f in sizes:
            self._tilted[f].trial, self._tilted[f].effort = ImportancePart(self._delta), 0.0
        for family, sample, terms, effort in self._play(sizes):
            family.tuning.add(sample, terms)
            family.trial.add(terms)
            family.effort += effort
        for f, size in sizes.items():
            self._tilted[f].proposal = self._tilted[f].tuning.proposal(self._known[f])
            self._tilted[f].effort /= size
        return sum(size * self._tilted[f].effort for f, size in sizes.items())

    def _final_sizes(self, spent: float) -> dict[int, int]:
        """What the trials say that the precision takes, as far as the allowance goes."""
        workload, totals = self._workload, self._trial_totals()
        relevant = self._relevant(totals)

        def wanted(f: int, precision: float) -> float:
            spread = self._tilted[f].trial.deviation / totals[f] if totals[f] else math.inf
            needed = min((spread / precision) ** 2, workload.episodes)
            return max(needed, _FEWEST_WANTED) if relevant[f] else 0

        least = {f: workload.trial_size(relevant[f]) for f in self._tilted}
        more = {f: min(wanted(f, _PRECISION), workload.episodes) for f in self._tilted}
        counts = self._sampler.totals
        counted = sum(workload.effort(t.episodes, t.episodes * t.mean_queries) for t in counts)
        spent += sum(family.effort * least[f] for f, family in self._tilted.items())
        asked = sum(family.effort * more[f] for f, family in self._tilted.items())
        granted = np.clip((_ALLOWANCE[workload.method] * counted - spent) / max(asked, 1e-9), 0, 1)
        floors = {f: wanted(f, _VERDICT_PRECISION) * self._ignores_cost for f in least}
        return {f: int(max(least[f] + granted * more[f], floors[f])) for f in least}

    def _play(
        self, sizes: dict[int, int]
    ) -> Iterator[tuple[_Family, ProposalSample, Floats, float]]:
        """Play so many episodes of each family. Yields samples with their terms and effort."""
        sampler, workload, rng = self._sampler, self._workload, self._sampler.rng
        settings, law = workload.settings, ResponseLaw.at(noise_of(workload.settings))
        for labels in _batches(sizes, workload.tilted_batch_size):
            inputs = sampler.families.draw(labels, rng)
            single = None if workload.method == "simulated" else law
            samples = {}
            for f in dict.fromkeys(labels.tolist()):
                proposal, own = self._tilted[f].proposal, inputs[labels == f]
                samples[f] = ProposalSample(proposal, settings, own, self._known[f], single, rng)
            episodes = [episode for sample in samples.values() for episode in sample.episodes]
            tilting = TiltedBatch(episodes, settings.problem.pivotal_items(inputs))
            correct, queries, posterior = sampler.play(inputs, True, tilting)
            actual = (~correct).astype(float) if posterior is None else posterior.actual
            shares = share_above(sampler.capped.caps[labels], actual)
            for f, sample in samples.items():
                rows, family = labels == f, self._tilted[f]
                family.hits += int((~correct[rows] & sample.played_out()).sum())
                terms = shares[rows] * sample.weights(shares[rows] > 0)
                noted = sum(len(episode.nats) for episode in sample.episodes)
                yield family, sample, terms, workload.effort(len(terms), queries[rows].sum(), noted)

    def _trial_totals(self) -> Floats:
        totals = self._known.copy()
        totals[list(self._tilted)] += [family.trial.mean for family in self._tilted.values()]
        return totals

    def _relevant(self, totals: Floats) -> Flags:
        is_hard = np.arange(len(totals)) < self._sampler.families.hard
        totals = np.maximum(totals, [sums.errors / sums.episodes for sums in self._sampler.totals])
        return is_hard | (totals > _NEAR_WORST * totals.max())

    def _lower(self, tail: float) -> Floats:
        bounds = self._sampler.capped.lower_bounds(tail / 2)
        bounds[list(self._tilted)] += [f.final.lower_bound(tail / 2) for f in self._tilted.values()]
        return bounds


def _batches(sizes: dict[int, int], batch_size: int) -> Iterator[Rows]:
    """The family of each episode, one family after another, in batches of at most this size."""
    families, ends = np.array(list(sizes)), np.cumsum(list(sizes.values()))
    for start in range(0, total := sum(sizes.values()), batch_size):
        yield families[ends.searchsorted(np.arange(start, min(start + batch_size, total)), "right")]
