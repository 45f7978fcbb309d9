"""The tilted episodes of a score, and each family's estimate with its standard error.

With f the share of a wrong answer that lies above the cap, this estimates E_P[f] by the mean of
f P/Q over episodes drawn from a proposal Q. Two trials tune Q. It is then fixed, and only the final
run is used, so the estimate is unbiased.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisy_env._internal.arrays import Flags, Floats, Inputs, Rows
from noisy_env.scoring.rare.cross_entropy import CrossEntropy
from noisy_env.scoring.rare.estimation import ImportancePart, share_above
from noisy_env.scoring.rare.proposals import Proposal, ProposalSample, ResponseLaw, TiltedBatch
from noisy_env.scoring.sampling import Sampler
from noisy_env.scoring.summary import Estimates
from noisy_env.scoring.transcripts import noise_of

# Tilting stops once a family's standard error is about this share of its estimate.
_PRECISION = 0.015
# Trials can miss a whole failure mode, so the final run asks for at least this many episodes.
_MIN_FINAL_EPISODES = 1000

# Cost is ignored where a verdict may rest on the estimate, from this many episodes a family on.
_EPISODES_FOR_A_VERDICT = 200
# The second trial then has at least this size.
_VERDICT_TRIAL_SIZE = 500
# The final run then aims at this precision or better.
_VERDICT_PRECISION = 0.04

# A reliable estimate has at most this relative standard error, which is an effective sample of 70.
_RELIABLE_PRECISION = 0.12
# Its tilted episodes must also have led to at least this many wrong answers.
_MIN_HITS = 10

# A family is relevant if it is a hard one, or its estimate is over this share of the worst.
_NEAR_WORST = 0.1
# Tilted episodes may take this share of the effort of the ordinary ones.
_ALLOWANCE = {"simulated": 0.25, "batched": 0.4, "stepwise": 0.7}

# A number of tilted episodes for each family, by the family's index.
_Sizes = dict[int, int]


@dataclass
class _Family:
    """The importance sampling of one family.

    Attributes:
        proposal: The proposal that its next episodes are drawn from.
        tuning: What its trials have shown.
        trial: The terms of its latest trial.
        final: The terms of its final run.
        effort: About how many microseconds one tilted episode takes.
        hits: How many tilted episodes ended wrong.
    """

    proposal: Proposal
    tuning: CrossEntropy
    trial: ImportancePart
    final: ImportancePart
    effort: float = 0.0
    hits: int = 0


class _Played(NamedTuple):
    """One family's share of a batch: its episodes, the f P/Q of each, and their effort in all."""

    family: _Family
    sample: ProposalSample
    terms: Floats
    effort: float


