"""Threads, asyncio, the journal, and what tells one search's items from another's."""

import asyncio
import functools
import inspect
import json
import operator
import pickle
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import baselines
from baselines import MaxSearch, SearchWarning, afind_all, afind_any, afind_max, find_any, find_max

STORED = Path(__file__).parent / "format_1"


def counting(function):
    calls = []
    return lambda *items: (calls.append(items), function(*items))[1], calls


def test_threads_make_calls_at_once_and_every_paid_call_is_counted():
    together = threading.Barrier(8, timeout=30)

    def less(a, b):
        if len(calls) <= 8:
            together.wait()
        return a < b

    judge, calls = counting(less)
    result = find_max(range(32), judge, delta=0.05, seed=0, workers=8)
    assert (result.answer, result.queries) == (31, len(calls))


def test_a_failure_on_one_thread_keeps_the_responses_of_the_others():
    def check(item):
        if item == 5:
            raise ConnectionError
        answered.append(item)
        return False

    answered = []
    with pytest.raises(baselines.SearchStopped) as stop:
        find_any(range(20), check, rates=(0, 1), delta=0.01, workers=8, seed=0)
    assert isinstance(stop.value.__cause__, ConnectionError)
    rest, calls = counting(lambda item: False)
    assert not find_any(range(20), rest, rates=(0, 1), delta=0.01, resume=stop.value.progress)
    assert sorted(answered + [item for (item,) in calls]) == list(range(20))


def test_async_calls_overlap_and_give_the_result_of_threads():
    async def less(a, b):
        flying.append(flying[-1] + 1)
        await asyncio.sleep(0)
        flying.append(flying[-1] - 1)
        return a < b

    async def flagged(item):
        return item == 3

    flying, arguments = [0], {"delta": 0.05, "seed": 0, "workers": 4}
    result = asyncio.run(afind_max(range(16), less, **arguments))
    threaded = find_max(range(16), operator.lt, **arguments)
    # They differ only in the calls that were under way at the end.
    assert (result.answer, result.responses[:70]) == (15, threaded.responses[:70])
    assert max(flying) == 4
    assert asyncio.run(afind_any(range(9), flagged, p=0.1, **arguments)).index == 3
    assert asyncio.run(afind_all(range(9), flagged, rates=(0.1, 1), **arguments)).items == [3]


@pytest.mark.parametrize("name", ["find_max", "find_top", "find_any", "find_all", "find_first"])
def test_an_async_search_takes_and_documents_the_arguments_of_the_plain_one(name):
    def arguments(function):
        parameters = inspect.signature(function).parameters.values()
        return [(one.name, one.kind, one.default) for one in parameters]

    find, afind = getattr(baselines, name), getattr(baselines, f"a{name}")
    assert arguments(afind) == arguments(find)
    sections = dict(re.findall(r"^(\w+):\n((?: .*\n?)+)", inspect.getdoc(afind), re.M))
    assert list(sections) == ["Args", "Returns", "Raises"]
    documented = re.findall(r"^    (\w+): ", sections["Args"], re.M)
    assert documented == list(inspect.signature(afind).parameters)
    assert "CancelledError" in sections["Raises"]
    assert "thread" not in afind.__doc__


def test_no_call_starts_after_a_cancel(tmp_path):
    async def main():
        async def less(a, b):
            started.append((a, b))
            if len(started) > 10:
                task.cancel()
                await asyncio.Event().wait()
            return a < b

        task = asyncio.ensure_future(
            afind_max(range(16), less, delta=0.05, workers=4, journal=path)
        )
        with pytest.raises(asyncio.CancelledError):
            await task
        count = len(started)
        for _ in range(10):
            await asyncio.sleep(0)
        assert len(started) == count <= 14
        assert len(asyncio.all_tasks()) == 1

    started, path = [], tmp_path / "calls.jsonl"
    asyncio.run(main())
    assert path.read_text().count('"said"') == 10


def test_an_async_function_is_sent_to_the_async_search():
    async def less(a, b):
        pytest.fail("called")

    class Judge:
        __call__ = staticmethod(less)

    for function in (less, functools.partial(less), Judge()):
        with pytest.raises(TypeError, match="use await afind_max"):
            find_max("ab", function, delta=0.1)
    with pytest.raises(baselines.SearchStopped, match="use await afind_any"):
        find_any("ab", lambda a: less(a, a), p=0.1, delta=0.1)


