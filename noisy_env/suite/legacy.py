"""What a run of format 1 leaves unsaid."""

from dataclasses import replace

from noisy_env.suite import marks
from noisy_env.suite.run import Run

# The least costs that format 1 was scored with. Those of the tier Memory are those of Easy.
_LEAST_COSTS = {
    "NoisyOR": {
        "Easy": 12.53124452398391,
        "Medium": 25.062489047967578,
        "Hard": 100.24995619186912,
    },
    "NoisyMax": {
        "Easy": 10.092232753718294,
        "Medium": 22.623466814995677,
        "Hard": 47.68598528277417,
    },
    "NoisySearch": {
        "Easy": 6.565585671133398,
        "Medium": 7.64976811342408,
        "Hard": 11.305435138824784,
    },
}


def upgraded(run: Run) -> Run:
    """Fill in the least cost and the marks of a run of format 1."""
    problem, tier, _ = run.task.split("-")
    if tier == "Memory":
        tier = "Easy"
    step_marks = marks.about_steps(run.steps, [run.steps_used]) if run.curve else []
    return replace(run, least_cost=_LEAST_COSTS[problem][tier], marks=(*step_marks, marks.FORMAT_1))


def may_share_options(*runs: Run) -> bool:
    """Whether a run of format 1, which has no record of its options, may have had the others'."""
    unrecorded = [run for run in runs if run.options is None]
    if not unrecorded:
        return False
    # Only a partial or an object had any options, and those had no checksum.
    may_have_had_options = not unrecorded[0].checksum
    return may_have_had_options or not any(run.options for run in runs)
