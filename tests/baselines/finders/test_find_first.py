"""`find_first`: its promise, its calls, and the bets behind it."""

import asyncio
import itertools
import math
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import baselines
from baselines import SKIP, FirstSearch, Progress, find_first
from baselines.finders.first.change_points import KnownRates, UnknownRates
from baselines.finders.first.paired_bisection import paired_payoffs
from noisy_env.problems.noisy_search.referee import Rivals
from tests.baselines.finders.support import assert_calls_at_most, assert_within, in_shifts, play
from tests.support import assert_rate


def flaky(change, rates, rng, skipped=()):
    return lambda item: SKIP if item in skipped else rng.random() < rates[int(item >= change)]


def searches(runs, n, change, true_rates, skipped=(), **arguments):
    check = flaky(change, true_rates, np.random.default_rng(0), skipped)
    return [play(FirstSearch(range(n), seed=seed, **arguments), check) for seed in range(runs)]


@pytest.mark.slow
@pytest.mark.parametrize("change", [0, 3, 6, 7], ids=["all", "middle", "last", "none"])
@pytest.mark.parametrize(
    ("rates", "true_rates", "workers"),
    [
        ((0.2, 0.8), (0.2, 0.8), 1),
        ((0.2, 0.8), (0.2, 0.8), 16),
        ((0.2, 0.8), (0.02, 0.85), 1),
        ((0, 0.5), (0, 0.5), 1),
        ((0.5, 1), (0.5, 1), 1),
    ],
)
def test_with_rates_the_error_is_within_delta(change, rates, true_rates, workers):
    results = searches(100, 7, change, true_rates, rates=rates, delta=0.2, workers=workers)
    assert all(result.settled for result in results)
    expected = change if change < 7 else None
    assert_within(sum(result.index != expected for result in results), 100, 0.2)


@pytest.mark.slow
def test_on_one_item_the_error_is_just_delta():
    results = searches(1500, 1, 0, (0, 0.5), rates=(0, 0.5), delta=0.2)
    assert_rate(sum(result.index is None for result in results), 1500, 0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "true_rates", "workers"),
    [(1, (0.2, 0.8), 1), (4, (0.2, 0.8), 16), (7, (0, 0.5), 1), (3, (0.5, 1), 1)],
)
def test_with_no_rates_the_error_is_within_delta(change, true_rates, workers):
    results = searches(80, 8, change, true_rates, delta=0.2, workers=workers)
    assert all(result.settled for result in results)
    assert_within(sum(result.index != change for result in results), 80, 0.2)


def test_with_no_rates_a_change_that_bad_luck_ruled_out_is_found_again():
    """The items that are left all have one rate, so they would use up the budget."""
    search = FirstSearch(range(8), delta=0.05, seed=0)
    while 2 in search.result().contenders:
        question = search.ask()
        search.tell(question, question.items[0] >= 3 + search.queries % 4)
    assert not search.settled
    result = play(search, flaky(2, (0.1, 0.9), np.random.default_rng(0)))
    assert (result.index, result.settled) == (2, True)


@pytest.mark.slow
def test_with_no_rates_a_change_too_slight_to_see_stays_a_contender():
    """All the evidence is then luck, which is the hardest case."""
    results = searches(150, 4, 2, (0.5, 0.501), delta=0.3, max_queries=40)
    assert_within(sum(2 not in result.contenders for result in results), 150, 0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rates", "told", "calls"),
    [((0, 0.2), True, 58), ((0.1, 0.9), True, 13), ((0.1, 0.9), False, 1.25 * 24)],
)
def test_the_calls_are_few(rates, told, calls):
    rng = np.random.default_rng(0)
    find = partial(find_first, range(64), rates=rates if told else None, delta=0.05)
    results = [find(flaky(change, rates, rng), seed=change) for change in range(1, 64)]
    assert_calls_at_most(results, calls)


@pytest.mark.parametrize("arguments", [{"rates": (0, 1)}, {"p": 0.1}, {}])
@pytest.mark.parametrize("delta", [0.01, 1e-40])
def test_a_faultless_check_on_many_items(arguments, delta):
    result = find_first(range(100_000), (31_415).__le__, delta=delta, seed=0, **arguments)
    assert (result.item, result.contenders, result.settled) == (31_415, (31_415,), True)
    assert arguments != {"rates": (0, 1)} or result.queries <= 17


