"""What a problem must say about itself. The envs, the scorer and the bounds use nothing else."""

import inspect
import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from noisy_env._internal import checks
from noisy_env._internal.arrays import Counts, Inputs, Rows
from noisy_env._internal.overrides import is_inherited_safely
from noisy_env.problems.game import MAX_ITEMS as MAX_ITEMS
from noisy_env.problems.game import Answer as Answer
from noisy_env.problems.game import Game
from noisy_env.problems.game import Query as Query
from noisy_env.problems.likelihoods import Findings, Posterior
from noisy_env.problems.referee import Referee
from noisy_env.theory.efficiency import least_cost
from noisy_env.theory.one_bit import one_bit_cost
from noisy_env.theory.scale import Scale

# The methods that say what the game is.
RULES = ("items_of", "query_of", "true_response", "is_correct")


class Problem(Game):
    """The rules of one task on n items: its inputs, its queries and its right answers.

    An env's problem is `env.unwrapped.problem`. Its actions are the queries, then the answers. To
    add a task, subclass this or `BitsProblem`, test it with `check_problem`, and pass it to
    `register`. A subclass may take arguments of its own after n, and keeps each in an attribute of
    that name.

    Claims such as `symmetric` and `posterior` hold only for the rules that they were written for. A
    subclass that changes `items_of`, `query_of`, `true_response` or `is_correct` gets the safe
    defaults instead. To keep a claim, state it again: `symmetric = True`.

    Args:
        n: The number of items, from `min_items` to 10 million.

    Attributes:
        task: Its short name, such as "or".
        env_id: Its Gymnasium id, such as "NoisyOR-v0".
        symmetric: Whether relabelling the items changes nothing. Only then do policies shuffle
            them. None means that the problem has not said.
        referee: The class of its `Referee`. With None, an env refuses `referee=True`.
        premises: For each claim, the attributes that it rests on.
    """

    task: ClassVar[str]
    env_id: ClassVar[str]
    symmetric: ClassVar[bool | None] = None
    referee: ClassVar[type[Referee] | None] = None
    premises: ClassVar[dict[str, tuple[str, ...]]] = {
        **dict.fromkeys(["symmetric", "referee", "pivotal_items", "rivals"], RULES),
        "describe_task": RULES,
        "least_cost": ("lower_bound",),
        "list_inputs": ("draw_inputs", "draw_family"),
        "likeliest_answers": (*RULES, "draw_inputs", "draw_family"),
        **dict.fromkeys(["posterior", "num_hard_families"], (*RULES, "families", "draw_family")),
    }

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A user's methods may give 0 and 1, which `~` and indexing would misread.
        for name in ("true_response", "is_correct", "pivotal_items"):
            if inspect.isfunction(vars(cls).get(name)) and __package__ not in cls.__module__:
                setattr(cls, name, _giving_bools(vars(cls)[name]))
        abstract_base = next(
            b for b in cls.__mro__[1:] if issubclass(b, Problem) and inspect.isabstract(b)
        )
        for claim, premises in cls.premises.items():
            if not is_inherited_safely(cls, claim, premises):
                setattr(cls, claim, inspect.getattr_static(abstract_base, claim))

    @property
    @abstractmethod
    def families(self) -> tuple[str, ...]:
        """The names of the families: the classes of inputs that a score takes the worst of.

        The inputs of a family should be alike: equal up to a relabelling, if that is a symmetry.
        """

    @abstractmethod
    def draw_family(self, family: int, rng: np.random.Generator, count: int) -> Inputs:
        """Draw `count` random inputs of one family, shape (count, n), using only `rng`.

        `family` is its place in `families`.
        """

    def draw_inputs(self, rng: np.random.Generator, count: int) -> Inputs:
        """Draw `count` inputs, shape (count, n), using only `rng`.

        An env plays these unless it is given others. By default, each hard family is equally
        likely.
        """
        return self.draw_families(rng.integers(self.num_hard_families, size=count), rng)

    @property
    def num_bit_tests(self) -> int:
        """How many one-bit tests, on disjoint queries, any correct algorithm contains.

        The lower bound is this many times the cost of one. With the default, 0, there is no bound.
        """
        return 0

    def lower_bound(self, p: float, delta: float) -> float:
        """Bound from below the queries that the problem takes, if responses flip with chance `p`.

        Every policy whose chance of error is within `delta` on every input needs at least that many
        on average, on some input.
        """
        return self.num_bit_tests * one_bit_cost(p, delta)

    def least_cost(self, p: float, price: float) -> float:
        """Bound from below the cost of any policy: its queries plus the price of its error.

        A response is flipped with chance `p`, and a wrong answer costs `price` queries. This is the
        numerator of the efficiency. By default it follows from `lower_bound`.
        """
        return least_cost(partial(self.lower_bound, p), price)

    def scale(self, p: float, delta: float) -> Scale:
        """Say about what a good policy costs, at a chance `p` of a flip and `delta` of an error.

        This sets an env's default budget and rewards. By default, it is one test to an error of
        delta for each item.
        """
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

    def posterior(self, findings: Findings, inputs: Inputs, answers: Counts) -> Posterior | None:
        """Work out how likely each episode's answer is to be wrong, from its responses' `findings`.

        The hidden `inputs` are from `draw_family`, shape (episodes, n). `answers` has shape
        (episodes,), with -1 for none. Defining it is optional, and the default returns None. It
        sharpens the scorer's estimates and the reward in training.
        """
        return None

    def list_inputs(self) -> Inputs | None:
        """List the inputs of which `draw_inputs` picks one evenly, for `diagnose`.

        Returns:
            The inputs, shape (m, n), where a likelier one is repeated. The default is None, and
            `diagnose` then weighs a sample of the inputs, which makes its figures less sharp.
        """
        return None

    def likeliest_answers(self, findings: Findings) -> Counts | None:
        """Pick each episode's best answer from its responses' `findings` alone, for `diagnose`.

        Define it if `draw_inputs` has over a few thousand likely inputs. No sample covers those,
        so with the default, None, a diagnosis has no losses.
        """
        return None

    def pivotal_items(self, inputs: Inputs) -> NDArray[np.bool_]:
        """Flag items of the hidden `inputs`, shape (m, n), whose true responses settle the answer.

        The flags have that shape too, and by default all are set. The scorer looks for rare errors
        among these items. Fewer make its estimates sharper.
        """
        return np.ones(inputs.shape, np.bool_)

    def rivals(self, x: Inputs) -> tuple[Inputs, NDArray[np.float64]]:
        """List the inputs, shape (m, n), that a policy may mistake the input `x`, shape (n,), for.

        It also returns how often to try each, as m chances that sum to 1. The default is `x` alone.
        Define it if such an input can differ from `x` in many responses. Otherwise the scorer's
        importance sampling seldom leads to those errors, and its estimates are too low.
        """
        return x[None], np.ones(1)

    def without_ties(self, inputs: Inputs) -> Inputs:
        """Break ties in hidden `inputs`, shape (m, n), so that a query's items can be in any order.

        The result must give the same response to every query. By default it is `inputs` itself.
        """
        return inputs

    def draw_orders(self, rng: np.random.Generator, count: int) -> NDArray[np.int64]:
        """Draw `count` permutations, shape (count, n), with which a policy shuffles the items.

        It uses only `rng`. Unless the problem is `symmetric`, each is the identity.
        """
        items = np.arange(self.n)
        return shuffles(items, rng, count) if self.symmetric else np.tile(items, (count, 1))

    def relabel_queries(self, order: NDArray[np.int64]) -> tuple[Rows, NDArray[np.int8]]:
        """Translate the queries of a policy whose item i is the env's `order[:, i]`.

        `order` holds permutations, shape (m, n). Returns the env's query for each of the policy's,
        and the sign, 1 or -1, with which its tally reads. Both have shape (m, num_queries).
        """
        items = self.items_of(np.arange(self.num_queries))
        queries, inverted = self.query_of(*(order[:, part] for part in items))
        return queries, np.broadcast_to(np.where(inverted, -1, 1).astype(np.int8), queries.shape)

    def relabel_answers(self, order: NDArray[np.int64]) -> NDArray[np.int64]:
        """Translate the answers of a policy whose item i is the env's `order[:, i]`.

        `order` holds permutations, shape (m, n). Returns the env's answer for each of the policy's,
        shape (m, num_answers), by default the same one. Override this if an answer names an item.
        """
        return np.broadcast_to(np.arange(self.num_answers), (len(order), self.num_answers))

    def inherits(self, name: str) -> bool:
        """Whether the attribute `name`, such as "lower_bound", is from a parent with other rules.

        That is so if the rules have been overridden since it was defined, so that it may not hold.
        """
        return not is_inherited_safely(type(self), name, RULES)

    def make_referee(self, p: float, delta: float, count: int = 0) -> Referee:
        """Make a fresh referee that assumes a chance `p` of a flip and allows an error of `delta`.

        It judges `count` episodes side by side. With 0, it serves only to read observations and to
        make an `episode`. Raises `ValueError` if the problem has no referee, or n is too large.
        """
        if self.referee is None:
            raise ValueError(
                f"{self} has no referee; give {type(self).__name__} a `referee` of its own"
            )
        checks.whole_number(f"n for {self.env_id}'s referee", self.n, 1, self.referee.max_items)
        return self.referee(self, p, delta, count)

    @property
    def arguments(self) -> dict[str, Any]:
        """The problem's own arguments by name, without n. The problems that ship have none."""
        return {name: getattr(self, name) for name in own_arguments(type(self))}

    def draw_families(self, families: NDArray[np.intp], rng: np.random.Generator) -> Inputs:
        """Draw an input for each of the `families`, in their order, shape (m, n), using only `rng`.

        They are places in `self.families`, shape (m,), and may repeat.
        """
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


def _giving_bools(method: Callable[..., Any]) -> Callable[..., Any]:
    return wraps(method)(lambda *args, **kwargs: np.asarray(method(*args, **kwargs), np.bool_)[()])


@cache
def own_arguments(kind: type) -> tuple[str, ...]:
    """Name the arguments after n of a `kind` of `Problem`, which `gym.make` accepts as keywords."""
    _, *others = inspect.signature(kind).parameters.values()
    return tuple(
        one.name for one in others if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    )


def same_class(one: type, other: type) -> bool:
    """By name, since a notebook or a worker process may have defined it again."""
    return (one.__module__, one.__qualname__) == (other.__module__, other.__qualname__)


def shuffles(row: Inputs, rng: np.random.Generator, count: int) -> Inputs:
    """`count` independent shuffles of a row."""
    rows = np.empty((count, len(row)), row.dtype)
    rows[:] = row
    return rng.permuted(rows, axis=1, out=rows)
