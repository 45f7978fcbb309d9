import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image

from tests.support import assert_refused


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
def test_the_error_axis_has_the_estimate_and_for_an_old_row_the_count(cli):
    from matplotlib.figure import Figure

    from noisy_cli import plots
    from noisy_cli.results import ResultsFile

    Path("r.jsonl").write_bytes((Path(__file__).parent / "format_1.jsonl").read_bytes())
    cli("sweep max --n 4 --delta 1e-20 --policy champion-max --episodes 3000 --out r.jsonl")
    old, new = rows = ResultsFile.read(Path("r.jsonl")).rows
    axes = Figure().add_subplot()
    plots._draw_trade_off(axes, plots.Panel("error", rows), {row["policy"]: "k" for row in rows})
    drawn = {(line.get_marker(), *point) for line in axes.lines for point in line.get_xydata()}
    assert drawn >= {
        ("o", new["estimate"], new["queries"]),
        ("<", old["error_high"], old["queries"]),
    }
    assert cli("plot r.jsonl --out a.png")[0] == 0
