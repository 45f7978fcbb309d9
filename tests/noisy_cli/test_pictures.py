import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image

from noisy_env.theory import bounds
from tests.support import assert_refused


def lines_of(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


@pytest.mark.slow
@pytest.mark.needs("matplotlib")
def test_a_plot_shows_the_rows_and_the_bounds_on_a_useful_scale(cli, figures):
    cli(
        "sweep max --n 4 8 16 --p 0.1 0.25 --policy noisy-max random "
        "--episodes 3000 --jobs 1 --out r"
    )
    rows = [json.loads(line) for line in Path("r").read_text().splitlines()]
    shown = sorted(
        (r for r in rows if (r["policy"], r["p"]) == ("noisy-max", 0.1)), key=lambda r: r["n"]
    )
    cli("plot r --out a.png")
    ratios, errors, _, _ = figures[0].axes
    assert lines_of(ratios)["noisy-max"].tolist() == [[r["n"], r["ratio"]] for r in shown]
    assert set(lines_of(ratios)["lower bound"][:, 1]) == {1}
    headline = [
        bounds.asymptotic(r["n"], 0.1, 0.01) / bounds.lower_bound("max", r["n"], 0.1, 0.01)
        for r in shown
    ]
    assert lines_of(ratios)["asymptotic count"][:, 1] == pytest.approx(headline)
    assert ratios.get_ylim()[0] > 0.8
    assert lines_of(errors)["noisy-max"].tolist() == [[r["n"], r["estimate"]] for r in shown]
    assert set(lines_of(errors)["delta"][:, 1]) == {0.01}

    cli("plot r --out a.png --x error")
    drawn = lines_of(figures[1].axes[0])
    assert drawn["noisy-max"].tolist() == [[shown[0]["estimate"], shown[0]["queries"]]]
    assert set(drawn["delta"][:, 0]) == {0.01}
    for error, queries in drawn["lower bound"]:
        assert queries == pytest.approx(bounds.lower_bound("max", 4, 0.1, error))
    assert max(figures[1].axes[0].get_xticks()) < 1


@pytest.mark.needs("matplotlib")
def test_policies_that_coincide_are_all_seen_and_the_symbols_are_defined(cli, figures):
    cli("sweep max --n 3 4 --policy champion-max random --episodes 200 --jobs 1 --out r")
    rows = [json.loads(line) for line in Path("r").read_text().splitlines()]
    twins = ["betting-max", "ppo-any", "ppo", "noisy-max", *(f"mine:{i}" for i in range(6))]
    sound = [row for row in rows if row["policy"] == "champion-max"]
    rows += [row | {"policy": name} for row in sound for name in twins]
    Path("r").write_text("".join(json.dumps(row) + "\n" for row in rows))
    cli("plot r --out a.png")
    ratios, errors = figures[0].axes
    lines = [line for line in ratios.lines if line.get_label() in [*twins, "champion-max"]]
    assert len({str(line.get_xydata()) for line in lines}) == 1
    assert len({(line.get_marker(), line.get_markersize()) for line in lines}) == len(twins) + 1
    assert {line.get_markerfacecolor() for line in lines} == {"none"}
    for axes, edge in ((ratios, 0), (errors, 1)):
        assert lines_of(axes)["random"].tolist() == [[3, edge], [4, edge]]
        assert "at the edge: off the scale" in lines_of(axes)
    caption = " ".join(figures[0].legends[0].get_title().get_text().split())
    for phrase in ("n is the", "p the chance", "delta the error", "95%", "asymptotic count is"):
        assert phrase in caption


@pytest.mark.needs("torch", "matplotlib")
def test_the_learning_curve_marks_an_error_of_zero_at_the_edge(figures, tmp_path):
    from agents.recipe.training.runs import TrainingRun, Validation
    from noisy_cli.pictures.learning_curve import draw_learning_curve

    history = [Validation(10**6, 0.2, 30.0), Validation(2 * 10**6, 0.0, 23.0)]
    draw_learning_curve(
        TrainingRun("or", 8, 0.1, 0.01, 2 * 10**6, 0, history), [], tmp_path / "a.png"
    )
    cost, risk = (
        [point for line in axes.lines if line.get_marker() == "v" for point in line.get_xdata()]
        for axes in figures[0].axes
    )
    assert (cost, risk) == ([], [2])


@pytest.mark.needs("torch", "matplotlib")
def test_the_learning_curve_shows_each_series_in_its_own_panel(figures, tmp_path):
    from agents.recipe.training.runs import TrainingRun, Validation
    from noisy_cli.pictures.learning_curve import draw_learning_curve

    history = [Validation(10**6, 0.2, 30.0), Validation(2 * 10**6, 0.009, 23.0)]
    run = TrainingRun("or", 8, 0.1, 0.01, 2 * 10**6, 0, history, history[1])
    peer = {"policy": "union-or", "verdict": "meets", "queries": 40.0, "lower_bound": 21.6}
    draw_learning_curve(run, [peer], tmp_path / "a.png")
    cost, risk = ({**lines_of(axes), "y": axes.get_ylabel()} for axes in figures[0].axes)
    assert (cost["y"], risk["y"]) == ("worst-case mean queries", "worst-case error")
    assert cost["agent, on validation"].tolist() == [[1, 30], [2, 23]]
    assert risk["agent, on validation"].tolist() == [[1, 0.2], [2, 0.009]]
    levels = cost["lower bound"], cost["union-or"], cost["checkpoint kept"], risk["delta"]
    assert [line[0, 1] for line in levels] == [21.6, 40, 23, 0.01]


@pytest.mark.needs("matplotlib")
def test_plot_has_every_kind_of_panel_and_shows_names_as_typed(cli):
    cli(
        "sweep or --n 2 4 --p 0.001 0.45 --delta 0.1 0.01 --policy noisy-or random "
        "--episodes 30 --jobs 1 --out r.jsonl"
    )
    name = r"_runs/$\bad$ [x] <b>"
    results = Path("r.jsonl")
    results.write_text(results.read_text().replace('"random"', json.dumps(name)))
    assert cli("plot r.jsonl --out new/figure.svg") == (0, "wrote new/figure.svg\n", "")
    texts = {text.strip() for text in ElementTree.parse("new/figure.svg").getroot().itertext()}
    assert texts >= {
        name,
        "n",
        "p",
        "delta",
        "worst-case error",
        "lower bound",
        "error above delta",
    }
    assert_refused(cli("plot r.jsonl --out r.jsonl"), "out must end in .png")
    Path("empty").touch()
    assert_refused(cli("plot empty --out a.png"), "no results")


def test_watch_shows_the_same_episode_as_text_and_as_a_gif(cli):
    line = "watch max --n 3 --policy noisy-max --seed 4"
    frames = cli(line)[1].strip().split("\n\n")
    assert ["truth," in frame for frame in frames] == [False] * (len(frames) - 1) + [True]
    assert cli(f"{line} --out e.gif")[0] == 0
    with Image.open("e.gif") as gif:
        assert gif.n_frames == len(frames)


@pytest.mark.needs("matplotlib")
def test_the_error_axis_has_the_estimate_and_for_an_old_row_the_count(cli, figures):
    from noisy_cli.pictures import plots
    from noisy_cli.results import ResultsFile

    Path("r.jsonl").write_bytes((Path(__file__).parent / "format_1.jsonl").read_bytes())
    cli("sweep max --n 4 --delta 1e-20 --policy champion-max --episodes 3000 --out r.jsonl")
    old, new = rows = ResultsFile.read(Path("r.jsonl")).rows
    plots.draw_panels([plots.Panel("error", rows)], Path("both.png"))
    (axes,) = figures[0].axes
    drawn = {(line.get_marker(), *point) for line in axes.lines for point in line.get_xydata()}
    assert drawn >= {
        ("o", new["estimate"], new["queries"]),
        ("<", old["error_high"], old["queries"]),
    }
    assert cli("plot r.jsonl --out a.png")[0] == 0


@pytest.mark.needs("matplotlib")
def test_a_plot_divides_old_and_new_rows_by_the_same_bound(cli, figures):
    Path("r").write_bytes((Path(__file__).parent / "format_1_search.jsonl").read_bytes())
    cli("sweep search --n 16 --policy binary-search --episodes 100 --jobs 1 --out r")
    rows = map(json.loads, Path("r").read_text().splitlines())
    queries = {row["n"]: row["queries"] for row in rows}
    assert "older bound" in cli("plot r --out a.png")[2]
    assert dict(lines_of(figures[0].axes[0])["binary-search"]) == pytest.approx(
        {n: queries[n] / bounds.lower_bound("search", n, 0.1, 0.01) for n in (4, 8, 16)}
    )