@pytest.mark.parametrize("rates", [(0, 0.02), None])
def test_a_rare_failure_is_chased_on_few_items(rates):
    """A call's cost grows with the items that have been tried."""
    check = flaky(700, (0, 0.02), np.random.default_rng(0))
    search = FirstSearch(range(100_000), rates=rates, delta=0.05, seed=0, max_queries=500)
    assert len({item for item, _ in play(search, check).responses}) < 100


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [{"rates": (0.1, 0.9)}, {}])
@pytest.mark.parametrize("workers", [1, 16])
@pytest.mark.parametrize(("skipped", "hidden"), [({2, 3, 9}, (6,)), ({4, 5, 6}, (4, 5, 6, 7))])
def test_skips_hide_the_change_only_if_they_are_beside_it(arguments, workers, skipped, hidden):
    results = searches(30, 12, 6, (0.1, 0.9), skipped, delta=0.1, workers=workers, **arguments)
    right = [result for result in results if result.contenders == hidden]
    assert_within(30 - len(right), 30, 0.1)
    assert {(r.settled, r.index) for r in right} == {(len(hidden) == 1, hidden[-1])}
    assert all(r.settled or "skipped items hide the change" in repr(r) for r in right)
    assert workers > 1 or all(r.responses.count((3, SKIP)) <= 1 for r in results)


@pytest.mark.parametrize("arguments", [{"rates": (0.1, 0.9)}, {}])
def test_a_long_run_of_skips_is_not_walked_through_unless_it_holds_the_change(arguments):
    check = flaky(900, (0, 1), np.random.default_rng(0), skipped=range(300, 700))
    result = find_first(range(1000), check, delta=0.05, seed=0, **arguments)
    assert (result.index, result.settled) == (900, True)
    assert result.queries < 50


def test_skips_at_the_ends_or_everywhere():
    result = find_first("abcd", lambda _: SKIP, rates=(0, 1), delta=0.1)
    assert (result.contenders, result.index, result.queries) == ((0, 1, 2, 3), None, 12)
    assert "or nowhere" in result.reason
    assert find_first("abcd", lambda _: SKIP, delta=0.1).contenders == (1, 2, 3)
    check = flaky(4, (0, 1), np.random.default_rng(0), skipped={0, 7})
    assert find_first(range(8), check, delta=0.01, seed=0).contenders == (4,)


@pytest.mark.parametrize("flagged", [False, True])
def test_with_no_rates_a_check_that_never_changes_ends_unsettled_and_says_so(flagged):
    result = find_first(range(8), lambda _: flagged, delta=0.05, max_queries=200, seed=0)
    assert (result.settled, result.contenders) == (False, tuple(range(1, 8)))
    assert f"said True in {200 * flagged} of 200 calls" in result.reason


@pytest.mark.slow
@pytest.mark.parametrize("rates", [(0.2, 0.6), (0, 0.6), None])
@pytest.mark.parametrize("slow", [False, True])
def test_losing_every_call_with_one_verdict_on_the_culprit_keeps_the_promise(rates, slow):
    check = flaky(2, rates or (0.2, 0.6), np.random.default_rng(0))
    results = [
        in_shifts(
            partial(FirstSearch, range(4), rates=rates, delta=0.1, seed=seed, max_queries=20),
            check,
            lambda question, said: 2 * (said == slow and question.items[0] == 1 + slow),
            shift=1,
            shifts=6,
        )
        for seed in range(40)
    ]
    assert_within(sum(2 not in result.contenders for result in results), 40, 0.1)


@given(st.floats(0, 1), st.floats(1e-6, 0.999), st.floats(1e-6, 0.999), st.floats(0, 1))
def test_a_pair_is_at_best_fair_if_its_two_items_have_one_rate(rate, healthy, broken, stake):
    chances = np.array([1 - rate, rate])
    assert chances @ np.exp(paired_payoffs(healthy, broken, stake)) @ chances <= 1 + 1e-9


def recorded(model, calls):
    """Each item has a column, so that stretch k is place k."""
    for column in range(5):
        model.split(column)
    for item, flagged in calls:
        model.record(item, item, flagged)
    return model


CALLS = st.lists(st.tuples(st.integers(0, 4), st.booleans()), max_size=12)


@given(CALLS)
def test_the_evidence_is_the_referees(calls):
    model, rivals, places = recorded(KnownRates([0.1] * 5, 0.9), calls), Rivals(6), np.arange(6)
    logs = -math.log(9) * sum(((places <= item) != said for item, said in calls), np.zeros(6))
    for place, expected in enumerate(rivals.log_mean(logs) - logs):
        weights = rivals.least_weights(place, place, places, places)
        assert logsumexp(model.log_ratios(place), b=weights) == pytest.approx(expected, abs=1e-4)


