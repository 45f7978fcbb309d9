"""What a diagnosis holds, and its largest loss in words."""

import math
from dataclasses import dataclass
from typing import NamedTuple

LOSSES = ("asking", "stopping_early", "stopping_late", "answering")
# A loss counts only if it is this many standard errors above 0.
_SIGMAS = 2
# It must also exceed this share of the rule's cost.
_LEAST_SHARE = 0.02
_MEANINGS = {
    "asking": "its questions settle the answer more slowly than the rule's",
    "stopping_early": "it answers while another query is still worth its cost",
    "stopping_late": "it goes on asking once the answer is clear",
    "answering": "its answer is not the one that its responses point to",
}


class FamilyErrors(NamedTuple):
    """The episodes on one family of inputs.

    Attributes:
        family: Its name, such as "place=3".
        episodes: How many there were.
        errors: How many ended without a right answer.
    """

    family: str
    episodes: int
    errors: int


@dataclass(frozen=True)
class Diagnosis:
    """A policy's mean cost, and how its excess over the rule's splits into four losses.

    A cost is the queries plus the price of the error. The *rule* is the problem's referee with its
    own questions. The losses are in queries, add up to `cost - rule_cost`, and are negative where
    the policy beats the rule. They and `rule_cost` are None if the problem has no referee, or if
    the likeliest answers cannot be found for the env's inputs.

    Attributes:
        episodes: How many episodes the policy played.
        cost: Its mean cost.
        queries: Its mean queries.
        error: Its mean chance of a wrong answer, or of none.
        mean_return: The mean of the env's rewards for those queries and that error.
        out_of_budget: The share of episodes that ended with no answer.
        standard_errors: The standard error of each of these means, by its name. It is NaN if there
            was only one episode.
        families: The families that were played, with the highest share of errors first.
        rule_cost: The rule's mean cost on the same inputs.
        asking: What is lost by the choice of questions.
        stopping_early: What is lost in the episodes where it stops before the rule would.
        stopping_late: What is lost in the episodes where it stops after the rule would.
        answering: What is lost by not giving the likeliest answer, or by giving none.
        illegal_moves: For a player in words, the mean share of an episode's moves that are illegal.
    """

    episodes: int
    cost: float
    queries: float
    error: float
    mean_return: float
    out_of_budget: float
    standard_errors: dict[str, float]
    families: tuple[FamilyErrors, ...]
    rule_cost: float | None = None
    asking: float | None = None
    stopping_early: float | None = None
    stopping_late: float | None = None
    answering: float | None = None
    illegal_moves: float = 0.0

    @property
    def largest_loss(self) -> str | None:
        """The name of the largest loss, or None if none stands out from the noise."""
        if self.rule_cost is None:
            return None
        clear = {}
        for name in LOSSES:
            loss = getattr(self, name)
            if loss > _LEAST_SHARE * self.rule_cost and loss > _SIGMAS * self.standard_errors[name]:
                clear[name] = loss
        return max(clear, key=lambda name: clear[name], default=None)

    @property
    def summary(self) -> str:
        """One sentence on the largest loss."""
        if self.rule_cost is None:
            return (
                "Its cost is not split into losses: the problem has no referee, or no posterior "
                "that fits this env."
            )
        if self.episodes == 1:
            return "One episode is too few to tell a loss from the noise."
        name = self.largest_loss
        if name is None:
            return "No loss stands out from the noise."

        meaning = _MEANINGS[name]
        if self.out_of_budget > self.error / 2:  # Most errors are episodes with no answer.
            how = "gives no answer" if self.illegal_moves else "runs out of budget"
            spent = f"it {how} in {100 * self.out_of_budget:.3g}% of episodes"
            meaning = f"{meaning}, and {spent}" if name == "asking" else spent
        if self.illegal_moves:
            meaning += f", and {self.illegal_moves:.0%} of its moves are illegal"
        loss = f"{getattr(self, name):,.1f} queries"
        return f"Its largest loss, {loss}, is in {name.replace('_', ' ')}: {meaning}."

    def __str__(self) -> str:
        """A short table, the families that go wrong most, and the summary."""
        names = ("mean_return", "cost", "rule_cost", *LOSSES)
        lines = [self._line(name) for name in names if getattr(self, name) is not None]
        most_wrong = [
            f"{one.family} ({one.errors} of {one.episodes})"
            for one in self.families[:3]
            if one.errors
        ]
        if len(self.families) == 1:
            lines.append(f"Wrong in {self.families[0].errors:,} of {self.episodes:,} episodes.")
        elif most_wrong:
            lines.append(f"Most often wrong on {', '.join(most_wrong)}.")
        return "\n".join([*lines, self.summary])

    def _line(self, name: str) -> str:
        line = f"{name.replace('_', ' '):16}{getattr(self, name):10,.2f}"
        standard_error = self.standard_errors[name]
        return line if math.isnan(standard_error) else f"{line} +/- {standard_error:.2f}"
