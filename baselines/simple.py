"""The obvious methods: settle each item so surely that the union bound covers all, or guess."""

from numpy.random import Generator

from noisy_env.policies.plans import Each, First, Plan
from noisy_env.problems import Problem
from noisy_env.theory.stopping_rules import Rule, Vote

from .tolerance import Items, Tolerance, decisive_vote, decisive_walk


def any_set(bits: Items, rule: Rule) -> Plan[bool]:
    """Settle every bit."""
    return bool((yield Each(rule, (bits,))).any())


def last_champion(items: Items, rule: Rule) -> Plan[int]:
    """Each item in turn challenges the champion, and takes its place by winning."""
    champion, waiting = items[0], items[1:]
    while len(waiting) and (winner := (yield First(rule, (champion, waiting)))) is not None:
        champion, waiting = waiting[winner], waiting[winner + 1 :]
    return int(champion)


def union_or(bits: Items, tolerance: Tolerance) -> Plan[bool]:
    return any_set(bits, decisive_walk(tolerance.split(len(bits))))


def union_max(items: Items, tolerance: Tolerance) -> Plan[int]:
    return last_champion(items, decisive_walk(tolerance.split(len(items) - 1)))


def majority_or(bits: Items, tolerance: Tolerance) -> Plan[bool]:
    return any_set(bits, decisive_vote(tolerance.split(len(bits))))


def majority_max(items: Items, tolerance: Tolerance) -> Plan[int]:
    return last_champion(items, decisive_vote(tolerance.split(len(items) - 1)))


def uniform_actions(problem: Problem, rng: Generator) -> Plan[int]:
    """Uniform actions come to a geometric number of uniform queries, then a uniform answer."""
    count = rng.geometric(problem.num_answers / problem.num_actions) - 1
    draws = rng.random(count + 1)
    yield Each(Vote(1), problem.items_of((draws[1:] * problem.num_queries).astype(int)))
    return int(draws[0] * problem.num_answers)
