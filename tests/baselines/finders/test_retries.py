"""The recipe of docs/judges.md for a judge that is rate-limited and hangs."""

import asyncio
import random
import re
from pathlib import Path

import pytest

from baselines import SearchStopped

pytestmark = pytest.mark.needs("tenacity")


class TooManyRequests(Exception):
    pass


@pytest.fixture
def find_best(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/judges.md").read_text("utf-8")
    (recipe,) = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S)
    monkeypatch.chdir(tmp_path)
    exec(recipe, names := {})
    return lambda judge: asyncio.run(
        names["find_best"](range(40), judge, [TooManyRequests], seconds=0.2, backoff=0.001)
    )


def test_rate_limits_and_a_hang_lose_no_call(find_best):
    async def judge(a, b):
        draws.append(rng.random())
        if len(draws) == 10:
            await asyncio.Event().wait()
        if draws[-1] < 0.02:
            raise TooManyRequests
        return a < b

    rng, draws = random.Random(0), []
    best = find_best(judge)
    assert (best.answer, best.settled, best.progress.lost) == (39, True, ())
    assert len(draws) >= best.queries + 3


def test_another_error_is_not_retried(find_best):
    async def judge(a, b):
        calls.append((a, b))
        raise PermissionError

    calls = []
    with pytest.raises(SearchStopped, match="PermissionError") as stop:
        find_best(judge)
    assert len(calls) == len(stop.value.progress.lost) <= 8
