"""A judge that returns `SKIP`: for some pairs always, or now and then."""

import asyncio
import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest

from baselines import SKIP, MaxSearch, Progress, SearchWarning, TopSearch, afind_max, find_max
from benchmarks.judges import even_noise, less_by
from tests.baselines.finders.support import assert_within, play

pytestmark = pytest.mark.filterwarnings("ignore:a fixed plan cannot allow for a skip")

WAYS = [
    {},
    {"workers": 8},
    {"p": 0.1},
    {"p": 0.1, "workers": 4},
    {"p": 0.1, "algorithm": "noisy-max"},
    {"tolerance": 0.1},
    {"max_repeats": 100},
    {"k": 3},
    {"k": 8, "workers": 4},
]


def search(n, less, **arguments):
    return play((TopSearch if "k" in arguments else MaxSearch)(range(n), **arguments), less)


def leaders(result):
    return getattr(result, "indices", None) or [result.index]


def near(a, b):
    return a < b if abs(a - b) <= 2 else SKIP


def every_third():
    count = itertools.count()
    return lambda a, b: SKIP if next(count) % 3 == 0 else a < b


@pytest.mark.parametrize("arguments", WAYS)
@pytest.mark.parametrize(("judge", "calls"), [(lambda: near, 400), (every_third, 1200)])
def test_the_best_is_found_around_the_skips(arguments, judge, calls):
    for seed in range(2):
        result = search(8, judge(), delta=0.05, seed=seed, **arguments)
        assert leaders(result) == list(range(7, -1, -1))[: arguments.get("k", 1)]
        assert result.settled
        assert result.queries < calls


def test_a_skip_counts_as_a_repeat():
    result = find_max(range(8), near, delta=0.05, max_repeats=1, seed=0)
    assert result.answer == 7
    assert len({call[:2] for call in result.responses}) == result.queries


def test_a_tolerance_settles_equal_items_in_spite_of_a_few_skips():
    rng = np.random.default_rng(0)

    def less(a, b):
        return SKIP if rng.random() < 0.1 else rng.random() < 0.5

    assert all(search(3, less, delta=0.05, tolerance=0.2, seed=s).settled for s in range(5))


@pytest.mark.parametrize("arguments", WAYS)
@pytest.mark.parametrize(
    ("less", "calls"),
    [(lambda a, b: SKIP if (a - b) % 2 else a < b, 400), (lambda a, b: SKIP, 60)],
)
def test_skips_that_leave_it_undecidable_end_it_soon(arguments, less, calls):
    result = search(8, less, delta=0.05, seed=0, **arguments)
    assert not result.settled
    assert {6, 7} <= set(result.contenders)
    assert result.queries < calls
    assert "the judge skips" in result.reason
    assert "make those pairs comparable" in result.reason


def test_a_judge_that_skips_most_calls_is_given_up():
    rng = np.random.default_rng(0)
    result = search(8, lambda a, b: SKIP if rng.random() < 0.8 else a < b, delta=0.05, seed=0)
    assert "the judge skips" in result.reason
    assert result.queries < 600


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::baselines.SearchWarning")
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"workers": 4},
        {"p": 0.3},
        {"p": 0.3, "workers": 4},
        {"p": 0.3, "max_repeats": 20},
        {"tolerance": 0.1},
        {"k": 2},
    ],
)
@pytest.mark.parametrize("skips", ["pairs", "at random", "wins of the best"])
def test_the_promise_holds_whatever_is_skipped(arguments, skips):
    """Item 0 is best by as little as the promise allows. Ignoring its skipped wins would fail."""
    chance = arguments.get("p", 0.39 if "tolerance" in arguments else 0.499)
    rng, runs, delta = np.random.default_rng(0), 40, 0.1
    table = even_noise(3, chance)
    table[1, 2], table[2, 1] = 1, 0
    judge = less_by(table, rng)

    def less(a, b):
        verdict = judge(a, b)
        hidden = {
            "pairs": {a, b} == {0, 2},
            "at random": rng.random() < 0.2,
            "wins of the best": (a, b)[verdict] == 0 and rng.random() < 0.9,
        }
        return SKIP if hidden[skips] else verdict

    results = [
        search(3, less, delta=delta, seed=seed, max_queries=120, **arguments)
        for seed in range(runs)
    ]
    if "k" in arguments:
        errors = sum(r.ranking[: r.certain] != list(range(r.certain)) for r in results)
    elif "tolerance" in arguments:
        errors = sum(r.settled and r.index != 0 for r in results)
    else:
        errors = sum(0 not in r.contenders for r in results)
    assert_within(errors, runs, 2 * delta if arguments == {"p": 0.3} else delta)


def test_a_plan_hands_over_and_resumes_as_it_ran(tmp_path):
    async def less(a, b):
        return near(a, b)

    arguments = {"p": 0.1, "delta": 0.05, "seed": 0, "journal": tmp_path / "calls.jsonl"}
    with pytest.warns(SearchWarning, match="2 delta"):
        first = asyncio.run(afind_max(range(8), less, **arguments))
    with pytest.warns(SearchWarning, match="2 delta"):
        assert find_max(range(8), pytest.fail, **arguments) == first
    assert first.answer == 7


def test_a_stored_journal_with_skips_resumes(tmp_path):
    path = shutil.copy(Path(__file__).parent / "format_2/skipped_pairs.jsonl", tmp_path)
    result = find_max(range(8), near, delta=0.05, journal=path)
    assert result.answer == 7
    assert any(call[-1] is SKIP for call in result.responses[:10])
    assert Progress.from_json(result.progress.to_json()) == result.progress
