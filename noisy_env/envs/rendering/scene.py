"""The state of an episode that the text and the picture both show."""

import math
from dataclasses import dataclass, field

import numpy as np

from noisy_env._internal.arrays import Counts, Flags, Inputs, Views
from noisy_env.envs.settings import Settings
from noisy_env.theory.channel import decisive_lead

MAX_ITEMS_SHOWN = 1000
# The caption names at most this many true items.
_MAX_TRUE_ITEMS_LISTED = 6


@dataclass
class Scene:
    """One episode so far. It is not given the hidden input until the episode ends.

    Attributes:
        settings: Those of the env.
        tallies: The yeses minus the noes of each query that was asked.
        queries: How many queries were paid for.
        latest_items: The items that the latest query was about.
        event: What happened last, in a few words for the text.
        sentence: The same in more words, for the picture.
        success: Whether the answer was right, once there is one.
        truth: Whether each item is marked as true, once the episode has ended.
        view: The referee's latest observation, if there is one.
    """

    settings: Settings
    tallies: dict[int, int] = field(default_factory=dict)
    queries: int = 0
    latest_items: tuple[int, ...] = ()
    event: str = "no query yet"
    sentence: str = "Nothing asked yet"
    success: bool | None = None
    truth: Flags | None = None
    view: Views | None = None

    def add_query(self, query: int, response: int) -> None:
        problem = self.settings.problem
        sign = 1 if response else -1
        self.tallies[query] = self.tallies.get(query, 0) + sign
        self.queries += 1
        self.latest_items = problem.items_of(query)

        question = problem.describe_query(query)
        heard = "yes" if response else "no"
        self.event = f"{question} {heard}"
        self.sentence = f"Asked: {question}  Heard: {heard} (may be wrong)"

    def add_ruling(self, query: int, response: bool | None, view: Views, queries: int) -> None:
        """A step under a referee. A query about an item that is out has no response."""
        self.add_query(query, bool(response))
        if response is None:
            self.event = f"{self.settings.problem.describe_query(query)} already out, not asked"
            self.sentence = f"Wasted: {self.event}"
        self.view = view.copy()
        self.queries = queries

    def add_end(self, answer: int | None, success: bool, x: Inputs) -> None:
        problem = self.settings.problem
        said = "out of budget" if answer is None else f"answer: {problem.describe_answer(answer)}"
        verdict = "right" if success else "wrong"
        self.event = f"{said} ({verdict})"
        self.sentence = f"{said.capitalize()}. That is {verdict}."

        self.latest_items = ()
        self.success = success
        self.truth = problem.true_items(x)

    @property
    def title(self) -> str:
        settings = self.settings
        title = f"{settings.problem.env_id}  {settings.case.size.replace(',', ' ')}"
        return f"{title}  referee" if settings.referee else title

    @property
    def evidence(self) -> Counts:
        """The height of each item's bar. With a referee, it is a percentage."""
        problem = self.settings.problem
        if not self.settings.referee:
            return problem.evidence(self.tallies)
        view = np.zeros(problem.n) if self.view is None else self.view[: problem.n]
        return np.trunc(100 * view.astype(float)).astype(np.int64)

    @property
    def evidence_label(self) -> str:
        if self.settings.referee:
            return "log evidence against each item, which is out at 100%"
        return self.settings.problem.evidence_label

    @property
    def evidence_rises(self) -> bool:
        """Whether the bars need room above zero."""
        return self.settings.referee or self.settings.problem.evidence_rises

    @property
    def decisive(self) -> int:
        """The lead that settles one query to within delta, or half of a referee's scale."""
        if self.settings.referee:
            return 50
        return decisive_lead(self.settings.p, math.log(self.settings.delta))

    @property
    def truth_text(self) -> str:
        if self.truth is None:
            return ""
        items = np.flatnonzero(self.truth).tolist()
        listed = ", ".join(map(str, items[:_MAX_TRUE_ITEMS_LISTED]))
        if len(items) > _MAX_TRUE_ITEMS_LISTED:
            listed += ", ..."
        return f"truth, {self.settings.problem.truth_label} {listed or 'none'}"