def test_a_stretch_gets_no_more_weight_than_any_of_its_places():
    rivals, lows, highs = Rivals(20), np.array([0, 3, 12, 13]), np.array([2, 11, 12, 19])
    for low, high in zip(lows, highs, strict=True):
        each = [rivals.least_weights(k, k, lows, highs) for k in range(low, high + 1)]
        least = rivals.least_weights(low, high, lows, highs)
        assert np.all((least <= np.min(each, axis=0) + 1e-15) & (least >= np.min(each, axis=0) / 2))


@pytest.mark.parametrize("model", [partial(KnownRates, [0.1] * 5, 0.6), partial(UnknownRates, 5)])
@given(calls=CALLS, item=st.integers(0, 4))
def test_a_lost_call_gives_no_more_evidence_than_either_verdict(model, calls, item):
    lost, *told = (recorded(model(), [*calls, (item, said)]) for said in (None, False, True))
    for other, place in itertools.product(told, range(6)):
        assert np.all(lost.log_ratios(place) <= other.log_ratios(place) + 1e-9)


def test_universal_inference_has_a_mean_of_at_most_1():
    items, mean = [0, 1, 1, 2, 3, 3, 4], np.zeros(6)
    for verdicts in itertools.product((False, True), repeat=len(items)):
        chances = np.where(np.array(items) >= 2, 0.6, 0.3)
        chance = np.where(verdicts, chances, 1 - chances).prod()
        model = recorded(UnknownRates(5), zip(items, verdicts, strict=True))
        mean += chance * np.exp(model.log_ratios(2))
        assert model.log_ratios(2).max() == pytest.approx(model.ceilings[2])
    assert mean.max() <= 1


@pytest.mark.parametrize("arguments", [{"rates": (0.1, 0.7)}, {}, {"switch_cost": 10}])
def test_a_search_in_instalments_is_the_same_search(arguments, tmp_path):
    def start():
        check = flaky(20, (0.1, 0.7), np.random.default_rng(0), skipped=range(10, 18))
        return partial(find_first, range(32), check, delta=0.01, seed=0, **arguments)

    whole, find, result = start()(), start(), None
    while not (result and result.settled):
        try:
            result = find(max_queries=7, journal=tmp_path / "calls.jsonl")
        except baselines.QueryLimitReached as stop:
            result = stop.result
    assert result.progress == whole.progress == Progress.from_json(whole.progress.to_json())
    assert SKIP in [said for _, said in whole.responses]


def test_a_stored_journal_with_a_skip_and_a_lost_call_carries_on(tmp_path):
    path = shutil.copy(Path(__file__).parent / "format_2/bisection.jsonl", tmp_path)
    result = find_first(range(16), (11).__le__, p=0.1, delta=0.01, journal=path)
    assert (result.index, result.responses[0][1], len(result.progress.lost)) == (11, SKIP, 1)


def test_threads_and_asyncio():
    async def check(item):
        return item >= "d"

    arguments = {"delta": 0.01, "seed": 0, "workers": 4}
    assert asyncio.run(baselines.afind_first("abcdef", check, **arguments)).item == "d"
    assert find_first("abcdef", "d".__le__, **arguments).item == "d"


def test_few_items_and_bad_arguments():
    assert find_first([], pytest.fail, p=0.1, delta=0.1) == baselines.FirstResult(None, None, 0)
    assert find_first("ab", pytest.fail, delta=0.1) == baselines.FirstResult("b", 1, 0)
    assert find_first("ab", lambda _: True, rates=(0, 1), delta=0.1)
    assert not find_first("ab", lambda _: False, rates=(0, 1), delta=0.1)
    with pytest.raises(ValueError, match="at least 2, got 1"):
        find_first("a", pytest.fail, delta=0.1)
    with pytest.raises(ValueError, match="healthy must be under broken"):
        find_first("ab", pytest.fail, rates=(0.5, 0.1), delta=0.1)
    with pytest.raises(baselines.SearchStopped, match="True, False or SKIP, got TIE"):
        find_first("abc", lambda _: baselines.TIE, delta=0.1)
    with pytest.raises(baselines.SearchStopped, match="True or False, got SKIP"):
        baselines.find_any("abc", lambda _: SKIP, p=0.1, delta=0.1)
