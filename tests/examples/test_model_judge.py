"""examples/model_judge.py: its recipe, and a run on the smallest real model that follows it."""

import random
import runpy
import sys
from pathlib import Path

import pytest

from tests.support import assert_rate

EXAMPLE = str(Path(__file__).parents[2] / "examples/model_judge.py")
MODEL = "google/flan-t5-small"


def test_the_recipe_cancels_a_liking_for_a_place_and_asks_each_order_once():
    def prefers_second(first, second):
        asked.append(first + second)
        return {"ab": 0.4, "ba": 0.1}[first + second]

    asked = []
    less = runpy.run_path(EXAMPLE)["as_judge"](prefers_second, random.Random(0))
    assert_rate(sum(less("a", "b") for _ in range(2000)), 2000, 0.65)
    assert_rate(sum(less("b", "a") for _ in range(2000)), 2000, 0.35)
    assert asked == ["ab", "ba"]


@pytest.mark.slow
@pytest.mark.needs("torch", "transformers")
def test_a_real_model_finds_the_passage_that_answers_the_query(monkeypatch, capsys):
    example = runpy.run_path(EXAMPLE)
    try:
        example["load_preference"](MODEL, "")
    except OSError as error:
        pytest.skip(f"{MODEL} cannot be had: {error}")
    monkeypatch.setattr(sys, "argv", [EXAMPLE, "--model", MODEL, "--seed", "0"])
    example["main"]()
    answer, state, cost = capsys.readouterr().out.splitlines()
    assert "axis is tilted" in answer
    assert state.startswith("Settled")
    assert int(cost.split()[3]) <= 6 * 5
