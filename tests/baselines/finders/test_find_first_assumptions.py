"""`find_first` with skips, dear switches, and checks that are not as it assumes."""

import itertools
import warnings

import numpy as np
import pytest

from baselines import SKIP, FirstSearch, SearchWarning, find_all, find_any, find_first
from baselines.finders.checks.rates import evidence_against_rates
from tests.baselines.finders.support import assert_within, play
from tests.baselines.finders.test_find_first import flaky, searches


def skipping(check, chance, rng):
    return lambda item: SKIP if rng.random() < chance else check(item)


def switches(result):
    return len(list(itertools.groupby(item for item, _ in result.responses)))


@pytest.mark.parametrize("arguments", [{}, {"rates": (0, 1)}, {"p": 0.1}])
@pytest.mark.parametrize("phase", range(3))
def test_every_third_call_is_skipped(arguments, phase):
    calls = itertools.count(phase)

    def check(item):
        return item >= 20 if next(calls) % 3 else SKIP

    result = find_first(range(32), check, delta=0.05, seed=0, **arguments)
    assert (result.index, result.settled) == (20, True)
    assert result.queries < 60


@pytest.mark.slow
@pytest.mark.parametrize("rates", [(0.2, 0.8), None])
@pytest.mark.parametrize(
    ("skips", "switch_cost", "workers"), [(0.4, 0, 1), (0, 20, 1), (0.4, 5, 4)]
)
def test_the_promise_holds_with_passing_skips_and_dear_switches(rates, skips, switch_cost, workers):
    rng = np.random.default_rng(0)
    check = skipping(flaky(3, (0.2, 0.8), rng), skips, rng)
    arguments = {"rates": rates, "delta": 0.2, "switch_cost": switch_cost, "workers": workers}
    results = [play(FirstSearch(range(6), seed=seed, **arguments), check) for seed in range(80)]
    assert_within(sum(3 not in result.contenders for result in results), 80, 0.2)
    assert_within(sum(not result.settled for result in results), 80, 0.02)


def test_a_check_that_starts_to_skip_for_good_ends_the_search():
    calls = itertools.count()

    def check(item):
        return item >= 5 if next(calls) < 3 else SKIP

    result = find_first(range(8), check, p=0.3, delta=0.01, seed=0)
    assert not result.settled
    assert "skipped items hide the change" in result.reason
    assert result.queries < 200


@pytest.mark.parametrize(
    ("skipped", "change", "broken"), [(range(3), 3, 0.5), (range(3), 2, 1), (range(5, 8), 6, 0.5)]
)
def test_skips_that_hide_an_end_are_blamed_early(skipped, change, broken):
    results = searches(4, 8, change, (0, broken), skipped, delta=0.05)
    blamed = [r for r in results if "skipped items at an end" in r.reason and r.queries < 400]
    assert_within(4 - len(blamed), 4, 0.05)
    assert all(change in result.contenders for result in blamed)


@pytest.mark.parametrize("true_rates", [(0.5, 0), (1, 0), (1, 0.5)])
@pytest.mark.parametrize("arguments", [{}, {"workers": 8}, {"switch_cost": 20}])
def test_a_falling_rate_ends_the_search_early(true_rates, arguments):
    for result in searches(3, 20, 12, true_rates, delta=0.05, **arguments):
        assert not result.settled
        assert "negate the check" in result.reason
        assert result.queries < 300


@pytest.mark.parametrize(
    ("true_rates", "skipped"), [((0.5, 0.501), ()), ((0.2, 0.7), (0, 1, 7))], ids=["flat", "skips"]
)
def test_no_fall_and_no_skip_is_blamed_inside_the_assumptions(true_rates, skipped):
    calls = 300 if skipped else 60
    results = searches(60, 8, 4, true_rates, skipped, delta=0.05, max_queries=calls)
    assert_within(sum("negate" in r.reason or "skipped" in r.reason for r in results), 60, 0.05)


def test_failures_before_the_answer_are_shown():
    rng = np.random.default_rng(0)

    def check(item):
        return item >= 70 or (item >= 30 and rng.random() < 0.3)

    results = [find_first(range(100), check, delta=0.05, seed=seed) for seed in range(8)]
    results = [result for result in results if result.index == 70]
    assert any(result.earlier_failures for result in results)
    for result in results:
        seen = sorted({item for item, said in result.responses if said and item < 70})
        assert result.earlier_failures == tuple(seen)
        assert ("an earlier change is in items[:70]" in repr(result)) == bool(seen)


def test_an_answer_that_rests_on_one_failure_says_so():
    results = searches(10, 64, 40, (0, 0.2), rates=(0, 0.2), delta=0.05)
    once = [result.responses.count((result.index, True)) == 1 for result in results]
    assert any(once)
    assert ["rests on one True" in repr(result) for result in results] == once
    assert "rests" not in repr(find_first(range(8), (3).__le__, rates=(0, 1), delta=0.05))


def warned(find, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SearchWarning)
        find(*arguments, **keywords)
    return any("contradict the rates" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("find", [find_first, find_all, find_any])
def test_calls_that_refute_the_rates_draw_a_warning(find):
    turns = {item: itertools.cycle([True, False] * 10 + [False] * 99) for item in range(4)}
    assert warned(find, range(4), lambda item: next(turns[item]), rates=(0.1, 0.9), delta=1e-3)


@pytest.mark.parametrize("find", [find_first, find_all])
def test_true_rates_draw_a_warning_less_often_than_delta(find):
    check = flaky(2, (0.3, 0.7), np.random.default_rng(0))
    arguments = {"rates": (0.3, 0.7), "delta": 0.1}
    alarms = sum(warned(find, range(4), check, seed=seed, **arguments) for seed in range(100))
    assert_within(alarms, 100, 0.05)


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize("rates", [(0.2, 0.7), (0, 1)])
@pytest.mark.parametrize("lost", [None, False, True])
def test_the_evidence_against_true_rates_has_a_mean_of_at_most_1(in_order, rates, lost):
    items, mean = np.array([0, 1, 1, 1, 2, 2, 2]), 0
    chances = np.where(items >= 2, rates[1], rates[0])
    for verdicts in itertools.product((False, True), repeat=len(items)):
        calls = [
            (i, None if said is lost else said) for i, said in zip(items, verdicts, strict=True)
        ]
        if chance := np.where(verdicts, chances, 1 - chances).prod():
            mean += chance * np.exp(
                evidence_against_rates(calls, [rates[0]] * 3, rates[1], in_order)
            )
    assert mean <= 1 + 1e-9


def test_a_switch_cost_saves_most_switches_for_a_few_more_calls():
    plain, dear = (
        searches(8, 4096, 2500, (0, 0.2), delta=0.05, switch_cost=cost) for cost in (0, 20)
    )
    assert np.mean([switches(result) for result in dear]) <= 30
    assert np.mean([switches(result) for result in plain]) > 100
    assert sum(r.queries for r in dear) <= 1.5 * sum(r.queries for r in plain)


@pytest.mark.parametrize("cost", [-1, float("inf"), "20"])
def test_a_bad_switch_cost(cost):
    with pytest.raises((TypeError, ValueError), match="switch_cost must be a finite number"):
        find_first("abc", pytest.fail, delta=0.1, switch_cost=cost)
