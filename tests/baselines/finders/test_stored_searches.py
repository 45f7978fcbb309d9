"""The formats that `test_search_drivers.py` has no sample of, and the journal's lock."""

import importlib
import json
import operator
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from baselines import TIE, MaxSearch, Progress, find_all, find_max

HERE = Path(__file__).parent
CHECKS = {"rates": (0.2, 0.6), "delta": 0.05}


def test_checks_stored_in_format_1_are_rounded_as_they_were(tmp_path):
    """The release had settled this search. Other random draws would open some items again."""
    path = shutil.copy(HERE / "format_1/checks.jsonl", tmp_path)
    result = find_all(range(12), pytest.fail, journal=path, **CHECKS)
    assert Path(path).read_bytes() == (HERE / "format_1/checks.jsonl").read_bytes()
    resume = Progress.from_json(result.progress.to_json())
    assert find_all(range(12), pytest.fail, resume=resume, **CHECKS).indices == [3]


def test_a_journal_of_format_1_says_where_format_2_begins(tmp_path):
    path = Path(shutil.copy(HERE / "format_1/journal.jsonl", tmp_path))
    first = find_max("abcde", operator.lt, delta=0.01, journal=path)
    lines = list(map(json.loads, path.read_text().splitlines()))
    assert [(i, line["format"]) for i, line in enumerate(lines) if "format" in line] == [
        (0, 1),
        (13, 2),
    ]
    assert find_max("abcde", pytest.fail, delta=0.01, journal=path).progress == first.progress


def test_a_released_pickle_with_a_tie_opens():
    result = pickle.loads((HERE / "format_2/result.pickle").read_bytes())
    assert [call[-1] for call in result.responses] == [TIE] * 3
    assert find_max("ab", operator.lt, delta=0.1, resume=result.progress).answer == "b"


def test_journal_2_and_progress_3_hold_the_same_search_with_its_lost_call(tmp_path):
    progress = Progress.from_json((HERE / "format_3/progress.json").read_text())
    assert (progress.queries, [place for place, _ in progress.lost], progress.stream) == (5, [1], 1)
    path = shutil.copy(HERE / "format_2/journal.jsonl", tmp_path)
    by_journal = find_all(range(4), (3).__eq__, journal=path, **CHECKS)
    assert by_journal.progress == find_all(range(4), (3).__eq__, resume=progress, **CHECKS).progress
    assert by_journal.indices == [3]


KILLED_AFTER_A_FORK = """
import os, signal, baselines
def less(a, b):
    ready, say_ready = os.pipe()
    if not os.fork():
        os.write(say_ready, b"!")
        os.read(0, 1)
        os._exit(0)
    os.read(ready, 1)
    os.kill(os.getpid(), signal.SIGKILL)
baselines.find_max("ab", less, delta=0.1, journal="calls.jsonl")
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_helper_that_the_judge_forked_does_not_keep_the_journal_locked(tmp_path):
    command = [sys.executable, "-c", KILLED_AFTER_A_FORK]
    # The forked process lives until its standard input is closed, at the end of the block.
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE) as search:
        assert search.wait() == -9
        assert find_max("ab", operator.lt, delta=0.1, journal=tmp_path / "calls.jsonl").settled


def test_a_journal_is_locked_where_there_is_no_flock(tmp_path, monkeypatch):
    importlib.import_module("filelock")
    monkeypatch.setitem(sys.modules, "fcntl", None)
    arguments = {"delta": 0.1, "journal": tmp_path / "calls.jsonl"}
    with MaxSearch("ab", **arguments), pytest.raises(OSError, match="in use"):
        find_max("ab", pytest.fail, **arguments)
    assert find_max("ab", operator.lt, **arguments).settled
