"""From an episode's responses: its likeliest answer, and the chance that an answer is wrong."""

import math
from functools import cached_property

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Floats, Inputs
from noisy_env.envs.settings import Settings
from noisy_env.problems import Problem
from noisy_env.scoring.transcripts import findings_of_tallies
from noisy_env.theory.channel import log_odds

# How many inputs are drawn to stand for a distribution that cannot be listed.
DRAWS = 8192
# Fewer are drawn if their true responses would hold more numbers than this.
_MOST_CELLS = 20_000_000
# A sample stands for its distribution if at most this share of its draws came up only once. By
# Good and Turing's estimate, that share is about the chance of the inputs that it missed.
_MOST_MISSED = 0.05


class Prior:
    """The distribution that gives each row of `inputs` the same chance."""

    def __init__(self, problem: Problem, inputs: Inputs) -> None:
        inputs = np.ascontiguousarray(inputs)
        # Viewed as raw bytes, each row is one value, which `np.unique` sorts much faster.
        rows = inputs.view(f"V{inputs.strides[0]}")
        _, first, self.counts = np.unique(rows, return_index=True, return_counts=True)
        self._distinct = inputs[first]
        self._problem = problem

    def answer_risks(self, nats: Floats) -> Floats:
        """Each answer's chance of being wrong, shape (episodes, answers).

        `nats` is the evidence that each query's true response is yes, shape (episodes, queries).
        """
        # These are not normalised, and have the shape (episodes, distinct inputs).
        log_posterior = nats @ self._truths.T + np.log(self.counts)
        weights = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
        return weights @ self._is_wrong / weights.sum(axis=1, keepdims=True)

    @cached_property
    def _truths(self) -> Floats:
        """The true responses, shape (distinct inputs, queries)."""
        items = self._problem.items_of(np.arange(self._problem.num_queries))
        values = (self._distinct[:, part] for part in items)
        return self._problem.true_response(*values).astype(float)

    @cached_property
    def _is_wrong(self) -> Floats:
        """Shape (distinct inputs, answers)."""
        is_right: list[Flags] = [
            self._problem.is_correct(self._distinct, np.full(len(self._distinct), answer))
            for answer in range(self._problem.num_answers)
        ]
        return np.where(np.transpose(is_right), 0.0, 1.0)


class Risks:
    """Judges answers in the best way that the env allows.

    A posterior needs the prior of the inputs. That is exact where they can be listed, or where the
    problem has a posterior for them. Else it is a sample, if one can cover them. With no posterior,
    or unless `knows_noise`, wrong answers are counted.

    Throughout, `tallies` are yeses minus noes, shape (episodes, queries).
    """

    def __init__(self, settings: Settings, knows_noise: bool, rng: np.random.Generator) -> None:
        self._settings = settings.with_conditions(None, None)
        self._problem = settings.problem
        self._knows_noise = knows_noise
        self._has_default_inputs = settings.input_distribution is None
        self._prior: Prior | None = None
        self._sample: Inputs | None = None
        self._were_counted = False

        listed = settings.list_inputs()
        if listed is not None:
            self._prior = Prior(self._problem, listed)
            return

        # The problem may have a posterior of its own for its default inputs.
        nothing_asked = np.zeros((1, self._problem.num_queries))
        if self._has_default_inputs and self.likeliest(nothing_asked) is not None:
            return

        draws = min(DRAWS, max(1, _MOST_CELLS // self._problem.num_queries))
        sample = settings.draw_inputs(rng, draws)
        seen_once = np.sum(Prior(self._problem, sample).counts == 1)
        if seen_once <= _MOST_MISSED * draws:
            self._sample = sample

    def start_batch(self, inputs: Inputs) -> None:
        """Take the hidden inputs of the episodes that are to be judged next."""
        self._inputs = inputs
        if self._sample is not None:
            # They are draws like the others, and with them no posterior can miss the truth.
            self._prior = Prior(self._problem, np.concatenate([self._sample, inputs]))

    def likeliest(self, tallies: Floats) -> Counts | None:
        """Each episode's likeliest answer.

        With no prior, it is the likeliest on the problem's default inputs, or None if the problem
        cannot say.
        """
        if self._prior is not None:
            return self._prior.answer_risks(self._nats(tallies)).argmin(axis=1)
        return self._problem.likeliest_answers(findings_of_tallies(self._settings, tallies))

    def of(self, tallies: Floats, answers: Counts) -> Floats:
        """The chance that each answer is wrong. A negative one stands for none, which is wrong."""
        given = np.maximum(answers, 0)
        risks = self._posterior_risks(tallies, given) if self._knows_noise else None
        self._were_counted = risks is None
        if risks is None:
            risks = np.where(self._problem.is_correct(self._inputs, given), 0.0, 1.0)
        return np.where(answers < 0, 1, risks)

    def hidden_noise(self, error: float, episodes: int) -> float:
        """The part of a mean error's standard error that the episodes' spread does not show."""
        if self._were_counted:
            # One more episode could well have gone the other way.
            return 1 / episodes
        if self._sample is None or self._prior is None:
            return 0.0
        # All episodes share the sample, which has each input's chance only roughly right.
        relative_noise = 1 / math.sqrt(self._prior.counts.mean())
        return math.sqrt(2) * relative_noise * error * (1 - error)

    def _posterior_risks(self, tallies: Floats, answers: Counts) -> Floats | None:
        if self._has_default_inputs and len(self._problem.families) == 1:
            # With one family, the problem's own posterior has the env's prior.
            findings = findings_of_tallies(self._settings, tallies)
            posterior = self._problem.posterior(findings, self._inputs, answers)
            if posterior is not None:
                return posterior.bounded[:, 0]
        if self._prior is None:
            return None
        of_every_answer = self._prior.answer_risks(self._nats(tallies))
        return of_every_answer[np.arange(len(answers)), answers]

    def _nats(self, tallies: Floats) -> Floats:
        return log_odds(self._settings.p) * tallies
