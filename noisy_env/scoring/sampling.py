"""Play a policy's episodes, ordinary and then tilted, and gather what they show of its error."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisy_env.problems.likelihoods import Posterior
from noisy_env.scoring.families import Families, interleave
from noisy_env.scoring.rare.certificates import BettingBound
from noisy_env.scoring.rare.cross_entropy import CrossEntropy
from noisy_env.scoring.rare.estimation import (
    Estimates,
    ImportancePart,
    RaoBlackwellPart,
    Terms,
    share_above,
)
from noisy_env.scoring.rare.proposals import Proposal, ProposalSample, ResponseLaw, TiltedBatch
from noisy_env.scoring.score import Figures, Totals, certificate_tail
from noisy_env.scoring.transcripts import Outcomes, Transcripts, noise_of
from noisy_env.scoring.workload import Workload

# Planting stops once a family's standard error is about this share of its estimate.
_PRECISION = 0.015
# Trials can miss a whole way of going wrong, so the final run asks for at least this many.
_FEWEST_WANTED = 1000
# An estimate is reliable up to this relative standard error: an effective sample of 70.
_RELIABLE_PRECISION = 0.12
# A family matters if it is a hard one, or its estimate is at least this share of the worst.
_NEAR_WORST = 0.1


@dataclass
class _Bed:
    """One family's sample: its trials, which tune the proposal, and the final run."""

    proposal: Proposal
    cross_entropy: CrossEntropy
    trials: ImportancePart
    final: ImportancePart
    effort: float = 0.0


