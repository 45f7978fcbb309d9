"""Calls that were started and never returned. Here the verdict decides which ones are lost."""

import asyncio
import json
import operator
import sys
from functools import partial

import numpy as np
import pytest

from baselines import (
    AllSearch,
    AnySearch,
    MaxSearch,
    Progress,
    SearchStopped,
    SearchWarning,
    afind_max,
    find_all,
    find_any,
    find_max,
)
from tests.baselines.finders.support import assert_within, in_shifts
from tests.support import run_python


@pytest.mark.parametrize(("workers", "shift", "runs"), [(1, 15, 400), (16, 8, 60)])
def test_slow_alarms_are_not_missed_by_a_job_that_is_often_stopped(workers, shift, runs):
    rng, chances = np.random.default_rng(0), [0.05, 0.5, 0.05, 0.05]
    start = partial(AnySearch, range(4), rates=(0.05, 0.5), delta=0.01, workers=workers)
    results = [
        in_shifts(
            partial(start, seed=seed),
            lambda item: rng.random() < chances[item],
            lambda _, flagged: 10 if flagged else 1,
            shift,
            shifts=12,
        )
        for seed in range(runs)
    ]
    assert_within(sum(result.settled and not result for result in results), runs, 0.01)
    assert workers > 1 or sum(map(bool, results)) > runs / 2


@pytest.mark.slow
@pytest.mark.parametrize("rates", [(0.2, 0.5), (0, 0.5), (0.5, 1)])
@pytest.mark.parametrize("is_broken", [False, True])
def test_losing_every_truthful_verdict_leaves_the_error_within_delta(rates, is_broken):
    rng = np.random.default_rng(0)
    results = [
        in_shifts(
            partial(AllSearch, [0], rates=rates, delta=0.1, seed=seed),
            lambda _: rng.random() < rates[is_broken],
            lambda _, flagged: 2 * (flagged == is_broken),
            shift=1,
            shifts=8,
        )
        for seed in range(300)
    ]
    assert_within(sum(r.settled and bool(r) != is_broken for r in results), 300, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loses", "arguments"),
    [
        (0.5, {}),
        (0.3, {"p": 0.3}),
        (0.3, {"p": 0.3, "algorithm": "betting-max"}),
        (0.3, {"p": 0.3, "workers": 3}),
        (0.3, {"p": 0.3, "max_repeats": 20}),
    ],
)
@pytest.mark.filterwarnings("ignore::baselines.SearchWarning")
def test_losing_every_win_of_the_best_item_does_not_put_it_out(loses, arguments):
    rng = np.random.default_rng(0)
    results = [
        in_shifts(
            partial(MaxSearch, range(2), delta=0.2, seed=seed, **arguments),
            lambda a, b: (rng.random() < loses) == (a == 0),
            lambda question, less: 2 * (question.items[less] == 0),
            shift=1,
            shifts=15,
        )
        for seed in range(120)
    ]
    assert_within(sum(0 not in result.contenders for result in results), 120, 0.2)


def fail(*items):
    raise TimeoutError


@pytest.mark.parametrize(("rates", "flagged"), [((0, 0.2), False), ((0.3, 1), True)])
def test_a_lost_call_costs_calls_but_an_item_still_settles_at_rates_of_0_and_1(rates, flagged):
    arguments = {"rates": rates, "delta": 0.01, "seed": 0, "max_queries": 100}
    with pytest.raises(SearchStopped) as stop:
        find_all("a", fail, **arguments)
    assert (stop.value.progress.responses, stop.value.progress.lost) == ([], ((0, (0,)),))
    result = find_all("a", lambda _: flagged, resume=stop.value.progress, **arguments)
    assert (result.settled, bool(result)) == (True, flagged)
    assert result.queries > find_all("a", lambda _: flagged, **arguments).queries + 1


def test_a_call_is_in_the_journal_before_it_is_made(tmp_path):
    def check(item):
        seen.append(json.loads(path.read_text().splitlines()[-1]))
        raise TimeoutError

    seen, path = [], tmp_path / "calls.jsonl"
    for _ in range(2):
        with pytest.raises(SearchStopped) as stop:
            find_any("a", check, rates=(0.1, 0.5), delta=0.1, journal=path)
    assert seen == [{"call": 0, "at": [0]}, {"call": 1, "at": [0]}]
    assert stop.value.progress.lost == ((0, (0,)), (1, (0,)))


