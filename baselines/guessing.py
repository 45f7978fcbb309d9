"""The `random` baseline, for any problem."""

from numpy.random import Generator

from noisy_env.policies.plans import Each, Plan
from noisy_env.problems import Problem
from noisy_env.theory.stopping_rules import Vote


def uniform_actions(problem: Problem, rng: Generator) -> Plan[int]:
    """Uniform actions amount to a geometric number of uniform queries, then a uniform answer."""
    count = rng.geometric(problem.num_answers / problem.num_actions) - 1
    # The first draw picks the answer, and the others pick the queries.
    draws = rng.random(count + 1)
    answer = int(draws[0] * problem.num_answers)
    queries = (draws[1:] * problem.num_queries).astype(int)
    yield Each(Vote(1), problem.items_of(queries))
    return answer
