"""The ordinary episodes of a score: counts, a certificate, and the Rao-Blackwellised estimate."""

from collections.abc import Callable

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Floats, Inputs, Rows
from noisy_env.problems.likelihoods import Posterior
from noisy_env.scoring.families import Families, interleave
from noisy_env.scoring.rare.certificates import BettingBound
from noisy_env.scoring.rare.estimation import RaoBlackwellPart, Terms
from noisy_env.scoring.rare.proposals import TiltedBatch
from noisy_env.scoring.score import certificate_tail
from noisy_env.scoring.summary import Totals
from noisy_env.scoring.transcripts import Tick, Transcripts
from noisy_env.scoring.workload import Workload


class Sampler:
    """`play` is `playing.play` for one player and env. `knows_noise` allows posteriors."""

    def __init__(
        self,
        play: Callable[..., Transcripts],
        workload: Workload,
        families: Families,
        seed: int,
        knows_noise: bool,
    ) -> None:
        self._play, self.workload, self.families = play, workload, families
        self._problem, count = workload.settings.problem, len(families)
        self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
        self._uses_posterior = knows_noise and families.shuffled and workload.has_posterior
        episodes, delta = workload.episodes, workload.settings.delta
        self.totals = [Totals() for _ in range(count)]
        self.capped = RaoBlackwellPart(count, episodes, workload.pilot, self._uses_posterior, delta)
        largest = self._problem.largest_term if self._uses_posterior else 1.0
        self._tail = certificate_tail(count)
        self._upper = BettingBound.for_upper_bound(count, episodes * delta, self._tail, largest)

    def count(self, tick: Tick) -> None:
        """Play the ordinary episodes."""
        workload, count = self.workload, len(self.families)
        # Only so many episodes get a posterior. More would cost more time than they add precision.
        to_weigh = count * (workload.weighed if self._uses_posterior else workload.episodes)
        for labels, fair in interleave(count, workload.episodes, workload.batch_size, self.rng):
            weighed = min(to_weigh, len(labels))
            to_weigh -= weighed
            for start, stop in ((0, weighed), (weighed, len(labels))):
                if start < stop:
                    part, fair_part = labels[start:stop], max(0, min(fair, stop) - start)
                    self._count_batch(part, fair_part, stop <= weighed, tick)

    @property
    def certified(self) -> Floats:
        return np.minimum(len(self.families) * self._upper.bound(self._tail), 1)

    def _count_batch(self, labels: Rows, fair: int, weigh: bool, tick: Tick) -> None:
        inputs = self.families.draw(labels, self.rng)
        correct, queries, posterior = self.play(inputs, weigh, None, tick)
        order = np.argsort(labels, kind="stable")
        present, starts = np.unique(labels[order], return_index=True)
        for family, rows in zip(present, np.split(order, starts[1:]), strict=True):
            self.totals[family].add(correct[rows], queries[rows])
        terms = Terms.of(posterior, labels, correct)
        drawn_fairly = terms.between(0, fair)
        self._upper.add(fair, drawn_fairly.families, drawn_fairly.bounded)
        if weigh:
            self.capped.add(terms, labels, fair)

    def play(
        self, inputs: Inputs, weigh: bool, tilting: TiltedBatch | None, tick: Tick | None = None
    ) -> tuple[Flags, Counts, Posterior | None]:
        """Whether each episode ends right, its queries and, if `weigh`, its posterior."""
        detail = "findings" if weigh and self._uses_posterior else "outcomes"
        correct, queries, answers, findings, _ = self._play(inputs, self.rng, detail, tilting, tick)
        if findings is None:
            return correct, queries, None
        return correct, queries, self._problem.posterior(findings, inputs, answers)
