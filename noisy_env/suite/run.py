"""`Run`, the record of one learner on one task with one seed."""

from dataclasses import dataclass, field
from typing import Any

from noisy_env.diagnosis.result import Diagnosis
from noisy_env.scoring import ratios
from noisy_env.suite.tasks import settings_today


@dataclass(frozen=True)
class Run:
    """One learner, trained and scored on one task with one seed.

    Attributes:
        learner: Its name. Here "ppo" is the stock PPO of Stable-Baselines3, trained from scratch,
            and not the shipped agent that `agents.load("ppo", env)` gives.
        task: The task's env id, such as "NoisyOR-Easy-v0".
        seed: The seed that it trained with.
        steps: The counts of env steps at which it was scored.
        checksum: The SHA-256 of the learner's source file, if it has one.
        curve: Its efficiency at each of `steps`. It is empty after a crash.
        efficiency_se: The standard error of the last efficiency.
        queries: The last score's mean queries on the costliest family.
        error: The last score's `estimate` if that is reliable, and otherwise its counted `error`.
            A 0 means that no error was seen, and not that there is none.
        standing: The last score's `standing`, which tables call the verdict.
        steps_used: The env steps that it really took.
        seconds: The time that training and scoring took together.
        failure: What went wrong, usually as a traceback, if it crashed.
        options: The keywords that the learner was given. None in a run of format 1.
        version: The version of noisy-env that made the run.
        arguments: Those that the task's id was registered with.
        least_cost: The numerator of `curve`. Reading a run puts both on today's scale.
        steps_curve: The env steps that it had really taken at each of `steps`.
        queries_curve: `queries` at each of `steps`.
        error_curve: `error` at each of `steps`.
        sampled: At each of `steps`, whether the model was scored sampling, and not greedy.
        diagnosis: That of the last policy.
        uses: What the learner declared that it uses beyond the rules.
        marks: What the harness saw and cannot vouch for.
        policy_file: Where in the folder the last policy is, if it could be saved.
    """

    learner: str
    task: str
    seed: int
    steps: tuple[int, ...]
    checksum: str | None = None
    curve: tuple[float, ...] = ()
    efficiency_se: float | None = None
    queries: float | None = None
    error: float | None = None
    standing: str | None = None
    steps_used: int = 0
    seconds: float = 0.0
    failure: str | None = None
    options: dict[str, Any] | None = field(default=None, hash=False)
    version: str | None = None
    arguments: dict[str, Any] | None = field(default=None, hash=False)
    least_cost: float | None = None
    steps_curve: tuple[int, ...] = ()
    queries_curve: tuple[float, ...] = ()
    error_curve: tuple[float, ...] = ()
    sampled: tuple[bool, ...] = ()
    diagnosis: Diagnosis | None = field(default=None, hash=False)
    uses: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()
    policy_file: str | None = None

    @property
    def efficiency(self) -> float:
        """The efficiency at the end of training, from 0 to 1. A crash counts as 0."""
        return self.curve[-1] if self.curve else 0.0

    @property
    def ratio_at_error(self) -> float | None:
        """The last score's `ratio_at_error`, on today's lower bound.

        It is None where that is, after a crash, and if the run's env is not registered.
        """
        settings = settings_today(self.task, self.arguments)
        if settings is None:
            return None
        bound = ratios.bound_of(settings.problem, settings.fixed_noise)
        return ratios.ratio_at_error(self.queries, self.error, bound)
