"""The ratio at a policy's own error: in a score, in rows, and in stored runs."""

import dataclasses
import json
import pickle
from pathlib import Path

import pytest

import baselines
import noisy_env
from noisy_cli.results import ResultsFile
from noisy_env import NoisyEnv, bounds
from noisy_env.problems.noisy_or.problem import OrProblem
from noisy_env.suite import TASKS, Results, Run

TESTS = Path(__file__).parents[2]


def score_of(name, task, episodes=2000, inputs=None, **arguments):
    env = NoisyEnv(task, **arguments)
    return noisy_env.evaluate(baselines.make(name, env), env, episodes, inputs=inputs)


def test_a_policy_that_errs_far_less_than_delta_gets_the_credit():
    score = score_of("noisy-max", "max")
    bound = bounds.lower_bound("max", 8, 0.1, score.estimate)
    assert score.ratio_at_error == score.queries / bound
    assert score.ratio_at_error < 2 < 3 < score.ratio


def test_the_bound_is_that_at_the_true_noise():
    score = score_of("sequential-or", "or", n=4, true_p=0.2)
    bound = bounds.lower_bound("or", 4, 0.2, score.measured_error)
    assert score.ratio_at_error == score.queries / bound


@pytest.mark.parametrize(
    "arguments",
    [
        {"true_p": lambda rng: rng.uniform(0.2, 0.3)},
        {"true_p": 0.5},
        {"inputs": [[0, 1, 0, 0]]},
    ],
)
def test_there_is_none_where_the_bound_does_not_apply(arguments):
    score = score_of("sequential-or", "or", 500, n=4, **arguments)
    assert score.measured_error > 0
    assert score.ratio_at_error is None


@pytest.mark.parametrize("error", [0.0, 1e-250, 0.45, 0.5, 1.0])
def test_there_is_none_at_an_unseen_error_or_where_the_bound_is_under_one_query(error):
    counted = dataclasses.replace(score_of("noisy-or", "or", 20, n=2), estimate_reliable=False)
    assert dataclasses.replace(counted, error=0.1).ratio_at_error > 1
    assert dataclasses.replace(counted, error=error).ratio_at_error is None


def test_the_bound_at_the_error_is_worked_out_only_when_it_is_shown(cli, monkeypatch):
    def lower_bound(self, p, delta):
        deltas.append(delta)
        return real(self, p, delta)

    deltas = []
    real = OrProblem.lower_bound
    monkeypatch.setattr(OrProblem, "lower_bound", lower_bound)
    line = "evaluate or --n 3 --policy noisy-or --episodes 500"
    cli(line)
    for_the_table = set(deltas)
    (row,) = json.loads(cli(f"{line} --json")[1])
    assert set(deltas) - for_the_table == {row["estimate"]}


def test_a_score_is_still_plain_data():
    score = score_of("noisy-or", "or", n=3)
    pickled = pickle.dumps(score)
    assert b"Problem" not in pickled
    assert pickle.loads(pickled) == score
    assert pickle.loads(pickled).ratio_at_error == score.ratio_at_error > 1
    assert "bound_at" not in json.dumps(dataclasses.asdict(score)) + repr(score)


@pytest.mark.parametrize("true_p", [None, 0.2, 0.0])
def test_the_json_and_a_results_file_have_the_scores_figure(cli, true_p):
    flags = "max --n 4 --policy noisy-max --episodes 2000"
    if true_p is not None:
        flags += f" --true-p {true_p}"
    (printed,) = json.loads(cli(f"evaluate {flags} --json")[1])
    cli(f"sweep {flags} --jobs 1 --out r")
    expected = score_of("noisy-max", "max", n=4, true_p=true_p).ratio_at_error
    assert (expected is None) == (true_p == 0)
    assert printed["ratio_at_error"] == expected
    assert json.loads(Path("r").read_text())["ratio_at_error"] == expected


def test_a_stored_row_gets_it_on_todays_bound(tmp_path):
    (unseen,) = ResultsFile.read(TESTS / "noisy_cli" / "format_1.jsonl").rows
    assert unseen["ratio_at_error"] is None

    line, _ = (TESTS / "noisy_cli" / "format_1_search.jsonl").read_text().splitlines()
    old = json.loads(line)
    variants = [old, old | {"ratio_at_error": 9.0}, old | {"ratio_at_error": 9.0, "env": "Own-v0"}]
    (tmp_path / "r").write_text("".join(json.dumps(row) + "\n" for row in variants))
    today = old["queries"] / bounds.lower_bound("search", 8, 0.1, old["estimate"])
    rows = ResultsFile.read(tmp_path / "r").rows
    assert [row["ratio_at_error"] for row in rows] == [today, today, 9.0]


def test_a_stored_run_gets_it_on_todays_bound():
    for run in Results(TESTS / "noisy_env" / "suite" / "format_1").runs:
        task = TASKS[run.task]
        bound = bounds.lower_bound(task.task, task.n, 0.1, run.error)
        assert run.ratio_at_error == run.queries / bound


@pytest.mark.parametrize(
    "change",
    [{"error": 0.0}, {"error": None}, {"task": "Unregistered-v0"}, {"arguments": {"n": 5}}],
)
def test_a_run_has_none_if_its_error_or_its_env_is_not_known(change):
    run = Run("x", "NoisyOR-Easy-v0", 0, (1,), queries=12.0, error=0.01)
    assert run.ratio_at_error == 12 / bounds.lower_bound("or", 4, 0.1, 0.01)
    assert dataclasses.replace(run, **change).ratio_at_error is None
