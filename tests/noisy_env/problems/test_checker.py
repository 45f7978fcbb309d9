"""`check_problem` passes what ships, and catches each kind of false claim."""

import numpy as np
import pytest

from noisy_env import check_problem
from noisy_env.problems import PROBLEMS, MaxProblem, OrProblem
from noisy_env.problems.noisy_max.referee import DuelBets, MaxReferee
from noisy_env.problems.noisy_or.referee import OrReferee


class FirstBit(OrProblem):
    symmetric = True

    def is_correct(self, inputs, answers):
        return inputs[:, 0] == answers


class SumsAllRows(OrProblem):
    def is_correct(self, inputs, answers):
        return inputs.sum() % 2 == answers


class TooFewAnswers(OrProblem):
    def is_correct(self, inputs, answers):
        return inputs.sum(axis=1) == answers


class BoundAsMethod(OrProblem):
    def num_bit_tests(self):
        return self.n


class NoPairs(OrProblem):
    counts_of_ones = (0, 1, 3, 4)
    families = ("ones=0", "ones=1", "ones=3", "ones=4")


class Overconfident(MaxProblem):
    def posterior(self, findings, inputs, answers):
        return super().posterior(findings._replace(nats=2 * findings.nats), inputs, answers)


class SmallestIsPivotal(MaxProblem):
    def pivotal_items(self, inputs):
        return inputs == inputs.min(axis=1, keepdims=True)


class FreeWins(DuelBets):
    def duel(self, loser, winner):
        return super().duel(loser, winner)[0], winner


class Unfair(MaxProblem):
    referee = type("UnfairReferee", (MaxReferee,), {"bets_class": FreeWins})


class HastyReferee(OrReferee):
    def record(self, rows, items, responses, rng):
        super().record(rows, items, responses, rng)
        self.answers[rows[responses]] = 1


class Hasty(OrProblem):
    referee = HastyReferee


@pytest.mark.parametrize("task", list(PROBLEMS))
@pytest.mark.parametrize("n", [2, 4])
def test_what_ships_passes(task, n):
    assert check_problem(PROBLEMS[task](n)) is None


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (SumsAllRows, "each row by itself"),
        (TooFewAnswers, r"accepts no answer, as x=\[0, 0, 1, 1\]"),
        (FirstBit, r"not `symmetric`.*as x=\["),
        (NoPairs, r"`families` leave out an input, as x=\[0, 0, 1, 1\]"),
        (Overconfident, "`posterior` is wrong"),
        (SmallestIsPivotal, "`pivotal_items` do not settle"),
        (Unfair, "unfair bet"),
        (Hasty, "errs more often than delta"),
    ],
)
def test_a_false_claim_is_named(kind, message):
    with pytest.raises(ValueError, match=message):
        check_problem(kind(4))


def test_a_large_problem_is_checked_at_a_small_size():
    with pytest.raises(ValueError, match=r"n=6: .*`pivotal_items`"):
        check_problem(SmallestIsPivotal(1000))
    with pytest.raises(TypeError, match="instance of a Problem"):
        check_problem(np.ndarray)


def test_a_method_in_place_of_a_property_is_named():
    with pytest.raises(TypeError, match="num_bit_tests must be a @property"):
        check_problem(BoundAsMethod(4))
