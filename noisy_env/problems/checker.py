"""`check_problem`: test what a problem claims, on every input of a small instance."""

import copy
import inspect
import math
from functools import cached_property
from itertools import permutations, product

import numpy as np

from noisy_env._internal.arrays import Flags, Inputs
from noisy_env.problems.base import Problem
from noisy_env.problems.likelihoods import Findings
from noisy_env.problems.referee import UNDECIDED

_MOST_ITEMS, _MOST_INPUTS = 12, 4096
# With this many draws of a family for each input, none of its own is missed.
_DRAWS_AN_INPUT = 30
_P, _TRANSCRIPTS, _STEPS = 0.2, 30, 12
# The referee plays so many episodes at this delta. A sound one fails once in a million checks.
_EPISODES, _DELTA, _FALSE_ALARM = 4000, 0.1, 1e-6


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
    while problem.n > _MOST_ITEMS or (inputs := _all_inputs(problem)) is None:
        if problem.arguments:
            raise ValueError(f"{problem} has too many inputs to check each; make a smaller one")
        problem = type(problem)(min(problem.n - 1, _MOST_ITEMS))
    checker = _Checker(problem, inputs)
    checker.answers()
    if problem.symmetric:
        checker.symmetry()
    checker.posterior(checker.families())
    checker.pivotal_items()
    if problem.referee is not None:
        checker.bets()
        checker.referees_error()


def _check_properties(problem: Problem) -> None:
    for parent in type(problem).__mro__:
        for name, attribute in vars(parent).items():
            is_property = isinstance(attribute, property | cached_property)
            if is_property and inspect.isfunction(inspect.getattr_static(problem, name)):
                raise TypeError(f"{type(problem).__name__}.{name} must be a @property")


def _all_inputs(problem: Problem) -> Inputs | None:
    """Those that it accepts, over the values that it draws. Distinct values are only reordered."""
    rng, n = np.random.default_rng(0), problem.n
    values = np.union1d(problem.draw_families(np.arange(len(problem.families)), rng), [0, 1])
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


