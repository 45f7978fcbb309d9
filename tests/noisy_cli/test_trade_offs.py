"""Error and queries side by side: in the suite's tables, and in the picture."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import baselines
from baselines import references
from noisy_env import bounds
from noisy_env.problems import make_problem
from noisy_env.suite import TASKS, Results, Run
from noisy_env.suite.tasks import tasks_named
from tests.noisy_cli.test_benchmark import write
from tests.noisy_env.suite.support import limit_episodes
from tests.support import assert_refused

TASK = "NoisyMax-Medium-v0"
ROOT = Path(__file__).parents[2]
STORED = sorted(path.parent for path in (ROOT / "tests/noisy_env/suite").glob("*/runs.jsonl"))
ERRORS = [0.002, 0.02, 0.056]
QUERIES = [30.0, 22.0, 20.0]
PAPER = references.of_the_paper(make_problem("max", 8), 0.1, 0.01)


def bound(error):
    return bounds.lower_bound("max", 8, 0.1, error)


RATIO = np.mean([queries / bound(error) for error, queries in zip(ERRORS, QUERIES, strict=True)])


def write_seeds(errors=ERRORS, standings=("meets", "fails", "fails"), name="mine", task=TASK):
    results = Results("a")
    for seed, (error, queries, standing) in enumerate(zip(errors, QUERIES, standings, strict=True)):
        scored = {"error": error, "queries": queries, "standing": standing}
        results.add(Run(name, task, seed, (1,), curve=(0.5,), **scored))
    return results


def words(printed):
    """The text of a table in any format, with one space between its cells."""
    return " ".join(printed.replace("|", " ").replace("&", " ").split())


@pytest.mark.parametrize("format", ["table", "markdown", "latex"])
def test_a_learner_stands_beside_the_paper_and_the_bound(cli, format):
    write_seeds()
    out = words(cli(f"compare a --format {format}")[1])
    assert f"{TASK} mine 0.026 fails 2/3 24.0 {RATIO:.2f}" in out
    assert f"the paper 0.000725 calculated 59.2 {PAPER.queries / bound(PAPER.error):.2f}" in out
    assert f"lower bound 0.01 calculated {bound(0.01):.1f} 1.00" in out
    assert "means over the seeds" in out


def test_json_and_csv_have_the_figures_after_the_released_fields(cli):
    write_seeds()
    expected = {
        "error": 0.026,
        "errors_unseen": 0,
        "verdict": "fails",
        "verdict_runs": 2,
        "queries": 24,
        "ratio_at_error": RATIO,
        "lower_bound": bound(0.01),
        "paper_error": PAPER.error,
        "paper_queries": PAPER.queries,
        "paper_ratio_at_error": PAPER.queries / bound(PAPER.error),
    }
    task, overall = json.loads(cli("compare a --json")[1])
    assert {name: task[name] for name in expected} == pytest.approx(expected)
    assert {overall[name] for name in expected} == {None}
    assert list(task)[-len(expected) - 1 :] == ["marks", *expected]
    row, _ = csv.DictReader(cli("compare a --format csv")[1].splitlines())
    assert [row[name] for name in expected] == [str(task[name]) for name in expected]


def test_an_unseen_error_is_not_averaged_in_as_0(cli):
    write_seeds([0.0, 0.002, 0.003], ["undecided", "meets", "meets"])
    assert "mine unseen 1/3 undecided 1/3 24.0 -" in words(cli("compare a")[1])
    row, _ = json.loads(cli("compare a --json")[1])
    assert (row["error"], row["errors_unseen"], row["ratio_at_error"]) == (None, 1, None)


def test_a_seed_that_guesses_leaves_no_ratio_and_a_crash_is_left_out(cli):
    results = write_seeds([0.01, 0.02, 0.9])
    results.add(Run("mine", TASK, 3, (1,), failure="ZeroDivisionError"))
    assert "mine* 0.31 crashed 1/4 24.0 -" in words(cli("compare a")[1])


def test_an_env_that_is_unknown_here_has_only_what_was_measured(cli):
    write_seeds(task="Unregistered-v0")
    out = words(cli("compare a")[1])
    assert "mine 0.026 fails 2/3 24.0 -" in out
    assert "calculated" not in out


def test_the_widest_cells_stay_whole_in_80_columns(cli):
    write("a", "n" * 40, error=0.0, queries=1234.0, standing="likely meets")
    out = cli("compare a")[1]
    assert max(map(len, out.splitlines())) <= 80
    assert words(out).count("unseen 3/3 likely meets 3/3 1,234 -") == len(TASKS)


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_the_runs_of_every_release_show_their_figures(cli, folder):
    rows = {row["group"]: row for row in json.loads(cli(f"compare {folder} --json")[1])}
    lines = [json.loads(line) for line in (folder / "runs.jsonl").read_text().splitlines()]
    for env_id in {line["task"] for line in lines}:
        stored = [(line["error"], line["queries"]) for line in lines if line["task"] == env_id]
        row = rows[env_id]
        assert [row["error"], row["queries"]] == pytest.approx(np.mean(stored, axis=0))

        ratio = None
        if all(error < 0.5 for error, _ in stored):
            task, _, n = TASKS[env_id]
            ratio = np.mean([q / bounds.lower_bound(task, n, 0.1, error) for error, q in stored])
        assert row["ratio_at_error"] == pytest.approx(ratio)


def test_the_papers_tasks_have_a_mean_of_their_own(cli):
    write("a", "one", 0.8, tasks_named(["or", "max"]))
    write("a", "one", 0.2, tasks_named("search"))
    write("b", "two", 0.5, tasks_named(["or", "max"]))
    out = words(cli("compare a b")[1])
    assert "OR and MAX 0.80 (0.80-0.80) 0.50 (0.50-0.50) overall 0.60 (0.60-0.60) -" in out


def test_the_paper_runs_on_the_tasks_that_it_has_an_algorithm_for(tmp_path, monkeypatch):
    import noisy_env
    from baselines.learners import paper

    limit_episodes(monkeypatch, 50)
    arguments = {"seeds": 1, "steps": 8192, "jobs": 1}
    results = noisy_env.benchmark(paper, tmp_path, **arguments)
    assert results.tasks == tasks_named(["or", "max"])
    (run,) = [run for run in results.runs if run.task == TASK]
    assert run.queries == pytest.approx(PAPER.queries, rel=0.2)
    with pytest.warns(UserWarning, match="left out NoisySearch-Easy-v0, for which"):
        noisy_env.benchmark(paper, tmp_path, "easy", **arguments)


@pytest.mark.parametrize("task", ["NoisySearch-Easy-v0", "NoisyMax-Refereed-v0"])
def test_the_paper_is_refused_where_it_has_no_algorithm(cli, task):
    assert_refused(cli(f"benchmark paper --tasks {task} --out a"), f"no policy for {task}")
    assert not Path("a").exists()


def lines_of(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def height_at(line, errors):
    """Where the drawn line is, since it is straight between its points on a log axis."""
    return np.interp(np.log(errors), np.log(line[:, 0]), line[:, 1])


@pytest.mark.needs("matplotlib")
def test_the_picture_has_the_mean_its_intervals_the_curves_and_the_bound(cli, figures):
    from noisy_cli.pictures.trade_off import OUR_BEST
    from noisy_cli.pictures.trade_off import PAPER as PAPER_CURVE

    write_seeds()
    assert cli("compare a --out pictures")[2].count("\n") == 1
    (axes,) = figures[0].axes
    drawn = lines_of(axes)
    assert drawn["mine"] == pytest.approx(np.array([[0.026, 24]]))
    assert [text.get_text() for text in axes.texts] == [f"{RATIO:.2f}"]

    shade, error_bar, queries_bar = axes.collections
    _, error_high = stats.ttest_1samp(ERRORS, 0).confidence_interval()
    assert error_bar.get_segments()[0][:, 0] == pytest.approx([axes.get_xlim()[0], error_high])
    queries_interval = stats.ttest_1samp(QUERIES, 0).confidence_interval()
    assert queries_bar.get_segments()[0][:, 1] == pytest.approx(queries_interval)

    errors = np.geomspace(5e-4, 0.4, 50)
    expected = [bound(error) for error in errors]
    half_a_pixel = 0.5 * axes.get_ylim()[1] / axes.bbox.height
    assert height_at(drawn["lower bound"], errors) == pytest.approx(expected, abs=half_a_pixel)
    assert shade.get_paths()[0].contains_point((0.01, 0.99 * bound(0.01)))
    assert not shade.get_paths()[0].contains_point((0.01, 1.01 * bound(0.01)))
    assert height_at(drawn[PAPER_CURVE], PAPER.error) == pytest.approx(PAPER.queries)
    best = baselines.guarantee("max", 8, 0.1, 0.01)
    assert height_at(drawn[OUR_BEST], best.error) == pytest.approx(best.queries, rel=0.01)


@pytest.mark.needs("matplotlib")
def test_the_picture_puts_an_unseen_error_and_a_hopeless_run_on_its_edges(cli, figures):
    results = write_seeds([0.0, 0.02, 0.03])
    results.add(Run("mine", TASK, 3, (1,), curve=(0.0,), error=0.9, queries=900.0))
    cli("compare a --out pictures")
    (axes,) = figures[0].axes
    marks = {(line.get_marker(), *point) for line in axes.lines for point in line.get_xydata()}
    assert {("<", axes.get_xlim()[0], 30), ("o", 0.02, 22), ("o", 0.03, 20), ("^", 0.9, 1)} <= marks
    assert axes.get_ylim()[1] < 100


@pytest.mark.needs("matplotlib")
def test_no_curve_of_a_policy_dips_under_the_scalloped_bound(cli, figures):
    """Straight segments between these two deltas would pass far under OR's bound."""
    cli("sweep or --delta 0.0125 0.0014 --policy sequential-or --episodes 4000 --jobs 1 --out r")
    cli("plot r --x error --out a.png")
    (axes,) = figures[0].axes
    drawn = lines_of(axes)
    floor = drawn.pop("lower bound")
    points = drawn["sequential-or"]
    middle = np.sqrt(points[:, 0].prod())
    assert points[:, 1].mean() < 0.95 * height_at(floor, middle)

    curves = [line for line in drawn.values() if len(line) > 10]
    assert len(curves) == 2
    (markers,) = [line for line in axes.lines if line.get_label() == "sequential-or"]
    assert markers.get_linestyle() == "None"
    for curve in curves:
        errors = np.geomspace(curve[0, 0], curve[-1, 0], 2000)
        assert (height_at(curve, errors) >= height_at(floor, errors)).all()

    rows = [json.loads(line) for line in Path("r").read_text().splitlines()]
    numbers = {text.get_text() for text in axes.texts}
    assert numbers == {f"{row['ratio_at_error']:.2f}" for row in rows}
