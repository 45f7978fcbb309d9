"""Score a learner's policy within a budget of queries, since every run pays for it."""

import gymnasium as gym

from noisy_env._internal.generators import global_generators
from noisy_env.diagnosis import Diagnosis, diagnose
from noisy_env.envs.settings import Settings, settings_of
from noisy_env.policies.base import Policy
from noisy_env.policies.players import PolicyLike
from noisy_env.scoring import Score, evaluate
from noisy_env.scoring.pace import quietly

# The queries that each step may take in all: on the curve, and at its end.
_PILOT_QUERIES, _SCORE_QUERIES = (15_000, 150_000), (50_000, 1_000_000)
_DIAGNOSIS_QUERIES, _DIAGNOSIS_EPISODES, _LARGEST_DIAGNOSED = 100_000, 2000, 1000
_FEWEST_EPISODES, _MOST_EPISODES = 3, 10_000
_SCORING_SEEDS = 1_000_000


def score(policy: PolicyLike, task: str, seed: int, is_last: bool) -> tuple[Score, bool]:
    """The score, and whether the policy sampled. Pilots choose that, on episodes of their own."""
    env, seed = gym.make(task), _SCORING_SEEDS + 4 * seed

    def play(episodes: int, offset: int, samples: bool) -> Score:
        with global_generators(seed + offset):
            how = {"progress": quietly, "deterministic": not samples}
            return evaluate(policy, env, episodes, seed + offset, **how)  # type: ignore[arg-type]

    def affordable(queries: int, earlier: Score) -> int:
        a_round = sum(1 + family.queries for family in earlier.families)
        return max(_FEWEST_EPISODES, min(int(queries / a_round), _MOST_EPISODES))

    is_model = hasattr(policy, "predict") and not isinstance(policy, Policy)
    pilots = {samples: play(_FEWEST_EPISODES, 1, samples) for samples in {False, is_model}}
    for samples, first in pilots.items():
        # A few more episodes of a policy that seldom answers would take long, and tell little.
        if is_model and (more := affordable(_PILOT_QUERIES[is_last], first)) > 3 * _FEWEST_EPISODES:
            pilots[samples] = play(more, 2, samples)
    samples = min(pilots, key=lambda way: _cost(pilots[way], settings_of(env)))
    return play(affordable(_SCORE_QUERIES[is_last], pilots[samples]), 0, samples), samples


def _cost(pilot: Score, settings: Settings) -> float:
    # A pilot is too short to show that an unseen error is under delta.
    error = pilot.measured_error or settings.delta
    return pilot.queries + settings.price * error


def diagnosis(
    policy: PolicyLike, task: str, seed: int, queries: float, samples: bool
) -> Diagnosis | None:
    """`queries` is about the length of an episode."""
    env, seed = gym.make(task), _SCORING_SEEDS + 4 * seed + 3
    if env.get_wrapper_attr("n") > _LARGEST_DIAGNOSED:
        return None
    episodes = min(10 + int(_DIAGNOSIS_QUERIES / (1 + queries)), _DIAGNOSIS_EPISODES)
    with global_generators(seed):
        return diagnose(policy, env, episodes, seed, deterministic=not samples)
