"""A journal that cannot be written, at each point where that can happen."""

import errno
import io
import operator
import os

import pytest

from baselines import MaxSearch, SearchStopped, find_max
from noisy_env._internal.files.lines import JsonLines
from tests.baselines.finders.support import play

ARGUMENTS = {"delta": 0.05, "seed": 0}


def no_space(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def limit_disk(monkeypatch, size):
    class SmallDisk(io.FileIO):
        def write(self, data):
            room = size - self.tell()
            return super().write(data[:room]) if room > 0 else no_space()

    monkeypatch.setattr(
        JsonLines, "open", lambda self: io.BufferedWriter(SmallDisk(self.path, "a"))
    )


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("size", [0, 50, *range(300, 400, 20)])
def test_every_paid_call_is_kept_and_both_ways_resume(tmp_path, monkeypatch, size, workers):
    def less(a, b):
        paid.append((a, b))
        return a < b

    paid, path = [], tmp_path / "calls.jsonl"
    limit_disk(monkeypatch, size)
    with pytest.raises(SearchStopped, match=r"journal failed.*No space") as stop:
        find_max(range(4), less, journal=path, workers=workers, **ARGUMENTS)
    assert sorted(call[:2] for call in stop.value.progress.responses) == sorted(paid)
    monkeypatch.undo()
    for way in ({"resume": stop.value.progress}, {"journal": path}):
        assert find_max(range(4), operator.lt, **way, **ARGUMENTS).answer == 3


def test_ask_and_tell_stop_too(tmp_path, monkeypatch):
    limit_disk(monkeypatch, 500)
    search = MaxSearch(range(4), journal=tmp_path / "calls.jsonl", **ARGUMENTS)
    with pytest.raises(SearchStopped) as stop, search:
        play(search, operator.lt)
    assert stop.value.progress.queries == search.queries > 0


def test_a_failure_on_closing_keeps_the_result_and_hides_no_other_error(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", no_space)
    monkeypatch.setattr("baselines.finders.storage.journal.SYNC_SECONDS", float("inf"))
    with pytest.raises(SearchStopped, match="journal failed") as stop:
        find_max(range(4), operator.lt, journal=tmp_path / "a", **ARGUMENTS)
    assert (stop.value.result.answer, stop.value.result.settled) == (3, True)
    with pytest.raises(SearchStopped, match="ZeroDivisionError"):
        find_max(range(4), lambda a, b: 1 / 0, journal=tmp_path / "b", **ARGUMENTS)