class _Checker:
    def __init__(self, problem: Problem, inputs: Inputs) -> None:
        self._problem, self._inputs, self._rng = problem, inputs, np.random.default_rng(0)
        self._untied = problem.without_ties(inputs)
        self._items = problem.items_of(np.arange(problem.num_queries))

    def _truths(self, inputs: Inputs) -> Flags:
        """The true response to each query, shape (inputs, queries)."""
        return self._problem.true_response(*(inputs[:, part] for part in self._items))

    def _right(self, inputs: Inputs) -> Flags:
        """Whether each answer is right, shape (inputs, answers)."""
        answers = np.arange(self._problem.num_answers)[:, None].repeat(len(inputs), axis=1)
        return np.transpose([self._problem.is_correct(inputs, answer) for answer in answers])

    def _require(self, holds: Flags | np.bool_, claim: str, inputs: Inputs | None = None) -> None:
        if not holds.all():
            shown = "" if inputs is None else f", as x={inputs[holds.argmin()].tolist()} shows"
            raise ValueError(f"{self._problem}: {claim}{shown}")

    def answers(self) -> None:
        inputs = self._inputs
        right, alone = self._right(inputs), np.vstack([self._right(x[None]) for x in inputs])
        mixed = "its `is_correct` must judge each row by itself, with one flag for each"
        self._require(np.bool_(right.shape == alone.shape), mixed)
        self._require((right == alone).all(axis=1), mixed, inputs)
        self._require(right.any(axis=1), "its `is_correct` accepts no answer", inputs)

    def symmetry(self) -> None:
        """A swap and a rotation together make every order."""
        problem, inputs, items = self._problem, self._untied, np.arange(self._problem.n)
        known = {x.tobytes() for x in self._inputs}
        for order in (np.append(items[:2][::-1], items[2:]), np.roll(items, 1)):
            moved = inputs[:, order]
            (queries,), (signs,) = problem.relabel_queries(order[None])
            (answers,) = problem.relabel_answers(order[None])
            same = np.array([x.tobytes() in known for x in self._inputs[:, order]])
            same &= (self._truths(moved) == self._truths(inputs)[:, queries] ^ (signs < 0)).all(1)
            same &= (self._right(moved) == self._right(inputs)[:, answers]).all(axis=1)
            self._require(same, "it is not `symmetric` under a shuffle of the items", self._inputs)

    def families(self) -> list[Inputs]:
        """Returns the inputs of each. One stands for any with its responses and right answers."""
        problem, count = self._problem, _DRAWS_AN_INPUT * len(self._inputs)
        members = []
        for family, name in enumerate(problem.families):
            drawn = np.ascontiguousarray(problem.draw_family(family, self._rng, count))
            _, first = np.unique(drawn.view(f"V{drawn.strides[0]}"), return_index=True)
            members.append(inputs := drawn[first])
            kinds = np.sort(inputs) if problem.symmetric else inputs
            self._require(
                (kinds == kinds[0]).all(axis=1) | bool(problem.coverage),
                f"the inputs of the family {name!r} are not alike; say `symmetric = True` if that "
                "holds, or split the family, or admit it in `coverage`",
            )
        played = np.concatenate(members)
        right = dict(zip(map(bytes, self._truths(played)), self._right(played), strict=True))
        wanted = zip(map(bytes, self._truths(self._inputs)), self._right(self._inputs), strict=True)
        covered = [key in right and (right[key] <= answers).all() for key, answers in wanted]
        self._require(np.array(covered), "its `families` leave out an input", self._inputs)
        return members

    def posterior(self, members: list[Inputs]) -> None:
        """For any responses and answer, its terms must average to the true chance of an error."""
        problem, inputs, sizes = self._problem, np.concatenate(members), list(map(len, members))
        families, count = np.repeat(np.arange(len(sizes)), sizes), len(inputs)
        truths, right = self._truths(inputs), self._right(inputs)
        # Where families are lumped, the chance of each input within one is not known.
        transcripts = 0 if problem.coverage else _TRANSCRIPTS
        for answer in self._rng.integers(-1, problem.num_answers, transcripts):
            nats = 0.7 * self._rng.integers(-2, 3, problem.num_queries).astype(float)
            episodes, queries = np.indices((count, len(nats))).reshape(2, -1)
            findings = Findings(count, episodes, problem.items_of(queries), nats[queries])
            if (found := problem.posterior(findings, inputs, np.full(count, answer))) is None:
                return
            chances = np.exp(truths @ nats) / np.take(sizes, families)
            errors = chances * (~right[:, answer] | (answer < 0))
            exact = np.bincount(families, errors)
            holds = np.isclose(chances @ found.bounded, exact)
            # The scorer cuts each case off at a cap, and needs `actual` to make up the rest.
            for cap in (np.inf, 0.05):
                kept = np.bincount(families, errors / np.maximum(found.actual / cap, 1))
                holds &= np.isclose(chances @ np.minimum(found.wrong, cap).sum(axis=2), kept)
            holds &= found.bounded.max() <= problem.largest_term + 1e-9
            self._require(holds, f"its `posterior` is wrong for the answer {answer}")

    def pivotal_items(self) -> None:
        """Some answer must be right for all inputs that respond alike about the pivotal items."""
        inputs, pivotal = self._inputs, self._problem.pivotal_items(self._inputs)
        asked = np.any([pivotal[:, part] for part in self._items], axis=0)
        signs = np.where(self._truths(inputs), np.float32(1), np.float32(-1))
        alike = (signs * asked) @ signs.T == asked.sum(axis=1, keepdims=True)
        settled = (alike.astype(np.float32) @ ~self._right(inputs) == 0).any(axis=1)
        self._require(settled, "its `pivotal_items` do not settle the answer", inputs)

    def bets(self) -> None:
        """No response may raise the evidence against a true item on average.

        The threshold is out of reach, so nothing is rounded.
        """
        problem, inputs, rng = self._problem, self._untied, self._rng
        rows, true_items = np.arange(len(inputs)), np.array(list(map(problem.true_items, inputs)))
        referee = problem.make_referee(_P, 1e-100, len(inputs))
        for _ in range(_STEPS):
            items = problem.items_of(rng.integers(problem.num_queries, size=len(rows)))
            truths = problem.true_response(*(inputs[rows, part] for part in items))
            mean = np.zeros_like(referee.evidence)
            for responses, chance in ((truths, 1 - _P), (~truths, _P)):
                (after := copy.deepcopy(referee)).record(rows, items, responses, rng)
                mean += chance * np.exp(after.evidence - referee.evidence)
            fair = np.all((mean <= 1 + 1e-6) | ~true_items, axis=1)
            self._require(fair, "its `referee` makes an unfair bet", inputs)
            referee.record(rows, items, rng.random(len(rows)) < 0.5, rng)

    def referees_error(self) -> None:
        """What the bets do not show: the rounding, and the answer. The questions are random."""
        from scipy.stats import binom

        problem, rng, count = self._problem, self._rng, len(self._problem.families)
        families = np.arange(count).repeat(_EPISODES)
        inputs = problem.without_ties(problem.draw_families(families, rng))
        referee = problem.make_referee(_P, _DELTA, len(inputs))
        for _ in range(100 * problem.scale(_P, _DELTA).budget(_P)):
            if not (rows := np.flatnonzero(referee.answers == UNDECIDED)).size:
                break
            items = referee.choose_at_random(referee.view[rows], rng)
            truths = problem.true_response(*(inputs[rows, part] for part in items))
            referee.record(rows, items, truths ^ (rng.random(len(rows)) < _P), rng)
        self._require(referee.answers != UNDECIDED, "its `referee` does not answer", inputs)
        errors = np.bincount(families, ~problem.is_correct(inputs, referee.answers))
        within = errors <= binom.isf(_FALSE_ALARM / count, _EPISODES, _DELTA)
        self._require(within[families], "its `referee` errs more often than delta", inputs)