def test_the_bar_ends_on_the_calls_made(capsys):
    result = find_max(range(5), operator.lt, delta=0.1, progress=True)
    assert f"{result.queries} calls, 1 in question" in capsys.readouterr().err


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize("p", [None, 0.2])
@pytest.mark.filterwarnings("ignore:.*started and lost")
def test_a_killed_search_carries_on_from_its_journal(tmp_path, stop, p):
    code = f"""
import itertools, os, baselines
count = itertools.count()
def less(a, b):
    if next(count) == 25: os.kill(os.getpid(), {int(stop)})
    return a < b
baselines.find_max(range(9), less, p={p}, delta=1e-3, seed=4, journal="calls.jsonl")
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -stop
    whole = find_max(range(9), operator.lt, p=p, delta=1e-3, seed=4)
    less, calls = counting(operator.lt)
    for _ in range(2):
        result = find_max(range(9), less, p=p, delta=1e-3, journal=tmp_path / "calls.jsonl")
        assert (result.answer, result.responses[:25]) == (8, whole.responses[:25])
        assert result.progress.lost == ((25, whole.responses[25][:2]),)
        assert calls == [call[:2] for call in result.responses[25:]]


@pytest.fixture
def journal(tmp_path):
    path = tmp_path / "calls.jsonl"
    find_max("abcde", operator.lt, delta=0.01, seed=0, journal=path)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("cut", "ending", "lost"), [(0, "", 0), (1, "", 0), (9, "", 1), (9, "\r\n", 1)]
)
def test_a_journal_outlives_a_torn_line_and_an_editor(journal, encoding, cut, ending, lost):
    text = journal.read_text()
    journal.write_bytes((text[: len(text) - cut].replace("\n", "\r\n") + ending).encode(encoding))
    less, calls = counting(operator.lt)
    for _ in range(2):
        result = find_max("abcde", less, delta=0.01, journal=journal)
        assert (result.answer, len(result.progress.lost), bool(calls)) == ("e", lost, lost)
        assert result.queries - len(calls) == text.count('"said"') - lost


@pytest.mark.parametrize(
    ("items", "spoil", "message"),
    [
        ("abced", lambda text: text, "another search"),
        ("abcde", lambda text: text[:-2] + ",}\n", "bad JSON"),
        ("abcd", lambda text: text, "another search"),
        ("abcde", lambda text: "my notes", "line 1: not a search's journal"),
        ("abcde", lambda text: text.replace('"format": 2', '"format": 3'), "format is 3"),
        ("abcde", lambda text: text + '{"call": 0, "at": [0, 9], "said": true}\n', "position must"),
        ("abcde", lambda text: text.replace("false", '"no"', 1), "not one call's"),
    ],
)
def test_another_file_is_refused_and_left_untouched(journal, items, spoil, message):
    journal.write_text(content := spoil(journal.read_text()))
    with pytest.raises(ValueError, match=message):
        find_max(items, pytest.fail, delta=0.01, journal=journal)
    assert journal.read_text() == content


def test_two_searches_cannot_share_a_journal(journal):
    with MaxSearch("abcde", delta=0.01, journal=journal), pytest.raises(OSError, match="in use"):
        find_max("abcde", pytest.fail, delta=0.01, journal=journal)
    assert find_max("abcde", pytest.fail, delta=0.01, journal=journal).settled


def test_a_journal_of_format_1_carries_on(tmp_path):
    (tmp_path / "j").write_bytes((STORED / "journal.jsonl").read_bytes())
    less, calls = counting(operator.lt)
    result = find_max("abcde", less, delta=0.01, journal=tmp_path / "j")
    assert (result.answer, result.queries - len(calls)) == ("e", 12)


def test_progress_of_format_2_resumes_with_its_ties():
    progress = baselines.Progress.from_json((STORED.parent / "format_2/progress.json").read_text())
    less, calls = counting(lambda a, b: a < b if "e" in (a, b) else baselines.TIE)
    result = find_max("eabcd", less, delta=0.01, resume=progress)
    assert any(response[-1] is baselines.TIE for response in progress.responses)
    assert (result.answer, result.queries - len(calls)) == ("e", 12)


def test_calls_written_for_the_first_release_make_the_same_calls():
    """The file has each call's arguments and its responses, as commit fd1736e made them."""
    for case in json.loads((STORED / "searches.json").read_text()):
        rng, find = np.random.default_rng(0), getattr(baselines, case["find"])

        def noisy(*items, rng=rng):
            return (items[0] < items[1] if items[1:] else items[0] == 4) != (rng.random() < 0.2)

        result = find(range(7), noisy, p=0.2, delta=0.01, seed=3, **case["arguments"])
        assert [result.index, [list(call) for call in result.responses]] == case["result"]


