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
        has_slow_bound: Whether its bounds take a second or more. Reading a results file then
            trusts the stored ones.
        premises: For each claim, the attributes that it rests on.
    """

    task: ClassVar[str]
    env_id: ClassVar[str]
    symmetric: ClassVar[bool | None] = None
    referee: ClassVar[type[Referee] | None] = None
    has_slow_bound: ClassVar[bool] = False
    premises: ClassVar[dict[str, tuple[str, ...]]] = {
        "symmetric": RULES,
        "referee": RULES,
        "pivotal_items": RULES,
        "rivals": RULES,
        "describe_task": RULES,
        "least_cost": ("lower_bound",),
        "list_inputs": ("draw_inputs", "draw_family"),
        "likeliest_answers": (*RULES, "draw_inputs", "draw_family"),
        "posterior": (*RULES, "families", "draw_family"),
        "num_hard_families": (*RULES, "families", "draw_family"),
    }

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A user's methods may give 0 and 1, which `~` and indexing would misread.
        if __package__ not in cls.__module__:
            for name in ("true_response", "is_correct", "pivotal_items"):
                method = vars(cls).get(name)
                if inspect.isfunction(method):
                    setattr(cls, name, _returning_bools(method))

        # A claim whose premises have been overridden goes back to its default.
        abstract_base = next(
            base
            for base in cls.__mro__[1:]
            if issubclass(base, Problem) and inspect.isabstract(base)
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
        """Draw random inputs of one family.

        Args:
            family: The family's index in `families`.
            rng: The only source of randomness that it may use.
            count: How many inputs to draw.

        Returns:
            The inputs, shape (count, n).
        """

    def draw_inputs(self, rng: np.random.Generator, count: int) -> Inputs:
        """Draw the inputs that an env plays unless it is given others.

        By default, each hard family is equally likely.

        Args:
            rng: The only source of randomness that it may use.
            count: How many inputs to draw.

        Returns:
            The inputs, shape (count, n).
        """
        return self.draw_families(rng.integers(self.num_hard_families, size=count), rng)

    @property
    def num_bit_tests(self) -> int:
        """How many one-bit tests, on disjoint queries, any correct algorithm contains.

        The lower bound is this many times the cost of one. With the default, 0, there is no bound.
        """
        return 0

    def lower_bound(self, p: float, delta: float) -> float:
        """Bound from below the queries that the problem takes.

        Args:
            p: The chance that a response is flipped.
            delta: The chance of error allowed on every input.

        Returns:
            A number of queries. Every policy within delta needs at least that many on average, on
            some input.
        """
        return self.num_bit_tests * one_bit_cost(p, delta)

    def least_cost(self, p: float, price: float) -> float:
        """Bound from below the cost of any policy: its queries plus the price of its error.

        This is the numerator of the efficiency. By default it follows from `lower_bound`.

        Args:
            p: The chance that a response is flipped.
            price: What a wrong answer costs, in queries.

        Returns:
            A number of queries.
        """
        return least_cost(partial(self.lower_bound, p), price)

    def scale(self, p: float, delta: float) -> Scale:
        """Say about what a good policy costs. This sets an env's default budget and rewards.

        Args:
            p: The chance that a response is flipped.
            delta: The chance of error allowed.

        Returns:
            The cost, as so many tests of one bit. By default, it is one test to an error of delta
            for each item.
        """
        return Scale(tests=self.n, nats=-math.log(delta))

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
        """Work out how likely each episode's answer is to be wrong.

        Defining it is optional. It sharpens the scorer's estimates and the reward in training.

        Args:
            findings: What the episodes' responses showed.
            inputs: The hidden inputs, which are from `draw_family`, shape (episodes, n).
            answers: The answers, shape (episodes,), with -1 for none.

        Returns:
            The chances of a wrong answer. The default is None.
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
        """Pick each episode's best answer from its responses alone, for `diagnose`.

        Define it if `draw_inputs` has over a few thousand likely inputs, since no sample covers
        so many.

        Args:
            findings: What the episodes' responses showed.

        Returns:
            The answers, shape (episodes,). The default is None, and the diagnosis of a problem with
            that many inputs then has no losses.
        """
        return None

    def pivotal_items(self, inputs: Inputs) -> NDArray[np.bool_]:
        """Flag the items whose true responses settle the answer.

        The scorer looks for rare errors among these items. Fewer make its estimates sharper.

        Args:
            inputs: The hidden inputs, shape (m, n).

        Returns:
            Whether each item is pivotal, shape (m, n). By default, all are.
        """
        return np.ones(inputs.shape, np.bool_)

    def rivals(self, x: Inputs) -> tuple[Inputs, NDArray[np.float64]]:
        """List the inputs that a policy may mistake an input for.

        Define it if such an input can differ from `x` in many responses. Otherwise the scorer's
        importance sampling seldom leads to those errors, and its estimates are too low.

        Args:
            x: The hidden input, shape (n,).

        Returns:
            The rival inputs, shape (m, n), and how often to try each, as m chances that sum to 1.
            The default is `x` alone.
        """
        return x[None], np.ones(1)

    def without_ties(self, inputs: Inputs) -> Inputs:
        """Break the ties in hidden inputs, so that a query's items can be in any order.

        Args:
            inputs: The hidden inputs, shape (m, n).

        Returns:
            Inputs that must give the same response to every query. By default, `inputs` itself.
        """
        return inputs

    def draw_orders(self, rng: np.random.Generator, count: int) -> NDArray[np.int64]:
        """Draw the permutations with which a policy shuffles the items.

        Args:
            rng: The only source of randomness that it may use.
            count: How many permutations to draw.

        Returns:
            The permutations, shape (count, n). Unless the problem is `symmetric`, each is the
            identity.
        """
        items = np.arange(self.n)
        if self.symmetric:
            return shuffles(items, rng, count)
        return np.tile(items, (count, 1))

    def relabel_queries(self, order: NDArray[np.int64]) -> tuple[Rows, NDArray[np.int8]]:
        """Translate the queries of a policy that has shuffled the items.

        Args:
            order: Permutations, shape (m, n). The policy's item i is the env's `order[:, i]`.

        Returns:
            The env's query for each of the policy's, and the sign, 1 or -1, with which its tally
            reads. Both have shape (m, num_queries).
        """
        policy_items = self.items_of(np.arange(self.num_queries))
        env_items = [order[:, items] for items in policy_items]
        queries, inverted = self.query_of(*env_items)
        signs = np.where(inverted, -1, 1).astype(np.int8)
        return queries, np.broadcast_to(signs, queries.shape)

    def relabel_answers(self, order: NDArray[np.int64]) -> NDArray[np.int64]:
        """Translate the answers of a policy that has shuffled the items.

        Override this if an answer names an item.

        Args:
            order: Permutations, shape (m, n). The policy's item i is the env's `order[:, i]`.

        Returns:
            The env's answer for each of the policy's, shape (m, num_answers). By default it is the
            same answer.
        """
        return np.broadcast_to(np.arange(self.num_answers), (len(order), self.num_answers))

    def inherits(self, name: str) -> bool:
        """Tell whether an attribute comes from a parent class with other rules.

        Args:
            name: The attribute's name, such as "lower_bound".

        Returns:
            Whether the rules have been overridden since it was defined, so that it may not hold.
        """
        return not is_inherited_safely(type(self), name, RULES)

    def make_referee(self, p: float, delta: float, count: int = 0) -> Referee:
        """Make a fresh referee for this problem.

        Args:
            p: The chance of a flip that it assumes.
            delta: The chance of error that it allows.
            count: How many episodes it judges side by side. With 0, it serves only to read
                observations and to make an `episode`.

        Returns:
            An instance of the class `referee`.

        Raises:
            ValueError: The problem has no referee, or n is too large for it.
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
        """Draw one input from each of some families.

        Args:
            families: Indices in `self.families`, shape (m,). They may repeat.
            rng: The only source of randomness that it may use.

        Returns:
            The inputs, in the order of `families`, shape (m, n).
        """
        counts = np.bincount(families).tolist()
        by_family = [
            self.draw_family(family, rng, count) for family, count in enumerate(counts) if count
        ]
        drawn = np.concatenate(by_family)

        # They were drawn family by family, so put them back in the order that was asked for.
        inputs = np.empty_like(drawn)
        inputs[np.argsort(families, kind="stable")] = drawn
        return inputs

    def __str__(self) -> str:
        own = "".join(f", {name}={value!r}" for name, value in self.arguments.items())
        return f"{self.env_id} with n={self.n}{own}"

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Problem) and same_class(type(other), type(self))):
            return False
        return other.n == self.n and other.arguments == self.arguments

    def __hash__(self) -> int:
        return hash((self.task, self.n))


def _returning_bools(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def converted(*args: Any, **kwargs: Any) -> Any:
        flags = np.asarray(method(*args, **kwargs), np.bool_)
        # This index turns an array with no axes into a scalar, and leaves any other as it is.
        return flags[()]

    return converted


@cache
def own_arguments(kind: type) -> tuple[str, ...]:
    """Name a problem's own arguments, which `gym.make` accepts as keywords.

    Args:
        kind: A subclass of `Problem`.

    Returns:
        The names of its constructor's arguments after n.
    """
    _, *after_n = inspect.signature(kind).parameters.values()
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return tuple(parameter.name for parameter in after_n if parameter.kind not in variadic)


def same_class(one: type, other: type) -> bool:
    """Compare classes by name, since a notebook or a worker may have defined one again."""
    return (one.__module__, one.__qualname__) == (other.__module__, other.__qualname__)


def shuffles(row: Inputs, rng: np.random.Generator, count: int) -> Inputs:
    """Draw `count` independent shuffles of a row, shape (count, len(row))."""
    rows = np.empty((count, len(row)), row.dtype)
    rows[:] = row
    return rng.permuted(rows, axis=1, out=rows)
