"""What the simulations of the searches share."""

import numpy as np
from scipy.stats import binom

from baselines import Progress
from tests.support import SIGMAS


def assert_within(errors, runs, delta):
    assert errors <= binom.isf(1e-4, runs, delta)


def assert_calls_at_most(results, limit):
    calls = [result.queries for result in results]
    assert np.mean(calls) - SIGMAS * np.std(calls) / np.sqrt(len(calls)) <= limit


def play(search, function):
    """Each round hands out all the questions that it can, and answers them last first."""
    while not search.done:
        for question in reversed(list(iter(search.ask, None))):
            search.tell(question, function(*question.items))
    return search.result()


def in_shifts(start, function, seconds_for, shift, shifts):
    """On a simulated clock, stop a search every `shift` seconds, and resume it from its JSON."""
    progress = None
    for _ in range(shifts):
        search, clock, flying = start(resume=progress), 0, []
        while not search.done:
            for question in iter(search.ask, None):
                verdict = function(*question.items)
                flying.append((clock + seconds_for(question, verdict), question.number, verdict))
            flying.remove(call := min(flying))
            if (clock := call[0]) > shift:
                break
            search.tell(*call[1:])
        if search.done:
            break
        progress = Progress.from_json(search.result().progress.to_json())
    return search.result()
