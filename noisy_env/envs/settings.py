"""The checked arguments of an env, shared by the single env, the vector env and the scorer."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Env, spaces
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from noisy_env._internal import checks
from noisy_env._internal.arrays import Inputs
from noisy_env.envs import observations
from noisy_env.envs.inputs import GivenInputs, InputDistribution
from noisy_env.envs.noise import TrueP
from noisy_env.problems import PROBLEMS, Problem, Referee, make_problem, own_arguments
from noisy_env.theory.channel import divergence
from noisy_env.theory.scale import MAX_BUDGET, Scale

# One of our single envs, under any wrappers.
SingleEnv = Env[Any, Any]
# One of our envs, single or vector, under any wrappers.
AnyEnv = SingleEnv | VectorEnv[Any, Any, Any]
# What `reset` and `step` tell besides the observation. Each key has a type of its own.
Info = dict[str, Any]


class Case(NamedTuple):
    """The task and the size that a score or an agent is for."""

    task: str
    n: int
    p: float
    delta: float

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Case":
        """Read a case from a mapping that has its fields, and perhaps others."""
        return cls(*(stored[field] for field in cls._fields))

    @property
    def size(self) -> str:
        """The case without its task, in words."""
        return f"n={self.n}, p={self.p}, delta={self.delta}"


@dataclass(frozen=True)
class Settings:
    """An env's arguments, checked and with the defaults filled in: `env.unwrapped.settings`.

    Policies and agents are made for one of these. `NoisyEnv` describes the fields. The task, n and
    the problem's own arguments are in `problem`.
    """

    problem: Problem
    p: float
    delta: float
    obs_type: str
    max_queries: int
    query_cost: float
    error_penalty: float
    referee: bool = False
    true_p: TrueP | None = None
    input_distribution: InputDistribution | None = None
    constant_info: bool = False
    mask_in_info: bool = False

    @classmethod
    def create(
        cls,
        task: str,
        n: int = 8,
        p: float = 0.1,
        delta: float = 0.01,
        obs_type: str | None = None,
        max_queries: int | None = None,
        query_cost: float | None = None,
        error_penalty: float | None = None,
        referee: bool = False,
        true_p: TrueP | None = None,
        input_distribution: GivenInputs | None = None,
        constant_info: bool = False,
        mask_in_info: bool = False,
        **own: object,
    ) -> "Settings":
        """Check an env's arguments, and fill in the defaults. `NoisyEnv` says more about each.

        Args:
            task: The problem's short name.
            n: The number of items.
            p: The chance of a flip that policies are told.
            delta: The chance of error aimed at.
            obs_type: The type of observation.
            max_queries: The most queries in an episode.
            query_cost: What a query takes off the reward.
            error_penalty: What a wrong answer takes off the reward.
            referee: Whether a referee gives the answer.
            true_p: The real chance of a flip, if it is not p.
            input_distribution: Other inputs than the default.
            constant_info: Whether every `info` has the same keys.
            mask_in_info: Whether `info` has the action mask.
            **own: The problem's own arguments.

        Returns:
            The settings.

        Raises:
            TypeError: A keyword is unknown, or an argument is of the wrong type.
            ValueError: An argument is out of range.
        """
        _check_own_arguments(task, own)
        problem = make_problem(task, n, **own)
        p = checks.probability("p", p)
        delta = checks.probability("delta", delta)
        referee = checks.flag("referee", referee)
        if referee:
            problem.make_referee(p, delta)  # This raises if the problem has none at this size.
        obs_type = observations.checked_type(obs_type, referee)
        if obs_type == "tally":
            observations.check_tally_size(problem.num_queries)

        scale = problem.scale(p, delta)
        if max_queries is None:
            max_queries = scale.budget(p)
        if query_cost is None:
            # This is 1 / scale.queries(p), so the asymptotic number of queries costs 1.
            query_cost = divergence(p) / (scale.tests * scale.nats)
        if error_penalty is None:
            # Without a referee, this is scale.price(p, delta) times the default cost of a query.
            error_penalty = 0.0 if referee else 1 / (delta * scale.nats)

        settings = cls(
            problem=problem,
            p=p,
            delta=delta,
            obs_type=obs_type,
            max_queries=checks.whole_number("max_queries", max_queries, 1, MAX_BUDGET),
            query_cost=checks.non_negative("query_cost", query_cost),
            error_penalty=checks.non_negative("error_penalty", error_penalty),
            referee=referee,
            constant_info=checks.flag("constant_info", constant_info),
            mask_in_info=checks.flag("mask_in_info", mask_in_info),
        )
        return settings.with_conditions(true_p, input_distribution)

    def with_conditions(
        self, true_p: TrueP | None, inputs: GivenInputs | InputDistribution | None
    ) -> "Settings":
        """Copy these settings, with another true noise and input distribution.

        Args:
            true_p: As for `NoisyEnv`. None stands for `p`.
            inputs: As `input_distribution` for `NoisyEnv`. None stands for the default inputs.

        Returns:
            The new settings.
        """
        if true_p is not None and not callable(true_p):
            true_p = checks.chance("true_p", true_p)
        distribution = None if inputs is None else InputDistribution(self.problem, inputs)
        return replace(self, true_p=true_p, input_distribution=distribution)

    @property
    def case(self) -> Case:
        """The task, n, p and delta."""
        return Case(self.problem.task, self.problem.n, self.p, self.delta)

    @property
    def noise(self) -> TrueP:
        """The true chance of a flip. A policy and a referee are told only `p`."""
        return self.p if self.true_p is None else self.true_p

    @property
    def fixed_noise(self) -> float | None:
        """The true noise if it is one number in (0, 0.5), for which likelihoods are known."""
        if callable(self.noise) or not checks.SMALLEST_PROBABILITY <= self.noise < 0.5:
            return None
        return self.noise

    def draw_inputs(self, rng: np.random.Generator, count: int) -> Inputs:
        """Draw hidden inputs as the env does.

        Args:
            rng: The source of the draws.
            count: How many to draw.

        Returns:
            The inputs, shape (count, n).
        """
        if self.input_distribution is None:
            return self.problem.draw_inputs(rng, count)
        return self.input_distribution.draw(rng, count)

    def list_inputs(self) -> Inputs | None:
        """List the inputs from which `draw_inputs` picks uniformly.

        Returns:
            A row for each input, or None if there is no such list.
        """
        if self.input_distribution is None:
            return self.problem.list_inputs()
        return self.input_distribution.listed

    @property
    def lower_bound(self) -> float:
        """A lower bound on the mean queries, in the worst case, of a policy that meets delta."""
        return self.problem.lower_bound(self.p, self.delta)

    @property
    def scale(self) -> Scale:
        """About what a good policy costs, which sets the default budget and rewards."""
        return self.problem.scale(self.p, self.delta)

    @property
    def price(self) -> float:
        """What efficiency charges for a wrong answer, in queries."""
        return self.scale.price(self.p, self.delta)

    @property
    def default_budget(self) -> int:
        """The `max_queries` that the env has if none is given."""
        return self.scale.budget(self.p)

    @cached_property
    def referee_rules(self) -> Referee:
        """The problem's referee with no episodes, whose methods interpret its observations."""
        return self.problem.make_referee(self.p, self.delta)

    def arguments(self) -> dict[str, Any]:
        """Give the arguments that make another env like this one.

        Returns:
            Keywords for `NoisyEnv` or `create`.
        """
        arguments = {field.name: getattr(self, field.name) for field in fields(self)}
        del arguments["problem"]
        if self.input_distribution is not None:
            arguments["input_distribution"] = self.input_distribution.given
        return {
            "task": self.problem.task,
            "n": self.problem.n,
            **self.problem.arguments,
            **arguments,
        }

    @property
    def num_actions(self) -> int:
        """The size of the action space. With a referee, it has no answers."""
        return self.problem.num_queries if self.referee else self.problem.num_actions

    def check_action(self, action: object) -> int:
        """Check that an action is in the action space.

        Args:
            action: What a policy returned.

        Returns:
            The action as an int.

        Raises:
            TypeError: It is no whole number.
            ValueError: It is out of range.
        """
        if callable(action) or hasattr(action, "act") or hasattr(action, "predict"):
            raise TypeError(
                f"action must be a whole number, got the policy {action!r}; call a function that "
                "makes a policy first or, on the command line, name its parameter env"
            )
        name = "action (a query, since the referee gives the answer)" if self.referee else "action"
        return checks.whole_number(name, action, 0, self.num_actions - 1)

    def observation_space(self) -> spaces.Space[Any]:
        """Make the space of one observation.

        Returns:
            The space that `NoisyEnv` describes for `obs_type`.
        """
        if self.referee:
            return spaces.Box(-1, 1, (self.referee_rules.view_length,), np.float32)
        return observations.observation_space(
            self.obs_type, self.problem.num_queries, self.max_queries
        )

    def action_masks(self, queries: int | NDArray[np.signedinteger]) -> NDArray[np.bool_]:
        """Flag the allowed actions in an env without a referee.

        Args:
            queries: How many queries were asked: an int, or an array with one for each env.

        Returns:
            A bool for each action, along the last axis.
        """
        self._check_mask_size(np.size(queries), "compare info['queries'] with max_queries")
        masks = np.ones((*np.shape(queries), self.problem.num_actions), np.bool_)
        is_out_of_budget = np.asarray(queries) >= self.max_queries
        masks[is_out_of_budget, : self.problem.num_queries] = False
        return masks

    def open_queries(self, obs: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Flag the queries that can still count in an env with a referee.

        Args:
            obs: One observation, or a row for each env.

        Returns:
            A bool for each query, along the last axis. Once no query can count, the episode is over
            and all are True, since an empty mask gives NaN in a masked softmax.
        """
        num_envs = obs.size // obs.shape[-1]
        self._check_mask_size(num_envs, "an item is out where obs is 1")

        items = self.problem.items_of(np.arange(self.problem.num_queries))
        is_open = self.referee_rules.open_items(obs)  # (..., n)
        masks = np.logical_and.reduce([is_open.take(part, axis=-1) for part in items])
        is_over = ~masks.any(axis=-1, keepdims=True)
        return masks | is_over

    def _check_mask_size(self, num_envs: int, remedy: str) -> None:
        cells = self.num_actions * num_envs
        if cells > observations.MAX_TALLY_CELLS:
            raise ValueError(
                f"the action masks of {self.problem} would hold {cells:,} flags and the limit is "
                f"{observations.MAX_TALLY_CELLS:,}; {remedy}"
            )


def _check_own_arguments(task: str, own: Mapping[str, object]) -> None:
    """Refuse a keyword that neither the env nor its problem takes, and suggest the nearest."""
    problem_class = PROBLEMS[checks.one_of("task", task, PROBLEMS)]
    of_the_problem = own_arguments(problem_class)
    for unknown in own.keys() - of_the_problem:
        parameters = inspect.signature(Settings.create).parameters
        of_the_env = [name for name in parameters if name not in ("task", "own")]
        known = [*of_the_env, *of_the_problem, "render_mode", "max_episode_steps"]
        try:
            checks.one_of("argument", unknown, known)
        except ValueError as error:
            raise TypeError(str(error)) from None


def settings_of(env: AnyEnv) -> Settings:
    """The settings of one of our envs, single or vector, under any Gymnasium wrappers."""
    unwrapped = getattr(env, "unwrapped", None)
    settings = getattr(unwrapped, "settings", None)
    if not isinstance(settings, Settings):
        raise TypeError(f'env must be a noisy-env one, like gym.make("NoisyOR-v0"), got {env!r}')
    return settings
