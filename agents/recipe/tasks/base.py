"""What agents must know of a task. Training and loading use nothing else but the problem."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from noisy_env._internal.arrays import Counts, Floats, Inputs, Rows
from noisy_env.envs.settings import Settings
from noisy_env.scoring.transcripts import findings_of_tallies

from ...files.storage import PLUG_IN_FORMAT
from ..askers import Shortlist
from ..forward import Forward


class Task:
    """How agents learn one problem. Subclass it for a problem of your own, and `register` it.

    Only `name` and `forward` are required. A `BitsProblem` needs no task of its own, except to
    train under a referee.

    Args:
        settings: Those of the env that the agent is for.

    Attributes:
        name: The problem's `task`.
        forward: The network of an agent that answers for itself.
        shortlist: What an agent chooses among under a referee. With None, none can be trained.
        format: The format in which an agent that answers is stored. Yours keeps the default.
        asking_format: The same, for an agent that only asks.
        old_forwards: The networks of earlier formats, by format.
        max_items: The largest n at which a run fits in 4 GB and makes steady progress.
        general_listed_up_to: The largest n at which default tables list the shipped agent
            "ppo-any".
        rates: The first learning rate and entropy weight of a run from scratch.
        warm_rates: The same, for a run that starts from a trained agent.
        scatter: How far a score's `certified_error` strays upward from seed to seed, as a share of
            delta. Training aims that much lower.
    """

    name: ClassVar[str]
    forward: ClassVar[type[Forward]]
    shortlist: ClassVar[type[Shortlist] | None] = None
    format = PLUG_IN_FORMAT
    asking_format = PLUG_IN_FORMAT
    old_forwards: ClassVar[Mapping[int, type[Forward]]] = {}
    max_items = 64
    general_listed_up_to = 0
    rates = (3e-3, 2e-2)
    warm_rates = (3e-4, 0.0)
    scatter = 0.045

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.problem = settings.problem

    @cached_property
    def prior(self) -> Floats:
        """The share of the training episodes that each family of inputs gets."""
        num_families = len(self.problem.families)
        return np.full(num_families, 1 / num_families)

    @property
    def typical_queries(self) -> float:
        """About what a good policy asks. It sizes the rewards, the budget and the run."""
        lower_bound = self.settings.lower_bound
        if lower_bound:
            return lower_bound
        return self.settings.scale.queries(self.settings.p)

    def practice(self) -> Settings:
        """Choose an easier case that teaches the same, for the first part of a run.

        Returns:
            Its settings. By default they are the task's own, so that there is no practice.
        """
        return self.settings

    def risks(self, tallies: Floats, answers: Counts, inputs: Inputs, families: Rows) -> Floats:
        """The training signal for finished episodes. It feeds the reward, never the agent.

        At delta = 0.01 only one episode in a hundred errs. The problem's `posterior`, if it has
        one, gives a Rao-Blackwellised estimate of that event, to which every episode contributes.

        Args:
            tallies: Ones minus zeros, shape (episodes, queries).
            answers: What the agent said.
            inputs: The hidden inputs, shape (episodes, n).
            families: The family that each input was drawn from, by `prior`.

        Returns:
            Unbiased estimates of P(this family, and a wrong answer), shape (episodes, families).
        """
        findings = findings_of_tallies(self.settings, tallies)
        posterior = self.problem.posterior(findings, inputs, answers)
        if posterior is None:
            wrong = ~self.problem.is_correct(inputs, answers)
            in_family = families[:, None] == np.arange(len(self.prior))
            return (in_family & wrong[:, None]).astype(float)
        # The posterior takes the families to be equally likely.
        return posterior.wrong.sum(axis=2) * self.prior / self.prior[families, None]

    def loss(self, risks: Floats, target: float) -> Floats:
        """Shape the risks before the reward penalises them.

        The slope of the loss must be 1 where a risk equals `target`.

        Args:
            risks: What the method `risks` returned, shape (episodes, families).
            target: The chance of error that training aims at just now.

        Returns:
            The losses, in the same shape. By default they are the risks themselves.
        """
        return risks

    def forward_of(self, stored_format: int) -> type[Forward]:
        """Choose the network that reads the weights of a stored agent.

        Args:
            stored_format: The format number in its `agent.json`.

        Returns:
            The network in `old_forwards` if that number is there, and otherwise `forward`.
        """
        return self.old_forwards.get(stored_format, self.forward)

    def make_shortlist(self) -> Shortlist:
        """Make what an agent chooses among under a referee.

        Returns:
            An instance of `shortlist` for the task's settings.

        Raises:
            ValueError: The task has no `shortlist`.
        """
        if self.shortlist is None:
            raise ValueError(
                f"no agent can ask under the referee of {self.problem}; register an agents.Task "
                "for it with a `shortlist`, such as agents.Shortlist"
            )
        return self.shortlist(self.settings)