class Sampler:
    """`play(inputs, rng, transcripts, tilting, tick)` plays a batch in one of the three ways."""

    def __init__(
        self,
        play: Callable[..., Outcomes],
        workload: Workload,
        families: Families,
        seed: int,
        has_our_law: bool,
    ) -> None:
        self._play, self._workload, self._families = play, workload, families
        self._settings = workload.settings
        self._rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
        self._uses_posterior = has_our_law and families.shuffled and workload.has_posterior
        count, delta = len(families), self._settings.delta
        self.totals = [Totals() for _ in range(count)]
        self._rao_blackwell = RaoBlackwellPart(
            count, workload.episodes, workload.pilot, self._uses_posterior, delta
        )
        largest = self._settings.problem.largest_term if self._uses_posterior else 1.0
        self._upper = BettingBound.for_upper_bound(
            count, workload.episodes * delta, certificate_tail(count), largest
        )
        self._beds: dict[int, _Bed] = {}

    def count(self, tick: Callable[[int], None]) -> None:
        """Play the ordinary episodes."""
        workload, count = self._workload, len(self._families)
        # Past these, a posterior would cost more than it adds.
        to_weigh = count * (workload.weighed if self._uses_posterior else workload.episodes)
        for labels, fair in interleave(count, workload.episodes, workload.batch_size, self._rng):
            weighed = min(to_weigh, len(labels))
            to_weigh -= weighed
            for start, stop in ((0, weighed), (weighed, len(labels))):
                if start < stop:
                    part, fair_part = labels[start:stop], max(0, min(fair, stop) - start)
                    self._count_batch(part, fair_part, stop <= weighed, tick)

    def _count_batch(
        self, labels: NDArray[np.intp], fair: int, weigh: bool, tick: Callable[[int], None]
    ) -> None:
        inputs = self._families.draw(labels, self._rng)
        correct, queries, posterior = self._run(inputs, weigh, None, tick)
        order = np.argsort(labels, kind="stable")
        present, starts = np.unique(labels[order], return_index=True)
        for family, rows in zip(present, np.split(order, starts[1:]), strict=True):
            self.totals[family].add(correct[rows], queries[rows])
        terms = Terms.of(posterior, labels, correct)
        drawn_fairly = terms.between(0, fair)
        self._upper.add(fair, drawn_fairly.families, drawn_fairly.bounded)
        if weigh:
            self._rao_blackwell.add(terms, labels, fair)

    def _run(
        self, inputs: NDArray[Any], weigh: bool, tilting: TiltedBatch | None, tick: Any = None
    ) -> tuple[NDArray[np.bool_], NDArray[np.int64], Posterior | None]:
        transcripts = Transcripts(len(inputs)) if weigh and self._uses_posterior else None
        correct, queries = self._play(inputs, self._rng, transcripts, tilting, tick)
        if transcripts is None:
            return correct, queries, None
        problem = self._settings.problem
        return (
            correct,
            queries,
            problem.posterior(transcripts.findings, inputs, transcripts.answers),
        )

    def _plant(self) -> None:
        """Tune each family's proposal in two trials, then fix it and play the final run."""
        workload, delta = self._workload, self._settings.delta
        for family in np.flatnonzero(self._rao_blackwell.caps < 1).tolist():
            first = Proposal.first(self._settings)
            self._beds[family] = _Bed(
                first, CrossEntropy(first), ImportancePart(delta), ImportancePart(delta)
            )
        if not self._beds:
            return
        mattering = self._mattering(self._rao_blackwell.estimates().means)
        spent = self._trial({f: workload.trial_size(mattering[f]) for f in self._beds})
        mattering = self._mattering(self._trial_totals())
        spent += self._trial({f: workload.trial_size(True) for f in self._beds if mattering[f]})
        for family, _, terms, _ in self._planted(self._final_sizes(spent)):
            self._beds[family].final.add(terms)

    def _trial(self, sizes: dict[int, int]) -> float:
        """Returns the effort spent."""
        efforts = dict.fromkeys(sizes, 0.0)
        for family in sizes:
            self._beds[family].trials = ImportancePart(self._settings.delta)
        for family, sample, terms, effort in self._planted(sizes):
            self._beds[family].cross_entropy.add(sample, terms)
            self._beds[family].trials.add(terms)
            efforts[family] += effort
        known = self._rao_blackwell.estimates().means
        for family, size in sizes.items():
            bed = self._beds[family]
            bed.proposal, bed.effort = (
                bed.cross_entropy.proposal(known[family]),
                efforts[family] / size,
            )
        return sum(efforts.values())

    def _final_sizes(self, spent: float) -> dict[int, int]:
        """What the trials say that the precision takes, as far as the allowance goes."""
        workload, totals = self._workload, self._trial_totals()
        mattering = self._mattering(totals)
        least = {family: workload.trial_size(mattering[family]) for family in self._beds}
        more = {}
        for family, bed in self._beds.items():
            total = totals[family]
            wanted = (bed.trials.deviation / total / _PRECISION) ** 2 if total else math.inf
            more[family] = (
                min(max(wanted, _FEWEST_WANTED), workload.episodes) if mattering[family] else 0
            )
        counted = sum(workload.effort(t.episodes, t.episodes * t.mean_queries) for t in self.totals)
        spent += sum(bed.effort * least[family] for family, bed in self._beds.items())
        asked = sum(bed.effort * more[family] for family, bed in self._beds.items())
        granted = np.clip((workload.allowance * counted - spent) / max(asked, 1e-9), 0, 1)
        return {family: least[family] + int(granted * more[family]) for family in self._beds}

    def _planted(
        self, sizes: dict[int, int]
    ) -> Iterator[tuple[int, ProposalSample, NDArray[np.float64], float]]:
        """Play this many episodes of each family. Yields samples with their terms and effort."""
        workload = self._workload
        law = None if workload.method == "simulated" else ResponseLaw.at(noise_of(self._settings))
        known = self._rao_blackwell.estimates().means
        for batch in _packed(sizes, workload.tilted_batch_size):
            labels = np.repeat(list(batch), list(batch.values()))
            inputs = self._families.draw(labels, self._rng)
            samples = [
                ProposalSample(self._beds[f].proposal, batch[f], known[f], law, self._rng)
                for f in batch
            ]
            played = [one for sample in samples for one in sample.episodes]
            tilting = TiltedBatch(played, self._settings.problem.pivotal_items(inputs))
            correct, queries, posterior = self._run(inputs, True, tilting)
            actual = (~correct).astype(float) if posterior is None else posterior.actual
            shares = share_above(self._rao_blackwell.caps[labels], actual)
            for family, sample in zip(batch, samples, strict=True):
                rows = labels == family
                terms = shares[rows] * sample.weights(shares[rows] > 0)
                tilted = sum(len(one.nats) for one in sample.episodes)
                yield (
                    family,
                    sample,
                    terms,
                    workload.effort(len(terms), queries[rows].sum(), tilted),
                )

    def _trial_totals(self) -> NDArray[np.float64]:
        totals = self._rao_blackwell.estimates().means
        for family, bed in self._beds.items():
            totals[family] += bed.trials.mean
        return totals

    def _mattering(self, totals: NDArray[np.float64]) -> NDArray[np.bool_]:
        is_hard = np.arange(len(totals)) < self._families.hard
        totals = np.maximum(totals, [sums.errors / sums.episodes for sums in self.totals])
        return is_hard | (totals > _NEAR_WORST * totals.max())

    def figures(self) -> Figures:
        """After `count`, and only under our law: play the tilted episodes, and sum up."""
        self._plant()
        count = len(self._families)
        certified = np.minimum(count * self._upper.bound(certificate_tail(count)), 1)
        tilted = Estimates(np.zeros(count), np.zeros(count))
        for family, bed in self._beds.items():
            episodes = bed.final.episodes
            # One more term as large as the largest yet could well have come up.
            missed = max(bed.trials.largest, bed.final.largest) / episodes
            tilted.means[family] = bed.final.mean
            tilted.errors[family] = math.hypot(bed.final.deviation / math.sqrt(episodes), missed)
        means, errors = self._rao_blackwell.estimates().plus(tilted)
        reliable = (means > 0) & (errors <= _RELIABLE_PRECISION * means)
        worst = means.max()
        mattering = (self._mattering(means) & (certified >= worst)) | (means == worst)
        return Figures(np.minimum(means, 1), errors, reliable, mattering, certified, self._lower)

    def _lower(self, tail: float) -> NDArray[np.float64]:
        bounds = self._rao_blackwell.lower_bounds(tail / 2)
        for family, bed in self._beds.items():
            bounds[family] += bed.final.lower_bound(tail / 2)
        return bounds


def _packed(sizes: dict[int, int], room: int) -> Iterator[dict[int, int]]:
    """Split the families' episodes into batches of at most `room`."""
    waiting = deque(sizes.items())
    while waiting:
        batch: dict[int, int] = {}
        while waiting and (free := room - sum(batch.values())):
            family, size = waiting.popleft()
            batch[family] = min(size, free)
            if size > free:
                waiting.appendleft((family, size - free))
        yield batch
