"""`check_problem`: test what a problem claims, on every input of a small instance."""

import copy
import inspect
import math
from collections.abc import Iterator
from functools import cached_property
from itertools import permutations, product

import numpy as np

from noisy_env._internal.arrays import Flags, Inputs
from noisy_env.problems.base import Problem
from noisy_env.problems.likelihoods import Findings
from noisy_env.problems.referee import UNDECIDED

# A problem with more items or more inputs than this is checked at a smaller n.
_MOST_ITEMS = 12
_MOST_INPUTS = 4096
# With this many draws of a family for each input, none of its own is missed.
_DRAWS_PER_INPUT = 30
# The posterior is checked on this many random sets of findings.
_TRANSCRIPTS = 30

# The referee is checked at this chance of a flip.
_P = 0.2
# Its bets are checked for this many responses in a row.
_STEPS = 12
# Its error is measured on this many episodes of each family, at this delta.
_EPISODES = 4000
_DELTA = 0.1
# The chance that a sound referee fails that measurement.
_FALSE_ALARM = 1e-6


def check_problem(problem: Problem) -> None:
    """Test a problem's claims, as Gymnasium's `check_env` tests an env.

    It checks `is_correct`, the symmetry, that the families cover every input, the posterior, the
    pivotal items and the referee's bets. It cannot check the lower bound.

    Args:
        problem: One with at most 4,096 inputs, such as 12 bits. A larger one that has no arguments
            of its own is checked at a smaller n.

    Raises:
        TypeError: It is not an instance of a `Problem`, or it has a method in place of a property.
        ValueError: A claim is false, and the message names it and an input that shows it. Or the
            problem has arguments of its own and is too large.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an instance of a Problem, got {problem!r}")
    _check_properties(problem)

    problem, inputs = _small_instance(problem)
    checker = _Checker(problem, inputs)
    checker.check_answers()
    if problem.symmetric:
        checker.check_symmetry()
    members = checker.check_families()
    checker.check_posterior(members)
    checker.check_pivotal_items()
    if problem.referee is not None:
        checker.check_bets()
        checker.check_referee_error()


def _check_properties(problem: Problem) -> None:
    for parent in type(problem).__mro__:
        for name, attribute in vars(parent).items():
            is_property = isinstance(attribute, property | cached_property)
            if is_property and inspect.isfunction(inspect.getattr_static(problem, name)):
                raise TypeError(f"{type(problem).__name__}.{name} must be a @property")


def _small_instance(problem: Problem) -> tuple[Problem, Inputs]:
    """Shrink the problem until its inputs can be listed, and return it with them."""
    while True:
        if problem.n <= _MOST_ITEMS:
            inputs = _all_inputs(problem)
            if inputs is not None:
                return problem, inputs
        if problem.arguments:
            raise ValueError(f"{problem} has too many inputs to check each; make a smaller one")
        problem = type(problem)(min(problem.n - 1, _MOST_ITEMS))


def _all_inputs(problem: Problem) -> Inputs | None:
    """List the inputs that the problem accepts, or return None if there are too many.

    They are made of the values that it draws. If there are too many of those to combine freely,
    and there is one for each item, they are only reordered.
    """
    n = problem.n
    rng = np.random.default_rng(0)
    one_of_each_family = problem.draw_families(np.arange(len(problem.families)), rng)
    values = np.union1d(one_of_each_family, [0, 1])
    if len(values) ** n <= _MOST_INPUTS:
        candidates = list(product(values, repeat=n))
    elif len(values) == n and math.factorial(n) <= _MOST_INPUTS:
        candidates = list(permutations(values))
    else:
        return None

    inputs = []
    for x in candidates:
        try:
            inputs.append(problem.check_input(x))
        except ValueError:
            continue
    return np.array(inputs)


def _distinct_rows(inputs: Inputs) -> Inputs:
    inputs = np.ascontiguousarray(inputs)
    # Viewing each row as one string of bytes is much quicker than `np.unique` with an axis.
    as_bytes = inputs.view(f"V{inputs.strides[0]}")
    _, first_seen = np.unique(as_bytes, return_index=True)
    return inputs[first_seen]


class _Checker:
    """The checks of one problem on all its inputs. Each raises ValueError at a false claim."""

    def __init__(self, problem: Problem, inputs: Inputs) -> None:
        self._problem = problem
        self._inputs = inputs
        self._untied = problem.without_ties(inputs)
        self._query_items = problem.items_of(np.arange(problem.num_queries))
        self._rng = np.random.default_rng(0)

    def check_answers(self) -> None:
        """Each input must have a right answer, whichever inputs it is judged beside."""
        inputs = self._inputs
        in_a_batch = self._right_answers(inputs)
        alone = np.vstack([self._right_answers(x[None]) for x in inputs])

        message = "its `is_correct` must judge each row by itself, with one flag for each"
        self._require(np.bool_(in_a_batch.shape == alone.shape), message)
        self._require((in_a_batch == alone).all(axis=1), message, inputs)
        self._require(in_a_batch.any(axis=1), "its `is_correct` accepts no answer", inputs)

    def check_symmetry(self) -> None:
        """Shuffling the items must only relabel the responses and the right answers."""
        problem = self._problem
        valid_inputs = {x.tobytes() for x in self._inputs}
        truths = self._true_responses(self._untied)
        right = self._right_answers(self._untied)

        # A swap and a rotation together generate every order.
        items = np.arange(problem.n)
        swap = np.append(items[:2][::-1], items[2:])
        rotation = np.roll(items, 1)
        for order in (swap, rotation):
            (queries,), (signs,) = problem.relabel_queries(order[None])
            (answers,) = problem.relabel_answers(order[None])
            relabelled_truths = truths[:, queries] ^ (signs < 0)
            shuffled = self._untied[:, order]

            is_valid = np.array([x.tobytes() in valid_inputs for x in self._inputs[:, order]])
            same_responses = (self._true_responses(shuffled) == relabelled_truths).all(axis=1)
            same_answers = (self._right_answers(shuffled) == right[:, answers]).all(axis=1)
            self._require(
                is_valid & same_responses & same_answers,
                "it is not `symmetric` under a shuffle of the items",
                self._inputs,
            )

    def check_families(self) -> list[Inputs]:
        """The inputs of a family must be alike, and the families must cover every input.

        Returns:
            The distinct inputs of each family.
        """
        problem = self._problem
        draws = _DRAWS_PER_INPUT * len(self._inputs)
        members = []
        for family, name in enumerate(problem.families):
            inputs = _distinct_rows(problem.draw_family(family, self._rng, draws))
            members.append(inputs)
            if not problem.coverage:
                canonical = np.sort(inputs) if problem.symmetric else inputs
                self._require(
                    (canonical == canonical[0]).all(axis=1),
                    f"the inputs of the family {name!r} are not alike; say `symmetric = True` if "
                    "that holds, or split the family, or admit it in `coverage`",
                )

        covered = self._covered_by(np.concatenate(members))
        self._require(covered, "its `families` leave out an input", self._inputs)
        return members

    def check_posterior(self, members: list[Inputs]) -> None:
        """For any responses and answer, its terms must average to the true chance of an error."""
        problem = self._problem
        if problem.coverage:
            # Where families are lumped, the chance of each input within one is not known.
            return

        inputs = np.concatenate(members)
        count = len(inputs)
        sizes = np.array([len(family) for family in members])
        families = np.repeat(np.arange(len(sizes)), sizes)
        truths = self._true_responses(inputs)
        right = self._right_answers(inputs)
        # There is an episode for each input, with a finding for each query.
        episodes, queries = np.indices((count, problem.num_queries)).reshape(2, -1)

        for answer in self._rng.integers(-1, problem.num_answers, _TRANSCRIPTS):
            nats = 0.7 * self._rng.integers(-2, 3, problem.num_queries).astype(float)
            findings = Findings(count, episodes, problem.items_of(queries), nats[queries])
            posterior = problem.posterior(findings, inputs, np.full(count, answer))
            if posterior is None:
                return

            # The chance of each input together with these responses, up to a common factor.
            chances = np.exp(truths @ nats) / sizes[families]
            is_wrong = ~right[:, answer] | (answer < 0)
            errors = np.where(is_wrong, chances, 0)
            error_by_family = np.bincount(families, weights=errors)
            holds = np.isclose(chances @ posterior.bounded, error_by_family)
            # The scorer cuts each case off at a cap, and needs `actual` to make up the rest.
            for cap in (np.inf, 0.05):
                capped_terms = np.minimum(posterior.wrong, cap).sum(axis=2)
                capped_errors = errors / np.maximum(posterior.actual / cap, 1)
                expected = np.bincount(families, weights=capped_errors)
                holds &= np.isclose(chances @ capped_terms, expected)
            holds &= posterior.bounded.max() <= problem.largest_term + 1e-9
            self._require(holds, f"its `posterior` is wrong for the answer {answer}")

    def check_pivotal_items(self) -> None:
        """Some answer must be right for all inputs that respond alike about the pivotal items."""
        inputs = self._inputs
        pivotal = self._problem.pivotal_items(inputs)
        # Whether each query is about a pivotal item, shape (inputs, queries).
        asked = np.any([pivotal[:, items] for items in self._query_items], axis=0)
        signs = np.where(self._true_responses(inputs), np.float32(1), np.float32(-1))
        # [i, j]: whether input j responds like input i to all of i's pivotal queries.
        agreement = (signs * asked) @ signs.T
        alike = agreement == asked.sum(axis=1, keepdims=True)
        # [i, a]: on how many of the inputs that respond like input i the answer a is wrong.
        times_wrong = alike.astype(np.float32) @ ~self._right_answers(inputs)
        settled = (times_wrong == 0).any(axis=1)
        self._require(settled, "its `pivotal_items` do not settle the answer", inputs)

    def check_bets(self) -> None:
        """No response may raise the evidence against a true item on average."""
        problem = self._problem
        rng = self._rng
        inputs = self._untied
        rows = np.arange(len(inputs))
        true_items = np.array([problem.true_items(x) for x in inputs])
        # At this delta the threshold is out of reach, so nothing is rounded.
        referee = problem.make_referee(_P, 1e-100, len(inputs))

        for _ in range(_STEPS):
            items = problem.items_of(rng.integers(problem.num_queries, size=len(rows)))
            truths = problem.true_response(*(inputs[rows, part] for part in items))
            mean_payoff = np.zeros_like(referee.evidence)
            for responses, chance in ((truths, 1 - _P), (~truths, _P)):
                after = copy.deepcopy(referee)
                after.record(rows, items, responses, rng)
                mean_payoff += chance * np.exp(after.evidence - referee.evidence)
            fair = np.all((mean_payoff <= 1 + 1e-6) | ~true_items, axis=1)
            self._require(fair, "its `referee` makes an unfair bet", inputs)

            coin_flips = rng.random(len(rows)) < 0.5
            referee.record(rows, items, coin_flips, rng)

    def check_referee_error(self) -> None:
        """Under random questions, the referee must answer, and err no more often than delta.

        This tests what the bets do not show: the rounding, and the answer.
        """
        from scipy.stats import binom

        problem = self._problem
        rng = self._rng
        num_families = len(problem.families)
        families = np.arange(num_families).repeat(_EPISODES)
        inputs = problem.without_ties(problem.draw_families(families, rng))
        referee = problem.make_referee(_P, _DELTA, len(inputs))

        most_steps = 100 * problem.scale(_P, _DELTA).budget(_P)
        for _ in range(most_steps):
            rows = np.flatnonzero(referee.answers == UNDECIDED)
            if not rows.size:
                break
            items = referee.choose_at_random(referee.view[rows], rng)
            truths = problem.true_response(*(inputs[rows, part] for part in items))
            flipped = rng.random(len(rows)) < _P
            referee.record(rows, items, truths ^ flipped, rng)
        self._require(referee.answers != UNDECIDED, "its `referee` does not answer", inputs)

        errors = np.bincount(families, weights=~problem.is_correct(inputs, referee.answers))
        most_errors = binom.isf(_FALSE_ALARM / num_families, _EPISODES, _DELTA)
        within = errors <= most_errors
        self._require(within[families], "its `referee` errs more often than delta", inputs)

    def _covered_by(self, played: Inputs) -> Flags:
        """Whether each input has a stand-in among those `played`.

        A stand-in gives the same responses, and each of its right answers is right for the input.
        """
        right_by_responses = {
            bytes(truths): right for truths, right in self._responses_and_answers(played)
        }
        covered = []
        for truths, right in self._responses_and_answers(self._inputs):
            right_for_stand_in = right_by_responses.get(bytes(truths))
            covered.append(right_for_stand_in is not None and (right_for_stand_in <= right).all())
        return np.array(covered)

    def _responses_and_answers(self, inputs: Inputs) -> Iterator[tuple[Flags, Flags]]:
        return zip(self._true_responses(inputs), self._right_answers(inputs), strict=True)

    def _true_responses(self, inputs: Inputs) -> Flags:
        """The true response to each query, shape (inputs, queries)."""
        return self._problem.true_response(*(inputs[:, items] for items in self._query_items))

    def _right_answers(self, inputs: Inputs) -> Flags:
        """Whether each answer is right, shape (inputs, answers)."""
        by_answer = [
            self._problem.is_correct(inputs, np.full(len(inputs), answer))
            for answer in range(self._problem.num_answers)
        ]
        return np.transpose(by_answer)

    def _require(self, holds: Flags | np.bool_, claim: str, inputs: Inputs | None = None) -> None:
        """Raise unless all of `holds` is true, and name the first of `inputs` where it is not."""
        if holds.all():
            return
        message = f"{self._problem}: {claim}"
        if inputs is not None:
            message += f", as x={inputs[holds.argmin()].tolist()} shows"
        raise ValueError(message)
