"""The two kinds of training: an agent that answers for itself, and one that only asks."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from noisy_env.envs.settings import Settings
from noisy_env.policies.refereed import Asking
from noisy_env.scoring.batching import play_batched

from ..askers import NetworkAsker
from ..files import storage
from ..forward import Forward
from . import recipe
from .runs import Run, Validation
from .trainer import AskingLearner, Learner, PpoLearner
from .validation import calibrate, validate

Weights = storage.Weights
# Calibration can bring an error within this factor of the target to it, at little cost.
_NEAR_TARGET = 1.07


class Course(ABC):
    """What the training loop needs to know of a kind of agent."""

    format: int
    learner: PpoLearner

    def __init__(self, settings: Settings, run: Run, rng: np.random.Generator) -> None:
        self.settings, self.run, self.rng = settings, run, rng

    @abstractmethod
    def advance(self, done: float) -> None:
        """Learn from one rollout. `done` is the share of the run that has passed."""

    @abstractmethod
    def validate(
        self, weights: Weights, episodes: int, rng: np.random.Generator
    ) -> tuple[float, float]:
        """The error and the mean queries."""

    def rank(self, entry: Validation) -> tuple[float, ...]:
        """The checkpoint with the lowest rank is kept."""
        return (entry.queries,)

    def logs(self) -> dict[str, Any]:
        return dict(self.learner.model.logger.name_to_value)

    @abstractmethod
    def finish(
        self, weights: Weights, episodes: int, rng: np.random.Generator
    ) -> tuple[storage.Weights, dict[str, Any]]:
        """The weights to save, and what to add to their description."""


class AnsweringCourse(Course):
    learner: Learner

    def __init__(
        self, settings: Settings, run: Run, rng: np.random.Generator, kind: type[Forward]
    ) -> None:
        super().__init__(settings, run, rng)
        self._kind, self.format = kind, kind.format
        self.learner = Learner(self._schedule(0).settings, kind, rng)

    def _schedule(self, done: float) -> recipe.Schedule:
        return recipe.schedule(self.settings, done, warm=self.run.started_from is not None)

    def advance(self, done: float) -> None:
        schedule = self._schedule(done)
        if schedule.settings != self.learner.settings:
            learned = self.learner.tensors()
            self.learner = Learner(schedule.settings, self._kind, self.rng)
            self.learner.restore(learned)
        self.learner.advance(schedule)

    def validate(
        self, weights: Weights, episodes: int, rng: np.random.Generator
    ) -> tuple[float, float]:
        return validate(weights, self.settings, episodes, rng)

    def rank(self, entry: Validation) -> tuple[float, ...]:
        """Among those near the target, the nearest to the bound at its own error."""
        target = recipe.final_target(self.settings)
        error = min(max(entry.error, target / _NEAR_TARGET), 0.49)
        bound = dataclasses.replace(self.settings, delta=error).lower_bound
        return max(entry.error, target * _NEAR_TARGET), entry.queries / bound

    def logs(self) -> dict[str, Any]:
        penalties = zip(self.settings.problem.families, self.learner.env.penalties, strict=False)
        return super().logs() | {f"penalty/{family}": value for family, value in penalties}

    def finish(
        self, weights: Weights, episodes: int, rng: np.random.Generator
    ) -> tuple[storage.Weights, dict[str, Any]]:
        found = None
        if self.run.chosen is not None and self.run.chosen.error <= 2 * self.settings.delta:
            found = calibrate(weights, self.settings, recipe.CALIBRATION_EPISODES * episodes, rng)
        kept = weights if found is None else found[0]
        return kept, {"calibrated": found and found[1:]}


class AskingCourse(Course):
    format = storage.ASKING_FORMAT
    learner: AskingLearner

    def __init__(self, settings: Settings, run: Run, rng: np.random.Generator) -> None:
        super().__init__(settings, run, rng)
        self._trained_on = recipe.many_settings(run.task) if run.general else [settings]
        self.learner = AskingLearner(self._trained_on, rng)

    def advance(self, done: float) -> None:
        self.learner.learn(*recipe.asking_rates(done))

    def validate(
        self, weights: Weights, episodes: int, rng: np.random.Generator
    ) -> tuple[float, float]:
        """The error is the proven one. Over many settings, the queries show the mean ratio."""
        layers, ratios = AskingLearner.actor_layers(weights), []
        sample = self._trained_on[:: recipe.VALIDATE_EVERY_NTH_SETTING]
        for settings in sample:
            count = int(episodes * recipe.QUERIES_A_VALIDATION_EPISODE / settings.lower_bound)
            count = max(16, min(episodes, count) // len(sample))
            policy, problem = Asking(settings, NetworkAsker(settings, layers)), settings.problem
            means = [
                play_batched(policy, settings, problem.draw_family(family, rng, count), rng)[
                    1
                ].mean()
                for family in range(problem.num_hard_families)
            ]
            ratios.append(max(means) / settings.lower_bound)
        return self.settings.delta, float(np.mean(ratios)) * self.settings.lower_bound

    def finish(
        self, weights: Weights, episodes: int, rng: np.random.Generator
    ) -> tuple[storage.Weights, dict[str, Any]]:
        return AskingLearner.actor_layers(weights), {}
