"""What a problem must say about itself. The envs, the scorer and the bounds use nothing else."""

import inspect
import math
from abc import abstractmethod
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal import checks
from noisy_env._internal.overrides import speaks_for
from noisy_env.problems.game import MAX_ITEMS as MAX_ITEMS
from noisy_env.problems.game import Answer as Answer
from noisy_env.problems.game import Game
from noisy_env.problems.game import Query as Query
from noisy_env.problems.likelihoods import Findings, Posterior
from noisy_env.problems.referee import Referee
from noisy_env.theory.one_bit import one_bit_cost
from noisy_env.theory.scale import Scale

# The methods that say what the game is.
RULES = ("items_of", "query_of", "true_response", "is_correct")


class Problem(Game):
    """The rules of one task on n items. Actions are the queries, then the answers.

    A subclass may take arguments of its own after n. It keeps each in an attribute of that name.
    `check_problem` tests what it claims.

    A claim rests on the rules, so a subclass that changes the rules does not inherit it, and gets
    the safe default. To keep one, state it again: `symmetric = True`.

    Attributes:
        task: Its short name, such as "or".
        env_id: Its Gymnasium id.
        symmetric: Whether relabelling the items changes nothing. Only then do policies shuffle
            them. None means that the problem has not said.
        referee: The class of its referee, if it has one.
    """

    task: ClassVar[str]
    env_id: ClassVar[str]
    symmetric: ClassVar[bool | None] = None
    referee: ClassVar[type[Referee] | None] = None
    # Its n in the suite's Easy, Medium and Hard tiers. Only problems that ship are in it.
    suite_sizes: ClassVar[tuple[int, int, int]]
    # Each claim, and what it rests on.
    premises: ClassVar[dict[str, tuple[str, ...]]] = {
        **dict.fromkeys(["symmetric", "referee", "pivotal_items", "rivals"], RULES),
        **dict.fromkeys(["posterior", "num_hard_families"], (*RULES, "families", "draw_family")),
    }

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        ruleless = next(
            b for b in cls.__mro__[1:] if issubclass(b, Problem) and inspect.isabstract(b)
        )
        for claim, premises in cls.premises.items():
            if not speaks_for(cls, claim, premises):
                setattr(cls, claim, inspect.getattr_static(ruleless, claim))

    @property
    @abstractmethod
    def families(self) -> tuple[str, ...]:
        """Names of the classes of inputs that the scorer takes the worst of.

        The inputs of a family should be alike: equal up to a relabelling, if that is a symmetry.
        """

    @abstractmethod
    def draw_family(self, family: int, rng: np.random.Generator, count: int) -> NDArray[Any]:
        """Draw inputs, shape (count, n), of the family at this place in `families`."""

    def draw_inputs(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        """Draw the env's default inputs, shape (count, n). By default, of the hard families."""
        return self.draw_families(rng.integers(self.num_hard_families, size=count), rng)

    @property
    def num_bit_tests(self) -> int:
        """How many one-bit tests, on disjoint queries, any correct algorithm contains."""
        return 0

    def lower_bound(self, p: float, delta: float) -> float:
        """No policy with a worst-case error of at most delta has a lower worst-case mean."""
        return self.num_bit_tests * one_bit_cost(p, delta)

    def scale(self, p: float, delta: float) -> Scale:
        """About what a good policy costs. By default, a test to delta for each item."""
        return Scale(self.n, -math.log(delta))

    @property
    def num_hard_families(self) -> int:
        """How many of the first `families` a sound policy errs on most. They get more effort."""
        return len(self.families)

    @property
    def coverage(self) -> str:
        """A sentence on the inputs that `families` covers only thinly, if there are any."""
        return ""

    @property
    def largest_term(self) -> float:
        """The limit of a `Posterior`'s bounded terms, at least 1."""
        return 1.0

    def posterior(
        self, findings: Findings, inputs: NDArray[Any], answers: NDArray[Any]
    ) -> Posterior | None:
        """How likely each answer is to be wrong, on inputs from `draw_family`. -1 is no answer.

        It sharpens the scorer's estimates, which work without it.
        """
        return None

    def pivotal_items(self, inputs: NDArray[Any]) -> NDArray[np.bool_]:
        """Items such that the true responses about them settle the answer. Shape (m, n).

        The scorer looks for rare errors among these. Fewer make its estimates sharper.
        """
        return np.ones(inputs.shape, np.bool_)

    def rivals(self, x: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Inputs that a policy may mistake x for, shape (m, n), and chances for them that sum to 1.

        Define it if such an input can differ from x in many responses. The scorer's other tilts
        seldom lead to those errors, and its estimates would be too low.
        """
        return x[None], np.ones(1)

    def without_ties(self, inputs: NDArray[Any]) -> NDArray[Any]:
        """Inputs with the same responses, on which `true_response` takes items in any order."""
        return inputs

    def draw_orders(self, rng: np.random.Generator, count: int) -> NDArray[np.int64]:
        """Random relabellings of the items, shape (count, n). With no symmetry, the identity."""
        items = np.arange(self.n)
        return shuffles(items, rng, count) if self.symmetric else np.tile(items, (count, 1))

    def relabel_queries(self, order: NDArray[np.int64]) -> tuple[NDArray[Any], NDArray[np.int8]]:
        """What each query becomes when item i stands for `order[:, i]`, shape (m, queries), and
        the sign with which its tally reads."""
        items = self.items_of(np.arange(self.num_queries))
        queries, inverted = self.query_of(*(order[:, part] for part in items))
        return queries, np.broadcast_to(np.where(inverted, -1, 1).astype(np.int8), queries.shape)

    def relabel_answers(self, order: NDArray[np.int64]) -> NDArray[np.int64]:
        """What each answer becomes when item i stands for `order[:, i]`, shape (m, answers)."""
        return np.broadcast_to(np.arange(self.num_answers), (len(order), self.num_answers))

    def inherits(self, name: str) -> bool:
        """Whether this attribute was written for other rules than the problem's."""
        return not speaks_for(type(self), name, RULES)

    def make_referee(self, p: float, delta: float, count: int = 0) -> Referee:
        """Its referee for `count` episodes. With none, it reads views and makes `episode`s."""
        if self.referee is None:
            raise ValueError(
                f"{self} has no referee; give {type(self).__name__} a `referee` of its own"
            )
        checks.whole_number(f"n for {self.env_id}'s referee", self.n, 1, self.referee.max_items)
        return self.referee(self, p, delta, count)

    @property
    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in own_arguments(type(self))}

    def draw_families(self, families: NDArray[np.intp], rng: np.random.Generator) -> NDArray[Any]:
        """Draw one input of each of these families."""
        sizes = enumerate(np.bincount(families).tolist())
        drawn = np.concatenate([self.draw_family(f, rng, size) for f, size in sizes if size])
        inputs = np.empty_like(drawn)
        inputs[np.argsort(families, kind="stable")] = drawn
        return inputs

    def __str__(self) -> str:
        own = "".join(f", {name}={value!r}" for name, value in self.arguments.items())
        return f"{self.env_id} with n={self.n}{own}"

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Problem) and same_class(type(other), type(self))):
            return False
        return (other.n, other.arguments) == (self.n, self.arguments)

    def __hash__(self) -> int:
        return hash((self.task, self.n))


@cache
def own_arguments(kind: type) -> tuple[str, ...]:
    """The names of the arguments that a kind of problem takes after n."""
    _, *others = inspect.signature(kind).parameters.values()
    return tuple(
        one.name for one in others if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    )


def same_class(one: type, other: type) -> bool:
    """By name, since a notebook or a worker process may have defined it again."""
    return (one.__module__, one.__qualname__) == (other.__module__, other.__qualname__)


def shuffles(row: NDArray[Any], rng: np.random.Generator, count: int) -> NDArray[Any]:
    """`count` independent shuffles of a row."""
    rows = np.empty((count, len(row)), row.dtype)
    rows[:] = row
    return rng.permuted(rows, axis=1, out=rows)
