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

# One of our envs, single or vector, under any wrappers.
SingleEnv = Env[Any, Any]
AnyEnv = SingleEnv | VectorEnv[Any, Any, Any]
# What `reset` and `step` tell besides the observation. Each key has a type of its own.
Info = dict[str, Any]


class Case(NamedTuple):
    """What a score or an agent is of."""

    task: str
    n: int
    p: float
    delta: float

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Case":
        return cls(*(stored[field] for field in cls._fields))

    @property
    def size(self) -> str:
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
        """`own` are the problem's own arguments."""
        known = own_arguments(PROBLEMS[checks.one_of("task", task, PROBLEMS)])
        for name in own.keys() - known:
            _refuse_argument(name, [*list(inspect.signature(cls.create).parameters)[1:-1], *known])
        problem = make_problem(task, n, **own)
        p = checks.probability("p", p)
        delta = checks.probability("delta", delta)
        if referee := checks.flag("referee", referee):
            problem.make_referee(p, delta)
        obs_type = observations.checked_type(obs_type, referee)
        if obs_type == "tally":
            observations.check_tally_size(problem.num_queries)
        scale = problem.scale(p, delta)
        if max_queries is None:
            max_queries = scale.budget(p)
        if query_cost is None:
            query_cost = divergence(p) / (scale.tests * scale.nats)
        if error_penalty is None:
            error_penalty = 0.0 if referee else 1 / (delta * scale.nats)
        return cls(
            problem,
            p,
            delta,
            obs_type,
            checks.whole_number("max_queries", max_queries, 1, MAX_BUDGET),
            checks.non_negative("query_cost", query_cost),
            checks.non_negative("error_penalty", error_penalty),
            referee,
            constant_info=checks.flag("constant_info", constant_info),
            mask_in_info=checks.flag("mask_in_info", mask_in_info),
        ).with_conditions(true_p, input_distribution)

    def with_conditions(
        self, true_p: TrueP | None, inputs: GivenInputs | InputDistribution | None
    ) -> "Settings":
        """These settings with another true noise and input distribution."""
        if true_p is not None and not callable(true_p):
            true_p = checks.chance("true_p", true_p)
        distribution = None if inputs is None else InputDistribution(self.problem, inputs)
        return replace(self, true_p=true_p, input_distribution=distribution)

    @property
    def case(self) -> Case:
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
        if self.input_distribution is None:
            return self.problem.draw_inputs(rng, count)
        return self.input_distribution.draw(rng, count)

    def list_inputs(self) -> Inputs | None:
        """The inputs of which `draw_inputs` picks one evenly, if it has such a list."""
        if self.input_distribution is None:
            return self.problem.list_inputs()
        return self.input_distribution.listed

    @property
    def lower_bound(self) -> float:
        return self.problem.lower_bound(self.p, self.delta)

    @property
    def scale(self) -> Scale:
        return self.problem.scale(self.p, self.delta)

    @property
    def price(self) -> float:
        """What efficiency charges for a wrong answer, in queries."""
        return self.scale.price(self.p, self.delta)

    @property
    def default_budget(self) -> int:
        return self.scale.budget(self.p)

    @cached_property
    def referee_rules(self) -> Referee:
        """The problem's referee with no episodes of its own, to read views by."""
        return self.problem.make_referee(self.p, self.delta)

    def arguments(self) -> dict[str, Any]:
        """The keywords that make another env like this one."""
        arguments = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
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
        return self.problem.num_queries if self.referee else self.problem.num_actions

    def check_action(self, action: object) -> int:
        if callable(action) or hasattr(action, "act") or hasattr(action, "predict"):
            raise TypeError(
                f"action must be a whole number, got the policy {action!r}; call a function that "
                "makes a policy first or, on the command line, name its parameter env"
            )
        name = "action (a query, since the referee gives the answer)" if self.referee else "action"
        return checks.whole_number(name, action, 0, self.num_actions - 1)

    def observation_space(self) -> spaces.Space[Any]:
        if self.referee:
            return spaces.Box(-1, 1, (self.referee_rules.view_length,), np.float32)
        return observations.observation_space(
            self.obs_type, self.problem.num_queries, self.max_queries
        )

    def action_masks(self, queries: int | NDArray[np.signedinteger]) -> NDArray[np.bool_]:
        """The allowed actions after this many queries: an int, or an array with one per env."""
        self._check_mask_size(np.size(queries), "compare info['queries'] with max_queries")
        masks = np.ones((*np.shape(queries), self.problem.num_actions), np.bool_)
        masks[np.asarray(queries) >= self.max_queries, : self.problem.num_queries] = False
        return masks

    def open_queries(self, obs: NDArray[np.float32]) -> NDArray[np.bool_]:
        """The queries that can still count, from one or more of a referee's views.

        Once none can, the episode is over and all are allowed, since an empty mask gives NaN.
        """
        self._check_mask_size(obs.size // obs.shape[-1], "an item is out where obs is 1")
        items = self.problem.items_of(np.arange(self.problem.num_queries))
        is_open = self.referee_rules.open_items(obs)
        masks = np.logical_and.reduce([is_open.take(part, axis=-1) for part in items])
        return masks | ~masks.any(axis=-1, keepdims=True)

    def _check_mask_size(self, count: int, remedy: str) -> None:
        if (cells := self.num_actions * count) > observations.MAX_TALLY_CELLS:
            raise ValueError(
                f"the action masks of {self.problem} would hold {cells:,} flags and the limit is "
                f"{observations.MAX_TALLY_CELLS:,}; {remedy}"
            )


def _refuse_argument(name: str, known: list[str]) -> None:
    try:
        checks.one_of("argument", name, [*known, "render_mode", "max_episode_steps"])
    except ValueError as error:
        raise TypeError(str(error)) from None


def settings_of(env: AnyEnv) -> Settings:
    """The settings of one of our envs, single or vector, under any Gymnasium wrappers."""
    settings = getattr(getattr(env, "unwrapped", None), "settings", None)
    if not isinstance(settings, Settings):
        raise TypeError(f'env must be a noisy-env one, like gym.make("NoisyOR-v0"), got {env!r}')
    return settings
