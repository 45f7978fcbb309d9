import itertools
import operator
import pickle

import numpy as np
import pytest
from scipy.stats import binomtest

import baselines
from baselines import Progress, find_any, find_max
from tests.support import assert_rate

SURE = {"p": 0.2, "delta": 1e-9, "seed": 0}


def noisy(function, p, seed=0):
    """The function with flipped results, and the list of its calls."""
    rng, calls = np.random.default_rng(seed), []

    def flipped(*items):
        calls.append(items)
        return function(*items) != (rng.random() < p)

    return flipped, calls


@pytest.mark.parametrize("algorithm", baselines.names("max", strict=True)[:-1])
def test_find_max_takes_unhashable_items_and_any_algorithm(algorithm):
    items = [[3], [9], [1], [7], [5]]
    less, calls = noisy(operator.lt, 0.2)
    result = find_max(iter(items), less, algorithm=algorithm, **SURE)
    assert result.answer is items[1]
    assert (result.index, result.queries) == (1, len(calls))


@pytest.mark.parametrize("algorithm", baselines.names("or", strict=True)[:-1])
def test_find_any_names_the_item(algorithm):
    check, calls = noisy(lambda item: item is None, 0.2)
    found = find_any([{}, 0, None, 1], check, algorithm=algorithm, **SURE)
    assert (found.answer, found.index, found.item, found.queries) == (True, 2, None, len(calls))
    assert find_any([{}, 0], check, algorithm=algorithm, **SURE).answer is False


def test_none_or_one_item():
    assert find_max([], operator.lt, **SURE) == baselines.MaxResult(None, None, 0)
    assert find_max("a", operator.lt, **SURE) == baselines.MaxResult("a", 0, 0)
    assert find_any([], bool, **SURE) == baselines.AnyResult(False, None, None, 0)
    assert find_any([5], bool, **SURE).item == 5


def count_errors(less, items, best, trials, **promise):
    results = (find_max(items, less, seed=seed, **promise) for seed in range(trials))
    return sum(result.answer not in best for result in results)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::baselines.SearchWarning")
def test_the_promise_holds_with_the_uneven_errors_of_people():
    """Rates from people ranking dots: Mao, Procaccia and Chen (2013), PrefLib 00024."""
    pairs = itertools.combinations((1, 2, 3, 4), 2)
    rates = dict(zip(pairs, (0.368, 0.252, 0.202, 0.346, 0.248, 0.336), strict=True))
    rng = np.random.default_rng(0)

    def less(a, b):
        return (a > b) != (rng.random() < rates[min(a, b), max(a, b)])

    errors = count_errors(less, [1, 2, 3, 4], [1], 4000, p=0.37, delta=0.05)
    assert binomtest(errors, 4000).proportion_ci().high <= 0.05


@pytest.mark.filterwarnings("ignore::baselines.SearchWarning")
def test_a_liking_for_first_place_averages_out():
    rng = np.random.default_rng(0)

    def less(a, b):
        return a < b and rng.random() < 0.4  # wrong 60% of the time when the first is worse

    assert_rate(count_errors(less, range(4), [3], 2000, p=0.3, delta=0.1), 2000, 0.1)


@pytest.mark.filterwarnings("ignore::baselines.SearchWarning")
def test_the_promise_holds_with_ties():
    less, _ = noisy(operator.lt, 0.3)
    assert count_errors(less, [2, 0, 2, 1, 1], [2], 1000, p=0.3, delta=0.1) <= 100


def test_many_items_take_about_the_calculated_queries():
    result = find_max(range(100_000), operator.lt, p=1e-3, delta=1e-3, seed=0)
    assert result.answer == 99_999
    assert result.queries <= 2.01 * 100_000


@pytest.mark.parametrize("store", [lambda p: p, lambda p: Progress.from_json(p.to_json())])
@pytest.mark.parametrize(("find", "function"), [(find_max, operator.lt), (find_any, (7).__eq__)])
def test_a_search_in_instalments_is_the_same_search(find, function, store):
    whole, whole_calls = noisy(function, 0.2)
    expected = find(range(9), whole, **SURE)
    judge, calls = noisy(function, 0.2)
    progress = None
    for instalment in itertools.count(1):
        try:
            result = find(range(9), judge, max_queries=5, resume=progress, **SURE)
            break
        except baselines.QueryLimitReached as stop:
            progress = store(stop.progress)
            assert progress.queries == len(calls) == 5 * instalment
    assert instalment > 2
    assert (result, calls) == (expected, whole_calls)


@pytest.mark.parametrize(
    ("raised", "caught"),
    [
        (ConnectionError, baselines.SearchStopped),
        (StopIteration, baselines.SearchStopped),
        (KeyboardInterrupt, KeyboardInterrupt),
    ],
)
@pytest.mark.filterwarnings("ignore:.*started and lost")
def test_responses_outlive_an_error(raised, caught):
    def breaks_down(a, b):
        if len(calls) == 30:
            raise raised
        return judge(a, b)

    judge, calls = noisy(operator.lt, 0.2)
    with pytest.raises(caught, match="30 responses") as stop:
        find_max(range(6), breaks_down, p=0.2, delta=1e-9)
    assert isinstance(stop.value.__cause__, raised)
    progress = pickle.loads(pickle.dumps(stop.value)).progress
    assert [call[:2] for call in progress.responses] == calls
    result = find_max(range(6), judge, p=0.2, delta=1e-9, resume=progress)
    assert (result.answer, result.queries) == (5, len(calls))


@pytest.mark.parametrize("response", [None, "no", 0.7, np.array([True, False])])
def test_a_response_that_is_no_bool_is_refused(response):
    with pytest.raises(baselines.SearchStopped, match="check failed"):
        find_any([1], lambda item: response, **SURE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": 0.5}, "p must"),
        ({"delta": 0}, "delta must"),
        ({"less": None}, "less must"),
        ({"items": 3}, "items must"),
        ({"max_queries": -1}, "max_queries must"),
        ({"algorithm": "noisy-or"}, "OR task"),
        ({"algorithm": "random"}, "unknown policy"),
        ({"resume": Progress("max", 5, 0)}, "over 5 items"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        find_max(**{"items": [1], "less": operator.lt, **SURE, **arguments})


def test_resuming_with_the_items_reordered_is_refused():
    with pytest.raises(baselines.QueryLimitReached) as stop:
        find_max("abc", operator.lt, max_queries=5, **SURE)
    with pytest.raises(ValueError, match="another order"):
        find_max("cba", operator.lt, resume=stop.value.progress, **SURE)


def test_progress_of_format_1_opens_and_damage_is_named():
    text = '{"format": 1, "task": "max", "n": 3, "seed": "7", "responses": [[2, 0, false]], '
    text += '"fingerprint": null}'
    assert Progress.from_json(text) == Progress("max", 3, 7, [(2, 0, False)])
    for bad in (text[:-1], text.replace("[2,", "[3,"), text.replace(": 1,", ": 4,"), "{}"):
        with pytest.raises(ValueError, match="not a saved Progress"):
            Progress.from_json(bad)
