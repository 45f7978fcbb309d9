"""The ordinary episodes of a score: counts, a certificate, and the Rao-Blackwellised estimate."""

from typing import NamedTuple

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Floats, Inputs, Rows
from noisy_env.envs.settings import AnyEnv
from noisy_env.policies.players import Player
from noisy_env.problems.likelihoods import Posterior
from noisy_env.scoring.families import Families, interleave
from noisy_env.scoring.playing import play
from noisy_env.scoring.rare.certificates import BettingBound
from noisy_env.scoring.rare.estimation import RaoBlackwellPart, Terms
from noisy_env.scoring.rare.proposals import TiltedBatch
from noisy_env.scoring.score import certificate_tail
from noisy_env.scoring.summary import Totals
from noisy_env.scoring.transcripts import Detail, Tick
from noisy_env.scoring.workload import Workload


class Outcomes(NamedTuple):
    """Whether each episode of a batch ended right, its queries, and its posterior if wanted."""

    correct: Flags
    queries: Counts
    posterior: Posterior | None


class Sampler:
    """Plays the ordinary episodes of one score, and keeps what they show of each family.

    Posteriors are used only if `knows_noise` is set, since they need the responses' likelihood.

    Attributes:
        totals: Each family's counts of errors and queries.
        capped: The part of each family's estimate that ordinary episodes can measure.
        rng: The generator of all the score's episodes, tilted ones included.
    """

    def __init__(
        self,
        player: Player,
        env: AnyEnv,
        workload: Workload,
        families: Families,
        seed: int,
        knows_noise: bool,
    ) -> None:
        self.workload = workload
        self.families = families
        self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
        self._player = player._replace(method=workload.method)
        self._env = env
        self._problem = workload.settings.problem
        self._uses_posterior = knows_noise and families.shuffled and workload.has_posterior

        num_families = len(families)
        delta = workload.settings.delta
        self.totals = [Totals() for _ in range(num_families)]
        self.capped = RaoBlackwellPart(
            num_families=num_families,
            episodes=workload.episodes,
            pilot=workload.pilot,
            shared=self._uses_posterior,
            delta=delta,
        )

        self._tail = certificate_tail(num_families)
        self._certificate = BettingBound.for_upper_bound(
            columns=num_families,
            expected_errors=workload.episodes * delta,
            tail=self._tail,
            largest=self._problem.largest_term if self._uses_posterior else 1.0,
        )

    @property
    def certified(self) -> Floats:
        """An upper confidence bound on each family's error."""
        # Each episode's family is drawn uniformly, so a term's mean is the error over their number.
        return np.minimum(len(self.families) * self._certificate.bound(self._tail), 1)

    def play_counted_episodes(self, tick: Tick) -> None:
        """Play the workload's episodes of every family, in random order."""
        workload = self.workload
        num_families = len(self.families)

        # Only the first episodes are weighed, that is, added to the estimate. Posteriors for the
        # rest would cost more time than they add precision.
        weighed_per_family = workload.weighed if self._uses_posterior else workload.episodes
        left_to_weigh = num_families * weighed_per_family

        batches = interleave(num_families, workload.episodes, workload.batch_size, self.rng)
        for labels, num_uniform in batches:
            num_weighed = min(left_to_weigh, len(labels))
            left_to_weigh -= num_weighed
            if num_weighed > 0:
                uniform_in_part = min(num_uniform, num_weighed)
                self._count_batch(labels[:num_weighed], uniform_in_part, tick, weigh=True)
            if num_weighed < len(labels):
                uniform_in_part = max(0, num_uniform - num_weighed)
                self._count_batch(labels[num_weighed:], uniform_in_part, tick, weigh=False)

    def play(
        self,
        inputs: Inputs,
        weigh: bool,
        tilting: TiltedBatch | None = None,
        tick: Tick | None = None,
    ) -> Outcomes:
        """Play an episode on each input. With `weigh`, work out posteriors where that can be."""
        detail: Detail = "findings" if weigh and self._uses_posterior else "outcomes"
        played = play(
            player=self._player,
            env=self._env,
            inputs=inputs,
            rng=self.rng,
            detail=detail,
            tilting=tilting,
            tick=tick,
        )
        posterior = None
        if played.findings is not None:
            posterior = self._problem.posterior(played.findings, inputs, played.answers)
        return Outcomes(played.correct, played.queries, posterior)

    def _count_batch(self, labels: Rows, num_uniform: int, tick: Tick, weigh: bool) -> None:
        """Play an episode of each family in `labels`, and add them to the counts and estimates.

        The families of the first `num_uniform` episodes were drawn uniformly. Only those may enter
        a confidence bound.
        """
        inputs = self.families.draw(labels, self.rng)
        correct, queries, posterior = self.play(inputs, weigh, tick=tick)

        by_family = np.argsort(labels, kind="stable")
        present, starts = np.unique(labels[by_family], return_index=True)
        for family, rows in zip(present, np.split(by_family, starts[1:]), strict=True):
            self.totals[family].add(correct[rows], queries[rows])

        terms = Terms.of(posterior, labels, correct)
        uniform_terms = terms.between(0, num_uniform)
        self._certificate.add(num_uniform, uniform_terms.families, uniform_terms.bounded)
        if weigh:
            self.capped.add(terms, labels, num_uniform)