@pytest.mark.parametrize(
    ("find", "function", "algorithm", "outcome"),
    [
        (find_max, operator.lt, "champion-max", "the promise is void"),
        (find_any, bool, "sequential-or", "the promise is void"),
        (find_max, operator.lt, None, "betting takes over"),
        (find_any, bool, None, "betting takes over"),
    ],
)
def test_a_plan_says_what_a_lost_call_does_to_its_promise(find, function, algorithm, outcome):
    arguments = {"p": 0.1, "delta": 0.01, "seed": 0, "algorithm": algorithm}
    with pytest.raises(SearchStopped) as stop:
        find(range(3), fail, **arguments)
    with pytest.warns(SearchWarning, match=outcome):
        assert find(range(3), function, resume=stop.value.progress, **arguments).settled


@pytest.mark.filterwarnings("ignore::baselines.SearchWarning")
def test_losing_every_alarm_does_not_tilt_the_default_plan():
    rng = np.random.default_rng(0)
    results = [
        in_shifts(
            partial(AnySearch, [0], p=0.3, delta=0.1, seed=seed),
            lambda _: rng.random() < 0.7,
            lambda _, flagged: 2 * flagged,
            shift=1,
            shifts=12,
        )
        for seed in range(300)
    ]
    assert_within(sum(result.settled and not result for result in results), 300, 0.1)


def search_that_hangs(then):
    """Its eleventh call schedules `then` on the event loop, and never returns."""

    async def less(a, b):
        calls.append((a, b))
        if len(calls) > 10:
            asyncio.get_running_loop().call_soon(then, search)
            await asyncio.Event().wait()
        return a < b

    calls = []
    search = asyncio.ensure_future(afind_max(range(9), less, delta=0.01))
    return search


def interrupt(search):
    raise KeyboardInterrupt


def assert_ten_calls_are_kept(error):
    progress = Progress.from_error(error)
    assert (progress.queries, len(progress.lost)) == (10, 1)
    assert find_max(range(9), operator.lt, delta=0.01, resume=progress).answer == 8


def test_the_calls_outlive_a_timeout():
    async def main():
        hung = asyncio.Event()
        search = search_that_hangs(lambda _: hung.set())
        await hung.wait()
        await asyncio.wait_for(search, 0.001)

    with pytest.raises(asyncio.TimeoutError) as stop:
        asyncio.run(main())
    assert_ten_calls_are_kept(stop.value)


@pytest.mark.parametrize(
    ("stop", "raised"),
    [(interrupt, KeyboardInterrupt), (asyncio.Task.cancel, asyncio.CancelledError)],
)
def test_the_calls_outlive_a_cancel_or_an_interrupt_of_the_loop(stop, raised):
    async def main():
        await search_that_hangs(stop)

    with pytest.raises(raised) as caught:
        asyncio.run(main())
    assert_ten_calls_are_kept(caught.value)


def test_the_calls_outlive_ctrl_c_around_an_async_search():
    code = """
import asyncio, signal
from noisy_env import baselines
signal.signal(signal.SIGINT, signal.default_int_handler)
calls = []
async def less(a, b):
    calls.append((a, b))
    if len(calls) > 10:
        signal.raise_signal(signal.SIGINT)
        await asyncio.Event().wait()
    return a < b
try:
    asyncio.run(baselines.afind_max(range(9), less, delta=0.01))
except KeyboardInterrupt as error:
    print(baselines.Progress.from_error(error).queries)
"""
    assert run_python(code) == "10\n"


def test_the_calls_outlive_an_exit_and_other_errors_have_none():
    with pytest.raises(SystemExit) as stop:
        find_max("ab", lambda a, b: sys.exit(), delta=0.1)
    assert len(stop.value.progress.lost) == 1
    with pytest.raises(ValueError, match="ended a search"):
        Progress.from_error(TimeoutError())
