"""How often a verdict is wrong: score policies whose exact error is a known multiple of delta.

python -m benchmarks.verdicts  # about 40 minutes of one core; writes the table in docs/estimates.md
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from typing import NamedTuple

from joblib import Parallel, delayed

import noisy_env
from benchmarks import pages
from benchmarks.machines import (
    Batched,
    Machine,
    Stepped,
    champion,
    first_set_bit,
    screen_then_confirm,
)
from noisy_env import NoisyEnv, Score
from noisy_env.problems import make_problem
from noisy_env.scoring.pace import quietly
from noisy_env.scoring.verdicts import MEANINGS
from noisy_env.theory.stopping_rules import Rule, Vote, Walk

P = 0.1
UNSOUND, SOUND = (1.3, 3, 100), 1 / 3
# For each number of episodes, the seeds at the first multiple and at the others. The first, just
# above delta, is where a wrong verdict is likeliest.
_SEEDS = {300: (14, 4), 1000: (20, 4), 3000: (7, 2), 10_000: (3, 1)}
_SOUND_SEEDS = 5


class Subject(NamedTuple):
    kind: str
    task: str
    n: int
    rules: tuple[Rule, ...]
    budget: int | None = None


# Of each kind and task, one that errs often enough to count, and one that errs far too seldom.
SUBJECTS = (
    Subject("walks", "or", 3, (Walk(3, 3),)),
    Subject("walks", "or", 2, (Walk(8, 9),)),
    Subject("walks", "max", 3, (Walk(3, 3),)),
    Subject("walks", "max", 4, (Walk(7, 8),)),
    Subject("votes", "or", 2, (Vote(7),)),
    Subject("votes", "or", 2, (Vote(21),)),
    Subject("votes", "max", 3, (Vote(7),)),
    Subject("votes", "max", 3, (Vote(27),)),
    Subject("confirm twice", "or", 2, (Walk(3, 1), Walk(3, 2))),
    Subject("confirm twice", "or", 2, (Walk(8, 5), Walk(7, 5))),
    Subject("confirm twice", "max", 3, (Walk(3, 1), Walk(3, 2))),
    Subject("confirm twice", "max", 3, (Walk(8, 5), Walk(7, 5))),
    Subject("budget-bound", "or", 2, (Walk(5, 5),), 22),
    Subject("budget-bound", "or", 2, (Walk(9, 9),), 48),
    Subject("budget-bound", "max", 3, (Walk(5, 5),), 22),
    Subject("budget-bound", "max", 3, (Walk(9, 9),), 48),
)
# Past this many queries, none of them is still asking with a chance that a float could add.
_NO_BUDGET = 400


class Trial(NamedTuple):
    """`multiple` is the exact error over delta. No `episodes` is the scorer's default."""

    subject: Subject
    batched: bool
    multiple: float
    episodes: int | None
    seed: int

    def score(self) -> Score:
        subject, (machine, error) = self.subject, machine_and_error(self.subject)
        env = NoisyEnv(
            subject.task,
            n=subject.n,
            p=P,
            delta=error / self.multiple,
            obs_type="response",
            max_queries=subject.budget,
        )
        policy = Batched(machine) if self.batched else Stepped(machine)
        return noisy_env.evaluate(policy, env, self.episodes, self.seed, progress=quietly)


@cache
def machine_and_error(subject: Subject) -> tuple[Machine, float]:
    on_bits = first_set_bit if len(subject.rules) == 1 else screen_then_confirm
    script = partial(on_bits if subject.task == "or" else champion, subject.n, *subject.rules)
    machine = Machine(make_problem(subject.task, subject.n), script)
    return machine, machine.worst_error(P, subject.budget or _NO_BUDGET)


def trials() -> Iterator[Trial]:
    """No two share a seed."""
    plans: list[tuple[Subject, bool, float, int | None]] = []
    for subject, batched in product(SUBJECTS, (False, True)):
        for multiple, (episodes, seeds) in product(UNSOUND, _SEEDS.items()):
            plans += [(subject, batched, multiple, episodes)] * seeds[multiple != UNSOUND[0]]
        if subject.budget is None:
            plans += [(subject, batched, SOUND, None)] * _SOUND_SEEDS
    return (Trial(*plan, seed) for seed, plan in enumerate(plans))


def main() -> None:
    planned = list(trials())
    scores = Parallel(-1)(delayed(Trial.score)(trial) for trial in planned)
    counts: dict[float, Counter[str]] = {multiple: Counter() for multiple in (SOUND, *UNSOUND)}
    for trial, score in zip(planned, scores, strict=True):
        counts[trial.multiple][score.standing] += 1
        if (trial.multiple > 1) == ("meets" in score.standing):
            print(score.standing, trial)
    words = list(MEANINGS)[1:]
    rows = [
        [f"{multiple:.3g}", f"{count.total():,}", *(f"{count[word]:,}" for word in words)]
        for multiple, count in counts.items()
    ]
    pages.publish(
        "docs/estimates.md", "verdicts", pages.table(["Error / δ", "Scores", *words], rows)
    )


if __name__ == "__main__":
    main()
