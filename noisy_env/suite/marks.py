"""What the harness cannot vouch for in a run. Each mark follows the learner's name."""

from collections.abc import Sequence

NO_STEPS = "took no steps: it is fixed, or was trained elsewhere"
TOO_FEW_STEPS = "took fewer steps than it was given"
TOO_MANY_STEPS = "took more steps than it was given"
OFF_THE_COUNTS = "did not yield at the counts of steps, so its curve is off"
OWN_ENV = "stepped an env of its own"
CHANGED_ENV = "changed the noise or the inputs"
EXTRA_YIELDS = "yielded more policies than there are counts"
LATE_CRASH = "crashed after its last yield"
CRASH = "crashed, which counts as 0"
NO_BOUND = "has no efficiency where the problem states no bound"
CONVERTED = "has runs converted from ratios: greedy only, and with no efficiency"
CHANGED_CODE = "has runs from different versions of its file"
FORMAT_1 = "has runs of format 1: greedy only, and checked less"

# A learner may finish its rollout, and so miss a count of steps by this share of that count.
_LEEWAY_OF_COUNT = 0.05
# It may miss by this share of the whole run, if that is more.
_LEEWAY_OF_RUN = 0.02


def about_steps(counts: Sequence[int], taken: Sequence[int]) -> list[str]:
    """Compare the steps that a learner had taken at each yield with the counts that it was given.

    `taken` may have only the last of them. Returns one mark, or none.
    """
    if not taken[-1]:
        return [NO_STEPS]

    whole_run = counts[-1]
    for count, steps in zip(reversed(counts), reversed(taken), strict=False):
        leeway = max(_LEEWAY_OF_COUNT * count, _LEEWAY_OF_RUN * whole_run)
        if abs(steps - count) > leeway:
            if count < whole_run:
                return [OFF_THE_COUNTS]
            return [TOO_MANY_STEPS if steps > count else TOO_FEW_STEPS]
    return []
