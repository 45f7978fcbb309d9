"""What a run of format 1 leaves unsaid."""

from dataclasses import replace

from noisy_env.suite import marks
from noisy_env.suite.run import Run

# The least costs that format 1 was scored with, for Easy, Medium and Hard. Memory's is Easy's.
_RELEASED = {
    "NoisyOR": (12.53124452398391, 25.062489047967578, 100.24995619186912),
    "NoisyMax": (10.092232753718294, 22.623466814995677, 47.68598528277417),
    "NoisySearch": (6.565585671133398, 7.64976811342408, 11.305435138824784),
}


def upgraded(run: Run) -> Run:
    problem, tier, _ = run.task.split("-")
    least_cost = _RELEASED[problem][{"Medium": 1, "Hard": 2}.get(tier, 0)]
    seen = marks.about_steps(run.steps, [run.steps_used]) if run.curve else []
    return replace(run, least_cost=least_cost, marks=(*seen, marks.FORMAT_1))


def may_share_options(*runs: Run) -> bool:
    """Format 1 has no options. Only a partial or an object had any, and those had no checksum."""
    unknown = [run for run in runs if run.options is None]
    return bool(unknown) and not (unknown[0].checksum and any(run.options for run in runs))
