"""How many queries it takes to err at most delta on every input.

D is `(1 - 2p) ln((1 - p) / p)`, the information in one response. "The paper" is Zhu et al.,
"Noisy Computing of the OR and MAX Functions" (2023).

Each function raises ValueError if the task is unknown or an argument is out of range.
"""

import math

from noisy_env._internal import checks
from noisy_env.problems import make_problem
from noisy_env.theory.channel import divergence
from noisy_env.theory.one_bit import one_bit_cost
from noisy_env.theory.scale import Scale

__all__ = ["asymptotic", "le_cam", "least_cost", "lower_bound", "one_bit_cost"]


def asymptotic(n: int, p: float, delta: float) -> float:
    """Work out the paper's headline count of queries, `n ln(1/delta) / D`.

    It is what OR and MAX cost in the limit, and no bound at finite n and delta.

    Args:
        n: The number of items.
        p: The chance that a response is flipped, strictly between 0 and 0.5.
        delta: The chance of error allowed, strictly between 0 and 0.5.

    Returns:
        A mean number of queries.
    """
    n = checks.whole_number("n", n, 1)
    p = checks.probability("p", p)
    delta = checks.probability("delta", delta)
    return Scale(tests=n, nats=-math.log(delta)).queries(p)


def le_cam(task: str, n: int, p: float, delta: float, **arguments: object) -> float:
    """Work out the paper's lower bound, `k ln(1/(4 delta)) / D`. `lower_bound` is sharper.

    k is the problem's `num_bit_tests`: n for OR, and n - 1 for MAX.

    Args:
        task: A problem's short name, such as "or", "max" or "search".
        n: The number of items.
        p: The chance that a response is flipped, strictly between 0 and 0.5.
        delta: The chance of error allowed, strictly between 0 and 0.5.
        **arguments: The problem's own arguments. The problems that ship have none.

    Returns:
        A mean number of queries, or 0 where the formula is negative.
    """
    tests = make_problem(task, n, **arguments).num_bit_tests
    p = checks.probability("p", p)
    delta = checks.probability("delta", delta)
    return max(0.0, tests * -math.log(4 * delta) / divergence(p))


def lower_bound(task: str, n: int, p: float, delta: float, **arguments: object) -> float:
    """Work out our best lower bound on the queries. A score's `ratio` is measured against it.

    For OR it is n times `one_bit_cost`. For MAX it is at least n - 1 times that, and also counts
    each item's blind first comparison. For search it comes from a few dynamic programs, which take
    about a second at first, and several near p = 0.4. A smaller delta never gives a smaller bound.
    The optimum may lie above it.

    Args:
        task: A problem's short name, such as "or", "max" or "search".
        n: The number of items.
        p: The chance that a response is flipped, strictly between 0 and 0.5.
        delta: The chance of error allowed on every input, strictly between 0 and 0.5.
        **arguments: The problem's own arguments. The problems that ship have none.

    Returns:
        A number of queries. Every policy within delta needs at least that many on average, on some
        input. It is 0 for a problem that states no bound.

    Examples:
        >>> from noisy_env.bounds import lower_bound
        >>> round(lower_bound("max", n=8, p=0.1, delta=0.01), 1)
        19.6
    """
    problem = make_problem(task, n, **arguments)
    p = checks.probability("p", p)
    delta = checks.probability("delta", delta)
    return problem.lower_bound(p, delta)


def least_cost(task: str, n: int, p: float, delta: float, **arguments: object) -> float:
    """Work out our best lower bound on a cost. A score's `efficiency` is this over the policy's.

    A cost is the queries plus the error times its price, which is `error_penalty / query_cost` in
    an env with the default rewards.

    Args:
        task: A problem's short name, such as "or", "max" or "search".
        n: The number of items.
        p: The chance that a response is flipped, strictly between 0 and 0.5.
        delta: The env's delta, strictly between 0 and 0.5. It only sets the price.
        **arguments: The problem's own arguments. The problems that ship have none.

    Returns:
        A number of queries.

    Examples:
        >>> from noisy_env.bounds import least_cost
        >>> round(least_cost("or", n=8, p=0.1, delta=0.01), 1)
        25.1
    """
    problem = make_problem(task, n, **arguments)
    p = checks.probability("p", p)
    delta = checks.probability("delta", delta)
    price = problem.scale(p, delta).price(p, delta)
    return problem.least_cost(p, price)
