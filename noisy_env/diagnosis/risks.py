"""From an episode's responses: its likeliest answer, and the chance that an answer is wrong."""

from functools import cached_property

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Floats, Inputs
from noisy_env.envs.settings import Settings
from noisy_env.scoring.transcripts import findings_of_tallies
from noisy_env.theory.channel import log_odds

DRAWS, _MOST_CELLS = 8192, 20_000_000


class Risks:
    """`tallies` are yeses minus noes, shape (episodes, queries).

    The prior is a sample of the env's own inputs. With the true input added to it, a posterior
    chance is unbiased however small the sample is. Unless `knows_noise`, wrong answers are counted.
    """

    def __init__(self, settings: Settings, knows_noise: bool, rng: np.random.Generator) -> None:
        self._settings, self._problem = settings.with_conditions(None, None), settings.problem
        self._knows_noise, self._has_default_inputs = knows_noise, not settings.input_distribution
        draws = min(DRAWS, max(1, _MOST_CELLS // self._problem.num_queries))
        self._sample = settings.draw_inputs(rng, draws)

    def likeliest(self, tallies: Floats) -> Counts:
        if self._has_default_inputs:
            findings = findings_of_tallies(self._settings, tallies)
            if (answers := self._problem.likeliest_answers(findings)) is not None:
                return answers
        logs, right = self._log_posterior(tallies)
        return (np.exp(logs - logs.max(axis=1, keepdims=True)) @ right).argmax(axis=1)

    def of(self, tallies: Floats, inputs: Inputs, answers: Counts) -> Floats:
        """A negative answer is none."""
        problem, given = self._problem, np.maximum(answers, 0)
        wrong = ~problem.is_correct(inputs, given) | (answers < 0)
        if not self._knows_noise:
            return wrong.astype(float)
        # With one family, the problem's own posterior has the env's prior, and it is sharper.
        if self._has_default_inputs and len(problem.families) == 1:
            findings = findings_of_tallies(self._settings, tallies)
            if (posterior := problem.posterior(findings, inputs, answers)) is not None:
                return np.where(answers < 0, 1, posterior.bounded[:, 0])
        logs, right = self._log_posterior(tallies)
        own = log_odds(self._settings.p) * (tallies * self._truths(inputs)).sum(axis=1)
        logs = np.column_stack([logs, own])
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        risks = np.average(np.column_stack([1 - right.T[given], wrong]), axis=1, weights=weights)
        return np.where(answers < 0, 1, risks)

    def _log_posterior(self, tallies: Floats) -> tuple[Floats, Floats]:
        """Up to a constant, for each distinct input; and whether each answer is right for it."""
        log_counts, truths, right = self._prior
        return log_odds(self._settings.p) * tallies @ truths.T + log_counts, right

    @cached_property
    def _prior(self) -> tuple[Floats, Floats, Floats]:
        sample, answers = np.ascontiguousarray(self._sample), range(self._problem.num_answers)
        rows = sample.view(f"V{sample.strides[0]}")
        _, first, counts = np.unique(rows, return_index=True, return_counts=True)
        right = [self._problem.is_correct(sample[first], np.full(len(first), a)) for a in answers]
        return np.log(counts), self._truths(sample[first]).astype(float), np.array(right, float).T

    def _truths(self, inputs: Inputs) -> Flags:
        items = self._problem.items_of(np.arange(self._problem.num_queries))
        return self._problem.true_response(*(inputs[:, part] for part in items))