@pytest.mark.parametrize("load", [pickle.loads, baselines.Progress.from_json])
def test_progress_stored_by_the_first_release_resumes(load):
    progress = load(
        (STORED / ("progress.pickle" if load is pickle.loads else "progress.json")).read_bytes()
    )
    less, calls = counting(operator.lt)
    result = find_max(np.arange(6), less, p=0.2, delta=0.01, resume=progress)
    assert (result.answer, result.queries - len(calls)) == (5, 10)


class Opaque:
    def __init__(self, name):
        self.name = name


@pytest.mark.parametrize(
    ("items", "key"),
    [
        (np.arange(4.0), None),
        (np.eye(4), None),
        ([(1, "a"), (2, "b"), (3, "c")], None),
        ([Opaque(name) for name in "abc"], lambda item: item.name),
    ],
)
def test_resuming_in_another_order_is_refused(items, key):
    first = find_max(items, lambda a, b: True, delta=0.01, max_queries=3, key=key)
    assert (
        find_max(
            items, pytest.fail, delta=0.01, max_queries=0, key=key, resume=first.progress
        ).queries
        == 3
    )
    with pytest.raises(ValueError, match="another order"):
        find_max(items[::-1], pytest.fail, delta=0.01, key=key, resume=first.progress)


def test_a_journal_knows_dicts_and_warns_of_items_that_it_cannot_know(tmp_path):
    arguments = {"delta": 0.1, "max_queries": 0}
    find_max([{"a": 1}, {"a": 2}], pytest.fail, journal=tmp_path / "a", **arguments)
    with pytest.raises(ValueError, match="another search"):
        find_max([{"a": 2}, {"a": 1}], pytest.fail, journal=tmp_path / "a", **arguments)
    with pytest.warns(SearchWarning, match="pass key="):
        find_max([Opaque(1), Opaque(2)], pytest.fail, journal=tmp_path / "b", **arguments)


def closure(value):
    return lambda: value


@pytest.mark.parametrize(
    ("items", "key", "ways"),
    [
        ([closure(1), closure(2)], None, ["resume", "journal"]),
        ([{"a": 1}, {"a": 2}], None, ["resume"]),
        ([{"a": Opaque(1)}, {"a": Opaque(2)}], None, ["resume", "journal"]),
        ([(0, Opaque(1)), (0, Opaque(2))], None, ["resume", "journal"]),
        (["a", "A"], str.lower, ["resume", "journal"]),
        (["a", "b", "a"], None, []),
        (np.array([1, 2, 1]), None, []),
    ],
)
def test_items_that_share_a_name_draw_a_warning(tmp_path, recwarn, items, key, ways):
    find = functools.partial(find_max, items, lambda a, b: True, delta=0.1, max_queries=2, key=key)
    find(resume=find().progress)
    find(journal=tmp_path / "calls.jsonl")
    said = [str(warning.message).removeprefix("the ") for warning in recwarn]
    assert [text.split()[0] for text in said if "pass key=" in text] == ways


@pytest.mark.needs("pandas")
def test_a_data_frame_is_refused_and_a_series_goes_by_position():
    import pandas as pd

    with pytest.raises(TypeError, match=r"to_dict\('records'\)"):
        find_max(pd.DataFrame({"a": [1, 2], "b": [3, 4]}), operator.lt, delta=0.1)
    assert find_max(pd.Series([1, 9, 5], index=[7, 8, 9]), operator.lt, delta=0.1).index == 1


@pytest.mark.parametrize("count", [10**9, 10**30])
def test_too_many_items_get_the_limit(count):
    with pytest.raises(ValueError, match="from 0 to 10,000,000"):
        find_any(range(count), bool, p=0.1, delta=0.1)
