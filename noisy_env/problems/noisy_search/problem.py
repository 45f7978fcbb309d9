"""The rules of noisy search."""

import math
from functools import cached_property, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from noisy_env._internal.arrays import Counts, Flags, Floats, Inputs, Rows
from noisy_env.problems.bits import BitsProblem
from noisy_env.problems.likelihoods import Findings, Posterior
from noisy_env.problems.noisy_search.bound import bayes_cost_bound, capacity, fano_bound
from noisy_env.problems.noisy_search.ladder import Ladder
from noisy_env.problems.noisy_search.referee import SearchReferee
from noisy_env.theory.channel import divergence
from noisy_env.theory.efficiency import least_cost
from noisy_env.theory.scale import Scale

# Up to this n, every place has a family of its own.
_ALL_PLACES_UP_TO = 64
# Above that n, the two places at each end have one, and so do this many between.
_SAMPLED_PLACES = 12
# Its multiples spread evenly, and avoid the halves and quarters that a bisection finds easy.
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


class SearchProblem(BitsProblem):
    """Where is the first 1 among n sorted bits? The rules of `NoisySearch-v0`.

    The bits are zeros and then ones, and the last is always 1. Query t reads bit t, for t up to n -
    2. Answer k says that bit k is the first 1. Every bit is pivotal, since one misread bit anywhere
    can send a search the wrong way.

    Args:
        n: The number of bits, at least 2.
    """

    task = "search"
    env_id = "NoisySearch-v0"
    min_items = 2
    symmetric = False
    referee = SearchReferee
    has_slow_bound = True
    suite_sizes = (8, 16, 64)  # A released name. The suite has its own list.
    truth_label = "first 1:"
    answer_names = ()

    @property
    def num_queries(self) -> int:
        return self.n - 1

    @property
    def num_answers(self) -> int:
        return self.n

    @property
    def num_bit_tests(self) -> int:
        """Two, since an inner place must be told from both of its neighbours. One at n = 2."""
        return min(2, self.n - 1)

    def lower_bound(self, p: float, delta: float) -> float:
        closed_form = self._closed_form_bound(p, delta)
        ladder = self._ladder(p)
        if closed_form >= ladder.limit:
            return closed_form
        return max(closed_form, ladder.lower_bound(delta))

    def least_cost(self, p: float, price: float) -> float:
        closed_form = least_cost(partial(self._closed_form_bound, p), price)
        from_table = bayes_cost_bound(self.n, p, price)
        ladder = self._ladder(p)
        # The bound is 0 if its table does not fit. That of a lower price then serves.
        if not from_table and closed_form < ladder.limit:
            from_table = ladder.least_cost(price)
        return max(closed_form, from_table)

    def _ladder(self, p: float) -> Ladder:
        return Ladder(self.n, p, price_at=lambda delta: self.scale(p, delta).price(p, delta))

    def _closed_form_bound(self, p: float, delta: float) -> float:
        return max(super().lower_bound(p, delta), fano_bound(self.n, p, delta))

    def scale(self, p: float, delta: float) -> Scale:
        # (1 - delta) ln(n) / C queries to find the place, and two tests to confirm it.
        finding = (1 - delta) * math.log(self.n) / capacity(p)
        return Scale(tests=2, nats=-math.log(delta) + finding * divergence(p) / 2)

    @cached_property
    def places(self) -> Rows:
        """The places with a family of their own. The rest share "place=other"."""
        if self.n <= _ALL_PLACES_UP_TO:
            return np.arange(self.n)
        fractions = (np.arange(1, _SAMPLED_PLACES + 1) * _GOLDEN_RATIO) % 1
        sample = (fractions * self.n).astype(np.intp)
        ends = [0, 1, self.n - 2, self.n - 1]
        return np.union1d(ends, sample)

    @cached_property
    def _other_places(self) -> Rows:
        return np.delete(np.arange(self.n), self.places)

    @property
    def families(self) -> tuple[str, ...]:
        names = [f"place={place}" for place in self.places]
        if len(self._other_places):
            names.append("place=other")
        return tuple(names)

    @property
    def coverage(self) -> str:
        if not len(self._other_places):
            return ""
        return (
            f"The two places at each end and {len(self.places) - 4} between are a family each. The "
            "other places share one, so a fault on only a few of them is diluted."
        )

    def is_correct(self, inputs: Inputs, answers: Counts) -> Flags:
        return inputs.argmax(axis=1) == answers

    def draw_inputs(self, rng: np.random.Generator, count: int) -> Inputs:
        return self._with_first_one_at(rng.integers(self.n, size=count))

    def list_inputs(self) -> Inputs:
        return self._with_first_one_at(np.arange(self.n))

    def draw_family(self, family: int, rng: np.random.Generator, count: int) -> Inputs:
        if family < len(self.places):
            return self._with_first_one_at(self.places[family].repeat(count))
        return self._with_first_one_at(rng.choice(self._other_places, count))

    def _with_first_one_at(self, places: Rows) -> Inputs:
        return (np.arange(self.n) >= places[:, None]).view(np.int8)

    def check_values(self, x: Inputs) -> Inputs:
        bits = super().check_values(x)
        is_sorted = (np.diff(bits) >= 0).all()
        ends_in_one = bits[..., -1].all()
        if not (is_sorted and ends_in_one):
            shown = np.array2string(bits, threshold=16)
            raise ValueError(f"x must be sorted, zeros before ones, and end in 1, got {shown}")
        return bits

    def posterior(self, findings: Findings, inputs: Inputs, answers: Counts) -> Posterior:
        others = self._other_places
        # Place k is as likely as its ones, the bits from k on, so sum the nats from the last bit.
        logs = findings.table(self.n)[::-1].cumsum(axis=0)[::-1].T  # (episodes, n)
        # The families are equally likely, so the other places share the prior of one.
        logs[:, others] -= math.log(max(1, len(others)))
        wrong_by_place = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
        wrong_by_place *= answers[:, None] != np.arange(self.n)

        # Each family is one case.
        wrong = wrong_by_place[:, self.places]  # (episodes, families)
        if len(others):
            wrong = np.column_stack([wrong, wrong_by_place[:, others].sum(axis=1)])

        family_of_place = np.full(self.n, len(self.places))
        family_of_place[self.places] = np.arange(len(self.places))
        played = family_of_place[inputs.argmax(axis=1)]
        actual = wrong[np.arange(len(inputs)), played] * ~self.is_correct(inputs, answers)
        return Posterior(wrong=wrong[:, :, None], actual=actual, bounded=wrong)

    def rivals(self, x: Inputs) -> tuple[Inputs, Floats]:
        # The rivals are all other places, the nearer the likelier.
        distances = abs(np.arange(self.n) - x.argmax())
        weights = np.where(distances > 0, 1 / np.maximum(distances, 1), 0)

        # Every input is a window onto one row of zeros and then ones, which saves n * n bytes.
        zeros_then_ones = (np.arange(1 - self.n, self.n) >= 0).view(np.int8)
        inputs = sliding_window_view(zeros_then_ones, self.n)[::-1]
        return inputs, weights / weights.sum()

    def describe_task(self) -> str:
        return (
            f"There are {self.n} hidden bits, numbered from 0. They are sorted, with any 0s before "
            "the 1s. The last is 1, and cannot be asked. A 1 is called set. Which is the first 1?"
        )

    def describe_answer(self, answer: int) -> str:
        return f"the first 1 is bit {answer}"

    def true_items(self, x: Inputs) -> Flags:
        return np.arange(self.n) == x.argmax()
