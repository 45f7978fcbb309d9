"""Stored runs, and the figures made from them."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import noisy_env
from baselines.learners import guessing
from noisy_env.suite import TASKS, Results, Run, marks
from noisy_env.suite.results import interval

HERE = Path(__file__).parent


def stored(name, folder):
    shutil.copytree(HERE / name, folder, dirs_exist_ok=True)
    return [json.loads(line) for line in (folder / "runs.jsonl").read_text().splitlines()]


def results_of(folder, scores):
    results = Results(folder)
    for (seed, column), score in np.ndenumerate(scores):
        results.add(Run("x", [*TASKS][column], seed, (1,), curve=(float(score),)))
    return Results(folder)


def coverage(scores, truth):
    return np.mean([one.low <= truth <= one.high for one in map(interval, scores)])


@pytest.mark.parametrize("tasks", [1, 3, 12])
@pytest.mark.parametrize("spread", [1, 3, 20])
def test_intervals_of_three_normal_seeds_cover(tasks, spread):
    """One task's deviation is `spread` times the others'. The standard error is about 0.004."""
    deviations = np.r_[0.05, np.full(tasks - 1, 0.05 / spread)]
    scores = np.random.default_rng(0).normal(0.5, deviations[:, None], (4000, tasks, 3))
    assert 0.93 <= coverage(scores, 0.5) <= 0.98


def test_a_seed_that_collapses_halves_the_coverage():
    rng = np.random.default_rng(0)
    scores = rng.normal(0.9, 0.01, (2000, 1, 3)) * (rng.random((2000, 1, 3)) > 0.2)
    assert coverage(scores, 0.72) == pytest.approx(1 - 0.8**3, abs=0.045)


def test_two_tasks_have_the_margin_of_welchs_test(tmp_path):
    scores = np.array([[0.3, 0.6], [0.32, 0.7], [0.35, 0.62]])
    mean, low, high = results_of(tmp_path, scores).efficiency()
    welch = stats.ttest_ind(scores[:, 0], -scores[:, 1], equal_var=False).confidence_interval()
    assert (mean, low, high) == pytest.approx((scores.mean(), welch.low / 2, welch.high / 2))


def test_the_pages_recipe_on_the_matrix(tmp_path, monkeypatch):
    scores = np.array([[0.05, 0.25, 0.35, 0.99], [0.15, 0.45, 0.55, 0.65]])
    results = results_of(tmp_path, scores)
    assert np.array_equal(results.matrix(), scores)
    page = (HERE.parents[2] / "docs" / "suite.md").read_text("utf-8")
    monkeypatch.setattr(noisy_env, "benchmark", lambda *args, **kwargs: results)
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names := {"__name__": "__main__"})
    assert names["interquartile_mean"] == pytest.approx(0.4)
    assert [8 * share for share in names["profile"]] == [8, 7, 6, 5, 4, 3, 2, 1, 1, 1, 0]
    results.add(Run("x", "NoisyOR-Easy-v0", 7, (1,), curve=(0.5,)))
    with pytest.raises(ValueError, match="need the same seeds"):
        results.matrix()


def test_format_1_opens_and_a_newer_one_is_refused(tmp_path):
    lines = stored("format_1", tmp_path)
    assert Results(tmp_path).runs[0].curve == tuple(lines[0]["curve"])  # OR's bound has not moved.
    assert Results(tmp_path).marks == [marks.NO_STEPS, marks.FORMAT_1]
    (tmp_path / "runs.jsonl").write_text(json.dumps(lines[0] | {"format": 3}))
    with pytest.raises(ValueError, match=r"line 1.*format is 3; upgrade"):
        Results(tmp_path)


@pytest.mark.parametrize("sample", ["format_1_search", "format_2"])
def test_a_stored_run_is_put_on_todays_scale(tmp_path, sample):
    line = stored(sample, tmp_path)[1]
    if sample == "format_2":
        line |= {"least_cost": line["least_cost"] / 2, "curve": [x / 2 for x in line["curve"]]}
        (tmp_path / "runs.jsonl").write_text(json.dumps(line))
    run = Results(tmp_path).runs[-1]
    cost = run.queries + noisy_env.NoisyEnv("search").settings.price * run.error
    assert run.efficiency > 1.2 * line["curve"][-1]
    least = noisy_env.bounds.least_cost("search", 8, 0.1, 0.01)
    assert (run.least_cost, run.efficiency) == pytest.approx((least, least / cost))


@pytest.mark.parametrize("sample", ["format_1", "format_2_max"])
def test_a_stored_run_of_max_is_put_on_todays_scale(tmp_path, sample):
    line = stored(sample, tmp_path)[-1]
    run = Results(tmp_path).runs[-1]
    least = noisy_env.bounds.least_cost("max", 4, 0.1, 0.01)
    cost = run.queries + noisy_env.NoisyEnv("max", n=4).settings.price * run.error
    assert (run.least_cost, run.efficiency) == pytest.approx((least, least / cost))

    factor = run.efficiency / line["curve"][-1]
    assert factor > 1.05
    assert run.curve == pytest.approx([factor * efficiency for efficiency in line["curve"]])
    assert run.efficiency_se == pytest.approx(factor * line["efficiency_se"])


def test_format_2_opens_whole(tmp_path):
    line = stored("format_2", tmp_path / "a")[0]
    run = Results(tmp_path / "a").runs[0]
    Results(tmp_path / "b").add(run)
    line["diagnosis"]["illegal_moves"] = 0  # A later field, which takes its default.
    assert json.loads((tmp_path / "b" / "runs.jsonl").read_text()) == line
    assert run.diagnosis.families[0].family.startswith("ones=")


def test_a_folder_of_format_1_resumes_but_takes_no_options(tmp_path):
    stored("format_1_search", tmp_path)
    old = Results(tmp_path).runs

    def learn(envs, seed, steps, size=1):
        return guessing(envs, seed, steps)

    arguments = learn, tmp_path, ["NoisyOR-Easy-v0", "NoisyMax-Easy-v0"], 1, 16384
    with pytest.raises(ValueError, match="its own folder"):
        noisy_env.benchmark(*arguments, jobs=1, options={"size": 2})
    with pytest.warns(UserWarning, match="file has changed"):
        noisy_env.benchmark(*arguments, jobs=1)
    first, new, last = Results(tmp_path).runs
    assert ([first, last], new.task) == (old, "NoisyMax-Easy-v0")
    assert marks.CHANGED_CODE in Results(tmp_path).marks


@pytest.mark.parametrize("other", [{"learner": "b"}, {"options": {"a": 1}}, {"steps": [1, 2]}])
def test_two_learners_in_one_file_are_refused(tmp_path, other):
    first, second = stored("format_2", tmp_path)
    (tmp_path / "runs.jsonl").write_text(f"{json.dumps(first)}\n{json.dumps(second | other)}\n")
    with pytest.raises(ValueError, match="give each its own folder"):
        Results(tmp_path)


def test_crashes_under_a_misspelt_option_give_way_to_the_right_one(tmp_path):
    def run(seed, options, **outcome):
        return Run("ppo", "NoisyOR-Easy-v0", seed, (8192,), options=options, **outcome)

    for seed in (0, 1):
        Results(tmp_path).add(run(seed, {"lambda": 1}, failure="TypeError"))
    right = run(0, {"gae_lambda": 1}, curve=(0.5,))
    Results(tmp_path).check_belongs(right)
    Results(tmp_path).add(right)
    assert Results(tmp_path).runs == [right]
    with pytest.raises(ValueError, match="its own folder"):
        Results(tmp_path).check_belongs(run(1, {"gae_lambda": 0.5}))