class ImportanceSampler:
    """Completes the estimates of a `Sampler` that has played its counted episodes.

    The env must have unmodified dynamics. `is_proven` says whether a proof settles the verdict.
    """

    def __init__(self, sampler: Sampler, is_proven: bool) -> None:
        self._sampler = sampler
        self._workload = sampler.workload
        self._delta = self._workload.settings.delta
        self._capped_means, self._capped_standard_errors = sampler.capped.estimates()

        self._decides_verdict = not is_proven and sampler.certified.max() > self._delta
        has_many_episodes = self._workload.episodes >= _EPISODES_FOR_A_VERDICT
        self._ignores_cost = self._decides_verdict and has_many_episodes

        # A cap of 1 leaves nothing out, so only the families with a lower cap are tilted.
        untuned = Proposal.first(self._workload.settings)
        self._tilted: dict[int, _Family] = {}
        for index in np.flatnonzero(sampler.capped.caps < 1).tolist():
            self._tilted[index] = _Family(
                proposal=untuned,
                tuning=CrossEntropy(untuned),
                trial=ImportancePart(self._delta),
                final=ImportancePart(self._delta),
            )

    def estimate(self) -> Estimates:
        """Play two trials and a final run, and add its mean to each family's capped mean."""
        effort_spent = self._run_trial(self._first_trial_sizes())
        effort_spent += self._run_trial(self._second_trial_sizes())
        for played in self._play(self._final_sizes(effort_spent)):
            played.family.final.add(played.terms)
        return self._combine_both_parts()

    def _first_trial_sizes(self) -> _Sizes:
        relevant = self._relevant(self._capped_means)
        return {index: self._workload.trial_size(relevant[index]) for index in self._tilted}

    def _second_trial_sizes(self) -> _Sizes:
        relevant = self._relevant(self._errors_by_trial())
        size = self._workload.trial_size(relevant=True)
        if self._ignores_cost:
            size = max(size, _VERDICT_TRIAL_SIZE)
        return {index: size for index in self._tilted if relevant[index]}

    def _run_trial(self, sizes: _Sizes) -> float:
        """Play a trial of each family, and tune its proposal. Returns the effort spent."""
        for index in sizes:
            self._tilted[index].trial = ImportancePart(self._delta)
            self._tilted[index].effort = 0.0

        for played in self._play(sizes):
            played.family.tuning.add(played.sample, played.terms)
            played.family.trial.add(played.terms)
            played.family.effort += played.effort

        for index, size in sizes.items():
            family = self._tilted[index]
            family.proposal = family.tuning.proposal(self._capped_means[index])
            family.effort /= size
        return sum(size * self._tilted[index].effort for index, size in sizes.items())

    def _final_sizes(self, effort_spent: float) -> _Sizes:
        """Give each family a trial's size, and the extra that it wants as far as effort allows."""
        workload = self._workload
        errors = self._errors_by_trial()
        relevant = self._relevant(errors)

        def episodes_for(precision: float, index: int) -> float:
            """How many episodes the family's trial says that a relative standard error takes."""
            if not relevant[index]:
                return 0
            relative_deviation = math.inf
            if errors[index]:
                relative_deviation = self._tilted[index].trial.deviation / errors[index]
            needed = min((relative_deviation / precision) ** 2, workload.episodes)
            return max(needed, _MIN_FINAL_EPISODES)

        base = {index: workload.trial_size(relevant[index]) for index in self._tilted}
        extra = {
            index: min(episodes_for(_PRECISION, index), workload.episodes) for index in self._tilted
        }

        counted_effort = sum(
            workload.effort(totals.episodes, queries=totals.episodes * totals.mean_queries)
            for totals in self._sampler.totals
        )
        effort_spent += sum(family.effort * base[index] for index, family in self._tilted.items())
        effort_left = _ALLOWANCE[workload.method] * counted_effort - effort_spent
        effort_wanted = sum(family.effort * extra[index] for index, family in self._tilted.items())
        share_granted = np.clip(effort_left / max(effort_wanted, 1e-9), 0, 1)

        sizes = {}
        for index in self._tilted:
            size = base[index] + share_granted * extra[index]
            if self._ignores_cost:
                size = max(size, episodes_for(_VERDICT_PRECISION, index))
            sizes[index] = int(size)
        return sizes

    def _play(self, sizes: _Sizes) -> Iterator[_Played]:
        """Play so many tilted episodes of each family, in batches."""
        sampler = self._sampler
        problem = self._workload.settings.problem
        for labels in _batches(sizes, self._workload.tilted_batch_size):
            inputs = sampler.families.draw(labels, sampler.rng)
            samples = {
                index: self._draw_tilts(index, inputs[labels == index])
                for index in dict.fromkeys(labels.tolist())
            }
            episodes = [episode for sample in samples.values() for episode in sample.episodes]
            tilting = TiltedBatch(episodes, problem.pivotal_items(inputs))
            correct, queries, posterior = sampler.play(inputs, weigh=True, tilting=tilting)

            # With no posterior, a wrong answer counts as 1.
            actual = (~correct).astype(float) if posterior is None else posterior.actual
            shares = share_above(sampler.capped.caps[labels], actual)

            for index, sample in samples.items():
                family = self._tilted[index]
                rows = labels == index
                family.hits += int((~correct[rows] & sample.played_out()).sum())
                terms = shares[rows] * sample.weights(wanted=shares[rows] > 0)
                effort = self._workload.effort(
                    episodes=len(terms),
                    queries=queries[rows].sum(),
                    tilted=sum(len(episode.nats) for episode in sample.episodes),
                )
                yield _Played(family, sample, terms, effort)

    def _draw_tilts(self, index: int, inputs: Inputs) -> ProposalSample:
        settings = self._workload.settings
        # A simulation draws whole walks and votes, and never a single response.
        law = None
        if self._workload.method != "simulated":
            law = ResponseLaw.at(noise_of(settings))
        return ProposalSample(
            proposal=self._tilted[index].proposal,
            settings=settings,
            inputs=inputs,
            known_error=self._capped_means[index],
            law=law,
            rng=self._sampler.rng,
        )

    def _combine_both_parts(self) -> Estimates:
        means = self._capped_means.copy()
        standard_errors = self._capped_standard_errors.copy()
        undersampled = np.zeros(len(means), np.bool_)
        for index, family in self._tilted.items():
            final = family.final
            means[index] += final.mean

            final_standard_error = final.deviation / math.sqrt(final.episodes)
            # One more term as large as the largest yet could well have come up.
            missed = max(family.trial.largest, final.largest) / final.episodes
            standard_errors[index] = math.hypot(
                standard_errors[index], final_standard_error, missed
            )

            too_few_episodes = self._decides_verdict and final.episodes < _MIN_FINAL_EPISODES
            undersampled[index] = too_few_episodes or family.hits < _MIN_HITS

        is_precise = (means > 0) & (standard_errors <= _RELIABLE_PRECISION * means)

        # A family is excused from being reliable if its certificate puts it under the worst.
        certified = self._sampler.certified
        worst = means.max()
        may_be_worst = self._relevant(means) & (certified >= worst)
        return Estimates(
            means=np.minimum(means, 1),
            standard_errors=standard_errors,
            reliable=is_precise & ~undersampled,
            relevant=may_be_worst | (means == worst),
            certified=certified,
            lower_bounds=self._lower_bounds,
        )

    def _errors_by_trial(self) -> Floats:
        """Each family's error, as its capped mean plus the mean of its latest trial."""
        errors = self._capped_means.copy()
        for index, family in self._tilted.items():
            errors[index] += family.trial.mean
        return errors

    def _relevant(self, errors: Floats) -> Flags:
        """Which families may be the worst, going by these errors or by their counted ones."""
        is_hard = np.arange(len(errors)) < self._sampler.families.num_hard
        counted = [totals.errors / totals.episodes for totals in self._sampler.totals]
        errors = np.maximum(errors, counted)
        return is_hard | (errors > _NEAR_WORST * errors.max())

    def _lower_bounds(self, tail: float) -> Floats:
        """Add up a lower bound on each part of the error. Each gets half of the tail."""
        bounds = self._sampler.capped.lower_bounds(tail / 2)
        for index, family in self._tilted.items():
            bounds[index] += family.final.lower_bound(tail / 2)
        return bounds


def _batches(sizes: _Sizes, batch_size: int) -> Iterator[Rows]:
    """Yield the family of each episode, one family after another, in batches of this size."""
    families = np.array(list(sizes))
    family_ends = np.cumsum(list(sizes.values()))
    total = sum(sizes.values())
    for start in range(0, total, batch_size):
        episodes = np.arange(start, min(start + batch_size, total))
        yield families[family_ends.searchsorted(episodes, side="right")]
