"""Score a learner's policy within a budget of queries, since every run pays for it."""

from typing import NamedTuple

import gymnasium as gym

from noisy_env._internal.generators import global_generators
from noisy_env.diagnosis import Diagnosis, diagnose
from noisy_env.envs.settings import Settings, settings_of
from noisy_env.policies.base import Policy
from noisy_env.policies.players import PolicyLike
from noisy_env.scoring import Score, evaluate
from noisy_env.scoring.pace import quietly


class _Budget(NamedTuple):
    """The queries that a pilot may take in all, and that the score itself may."""

    pilot: int
    score: int


_BUDGET_ON_THE_CURVE = _Budget(pilot=15_000, score=50_000)
_BUDGET_AT_THE_END = _Budget(pilot=150_000, score=1_000_000)
# Whatever the budget, a pilot or a score has between so many episodes a family.
_MIN_EPISODES = 3
_MAX_EPISODES = 10_000

_DIAGNOSIS_QUERIES = 100_000
_MAX_DIAGNOSIS_EPISODES = 2000
_MAX_DIAGNOSIS_ITEMS = 1000

# Scoring has seeds of its own, far from those of training. Each run has four, at these offsets.
_FIRST_SEED = 1_000_000
_SEEDS_PER_RUN = 4
_SCORE_OFFSET = 0
_FIRST_PILOT_OFFSET = 1
_SECOND_PILOT_OFFSET = 2
_DIAGNOSIS_OFFSET = 3


def score(policy: PolicyLike, task: str, seed: int, is_last: bool) -> tuple[Score, bool]:
    """Score a policy. A model is scored greedy or sampling, whichever does better in a pilot.

    The pilots are short scores on episodes of their own. They also show how many episodes the
    budget pays for.

    Args:
        policy: What the learner yielded.
        task: The env's id.
        seed: The seed of the run.
        is_last: Whether this is the run's last policy, which gets a larger budget.

    Returns:
        The score, and whether the policy sampled its actions.
    """
    env = gym.make(task)
    budget = _BUDGET_AT_THE_END if is_last else _BUDGET_ON_THE_CURVE

    def play(episodes: int, seed_offset: int, samples: bool) -> Score:
        scoring_seed = _scoring_seed(seed, seed_offset)
        with global_generators(scoring_seed):
            return evaluate(
                policy, env, episodes, scoring_seed, progress=quietly, deterministic=not samples
            )

    # The pilots are kept by whether the policy samples. Only a model can do both.
    pilots = {False: play(_MIN_EPISODES, _FIRST_PILOT_OFFSET, samples=False)}
    is_model = hasattr(policy, "predict") and not isinstance(policy, Policy)
    if is_model:
        pilots[True] = play(_MIN_EPISODES, _FIRST_PILOT_OFFSET, samples=True)
        for samples in (False, True):
            episodes = _affordable_episodes(budget.pilot, pilots[samples])
            # A few more episodes of a policy that seldom answers would take long, and tell little.
            if episodes > 3 * _MIN_EPISODES:
                pilots[samples] = play(episodes, _SECOND_PILOT_OFFSET, samples)

    settings = settings_of(env)
    samples = min(pilots, key=lambda samples: _cost(pilots[samples], settings))
    episodes = _affordable_episodes(budget.score, pilots[samples])
    return play(episodes, _SCORE_OFFSET, samples), samples


def diagnosis(
    policy: PolicyLike, task: str, seed: int, queries: float, samples: bool
) -> Diagnosis | None:
    """Find out where a policy loses.

    Args:
        policy: What the learner yielded.
        task: The env's id.
        seed: The seed of the run.
        queries: About how many queries an episode takes.
        samples: Whether the policy samples its actions.

    Returns:
        The diagnosis, or None if the env has too many items.
    """
    env = gym.make(task)
    if env.get_wrapper_attr("n") > _MAX_DIAGNOSIS_ITEMS:
        return None

    affordable = int(_DIAGNOSIS_QUERIES / (1 + queries))
    episodes = min(10 + affordable, _MAX_DIAGNOSIS_EPISODES)
    diagnosis_seed = _scoring_seed(seed, _DIAGNOSIS_OFFSET)
    with global_generators(diagnosis_seed):
        return diagnose(policy, env, episodes, diagnosis_seed, deterministic=not samples)


def _scoring_seed(run_seed: int, offset: int) -> int:
    return _FIRST_SEED + _SEEDS_PER_RUN * run_seed + offset


def _affordable_episodes(queries: int, pilot: Score) -> int:
    """How many episodes of each family so many queries pay for. An answer counts as one."""
    queries_per_round = sum(1 + family.queries for family in pilot.families)
    return max(_MIN_EPISODES, min(int(queries / queries_per_round), _MAX_EPISODES))


def _cost(pilot: Score, settings: Settings) -> float:
    # A pilot is too short to show that an unseen error is under delta.
    error = settings.delta if pilot.measured_error is None else pilot.measured_error
    return pilot.queries + settings.price * error
