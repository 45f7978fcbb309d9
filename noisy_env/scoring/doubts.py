"""What a score assumes and cannot check. Each function gives a note, or an empty string."""

import math

from noisy_env.envs.settings import Settings
from noisy_env.problems import Problem
from noisy_env.scoring.transcripts import noise_of

# A policy may do its work over again after a rare event, so a tightened budget must hold it twice.
_ROOM_TO_REDO = 2
# An event that none of N episodes shows has a probability under 3 / N, with 95% confidence.
_RULE_OF_THREE = 3
# What the budget may add to the error is negligible under this share of the estimate.
_NEGLIGIBLE = 0.15


def about_the_budget(settings: Settings, longest: int, episodes: int, estimate: float) -> str:
    """Say if the policy may run out of queries often enough to matter.

    No tilt aims at that way of failing, so the estimate may miss it.

    The longest episode's responses were right by a margin of about (1 - 2p) `longest`. By
    Chernoff's bound, t responses fall short of it with chance at most exp(-t KL(a || 1 - p)),
    where a = (1 + margin / t) / 2 is the share of right responses that just suffices.
    """
    p = noise_of(settings)
    budget = settings.max_queries
    needed = longest
    if budget < settings.default_budget:
        needed *= _ROOM_TO_REDO

    wrong_share = (1 - (1 - 2 * p) * min(1, needed / budget)) / 2
    right_share = 1 - wrong_share
    divergence = wrong_share * math.log(max(wrong_share, p) / p)
    divergence += right_share * math.log(right_share / (1 - p))
    chernoff_bound = math.exp(-budget * max(0, divergence))

    missed_error = min(chernoff_bound, _RULE_OF_THREE / episodes)
    if settings.referee or not estimate or missed_error <= _NEGLIGIBLE * estimate:
        return ""
    return (
        f"may run out of its budget of {budget:,} queries, as an episode took {longest:,}; that is "
        "a wrong answer which the estimate can miss, so raise max_queries"
    )


def about_the_families(problem: Problem) -> str:
    """Say if a subclass with new rules is scored on its parent's families."""
    if problem.symmetric or not problem.inherits("draw_family"):
        return ""
    return (
        f"is scored on families that {type(problem).__name__} inherits from other rules, which may "
        "hide its worst case; give it `symmetric = True` if that holds, or its own `draw_family`"
    )


def about_the_bound(problem: Problem) -> str:
    """Say if a subclass with new rules is measured against its parent's lower bound."""
    if not problem.num_bit_tests:
        return ""
    if not (problem.inherits("num_bit_tests") and problem.inherits("lower_bound")):
        return ""
    return (
        f"is measured against a bound that {type(problem).__name__} inherits from other rules, "
        "which may not hold; give it its own `num_bit_tests` or `lower_bound`"
    )


def about_the_noise(settings: Settings) -> str:
    """Say if the true noise is not the p that the policy was told."""
    if settings.noise == settings.p:
        return ""
    efficiency = "its efficiency against that at true_p"
    if settings.fixed_noise is None:
        efficiency = "it has no efficiency"
    return f"plays at a true_p other than p: its ratio is against the bound at p, and {efficiency}"


def about_the_env(modification: str) -> str:
    """Say if a wrapper or an override, which `modification` names, may change the game."""
    if not modification:
        return ""
    return (
        f"is scored through {modification}, which may change the game, so it has no estimate, "
        "certificate or proof"
    )
