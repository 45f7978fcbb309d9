"""Search's baselines."""

from noisy_env.policies.plans import Each, Plan
from noisy_env.problems import Problem
from noisy_env.theory.stopping_rules import Walk, walk_length

from ..algorithm import Algorithm
from ..tolerance import Items, Tolerance, decisive_walk
from ..union_bound import at_least_one


def binary_search(places: Items, tolerance: Tolerance) -> Plan[int]:
    """Binary search, with delta split evenly among the steps by the union bound."""
    walk = _walk(len(places), tolerance)
    while len(places) > 1:
        half = len(places) // 2
        (is_set,) = yield Each(walk, (places[half - 1 : half],))
        places = places[:half] if is_set else places[half:]
    return int(places[0])


def _max_steps(n: int) -> int:
    return (n - 1).bit_length()


def _walk(n: int, tolerance: Tolerance) -> Walk:
    return decisive_walk(tolerance.split(_max_steps(n)))


def _error(problem: Problem, tolerance: Tolerance) -> float:
    """Exact: one wrong step loses the place, and the last place takes the most steps."""
    wrong_step, _ = _walk(problem.n, tolerance).error_rates(tolerance.p)
    return float(at_least_one(wrong_step, _max_steps(problem.n)))


def _queries(problem: Problem, tolerance: Tolerance) -> tuple[float, bool]:
    """Exact where every path has the same number of steps."""
    steps = _max_steps(problem.n)
    walk = _walk(problem.n, tolerance)
    queries = steps * float(walk_length(tolerance.p, walk.down, walk.up))
    is_exact = problem.n == 2**steps
    return queries, is_exact


ALGORITHMS = {
    "betting-search": Algorithm("search", plan=None),
    "binary-search": Algorithm(
        "search", binary_search, error=_error, deterministic=True, queries=_queries
    ),
}
