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

# A learner may finish its rollout, and so miss a count by this share of it, or of the whole run.
_LEEWAY, _RUN_LEEWAY = 0.05, 0.02


def about_steps(counts: Sequence[int], taken: Sequence[int]) -> list[str]:
    if not taken[-1]:
        return [NO_STEPS]
    for count, steps in zip(reversed(counts), reversed(taken), strict=False):
        if abs(steps - count) > max(_LEEWAY * count, _RUN_LEEWAY * counts[-1]):
            if count < counts[-1]:
                return [OFF_THE_COUNTS]
            return [TOO_MANY_STEPS if steps > count else TOO_FEW_STEPS]
    return []
