"""The problems: what one must say about itself, and those that ship, each in a folder."""

from noisy_env.problems.base import Answer, Problem, Query, own_arguments
from noisy_env.problems.bits import BitsProblem
from noisy_env.problems.likelihoods import Findings, Posterior
from noisy_env.problems.noisy_max.problem import MaxProblem
from noisy_env.problems.noisy_or.problem import OrProblem
from noisy_env.problems.noisy_search.problem import SearchProblem
from noisy_env.problems.referee import Referee
from noisy_env.problems.registry import PROBLEMS, make_problem, register, task_named
from noisy_env.theory.scale import Scale

__all__ = [
    "PROBLEMS",
    "Answer",
    "BitsProblem",
    "Findings",
    "MaxProblem",
    "OrProblem",
    "Posterior",
    "Problem",
    "Query",
    "Referee",
    "Scale",
    "SearchProblem",
    "make_problem",
    "own_arguments",
    "register",
    "task_named",
]

register(OrProblem)
register(MaxProblem)
register(SearchProblem)
