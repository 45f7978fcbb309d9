import json
from pathlib import Path

import pytest

from noisy_cli.results import ResultsFile
from noisy_env import bounds
from tests.support import assert_refused, start_cli, wait_for

SWEEP = "sweep max --n 3 5 --p 0.1 0.25 --policy noisy-max random --episodes 50"
OUT = Path("out.jsonl")


def lines(path=OUT):
    return sorted(Path(path).read_text().splitlines())


@pytest.fixture
def sweep(cli):
    """Runs the sweep once, and returns a function that runs it again."""

    def again(flags=""):
        return cli(f"{SWEEP} --out {OUT} --jobs 1 {flags}")

    assert again() == (0, "out.jsonl: 8 added, 0 already there, 0 failed\n", "")
    return again


def test_rows_depend_on_the_seed_alone(cli, sweep):
    cli(f"{SWEEP} --out parallel.jsonl --jobs 2")
    assert lines("parallel.jsonl") == lines()
    (row,) = json.loads(cli("evaluate max --n 5 --policy random --episodes 50 --json")[1])
    assert json.dumps(row) in lines()
    assert "8 added" in sweep("--seed 1")[1]


@pytest.mark.needs("distributed")
def test_a_dask_cluster_gives_the_same_rows(cli, sweep):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        assert cli(f"{SWEEP} --out dask.jsonl --scheduler {cluster.scheduler_address}")[0] == 0
        with Client(cluster) as client:
            executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 8
    assert lines("dask.jsonl") == lines()


@pytest.mark.parametrize("cut", [1, 5, 300])
def test_a_file_cut_anywhere_is_completed(sweep, cut):
    whole = OUT.read_bytes()
    for length in (cut, whole.index(b"\n") + cut - 1, len(whole) - cut):
        OUT.write_bytes(whole[:length])
        assert sweep()[0] == 0
        assert lines() == sorted(whole.decode().splitlines())
    assert "0 added, 8 already there" in sweep()[1]


def test_rows_are_saved_as_they_finish_and_outlive_a_kill(cli):
    Path("slow.py").write_text(
        "import pathlib, time\n"
        "def act(obs):\n"
        "    while not pathlib.Path('go').exists(): time.sleep(0.05)\n"
        "    return 3\n"
    )
    line = f"sweep max --n 3 --policy random slow:act --episodes 5 --jobs 1 --out {OUT}"
    process = start_cli(line)
    wait_for(lambda: OUT.exists() and OUT.read_text().endswith("\n"), process)
    process.kill()
    process.wait()
    Path("go").touch()
    assert "1 added, 1 already there" in cli(line)[1]


def test_one_failing_cell_loses_no_other(cli):
    Path("picky.py").write_text("def act(obs): return 1 // (len(obs) - 5)")
    code, out, err = cli(f"sweep max --n 2 3 --policy picky:act random --episodes 5 --out {OUT}")
    assert (code, len(lines())) == (1, 2)
    assert "2 failed" in out
    assert "picky:act failed at n=3, p=0.1, delta=0.01: ZeroDivisionError" in err


@pytest.mark.parametrize(
    "content",
    [b"notes", b"a,b\n1,2\n", b'{"format": 1}\n', b'{"other": ', b"\x89PNG\xff", b"[1]\n", b"\xc3"],
)
def test_a_foreign_file_is_left_untouched(cli, content):
    OUT.write_bytes(content)
    assert_refused(cli(f"{SWEEP} --out {OUT}"), "out.jsonl, line 1")
    assert OUT.read_bytes() == content


def test_bad_requests_write_nothing(cli):
    assert_refused(cli(f"sweep or --p 0.1 0.499999 --out {OUT}"), "--force")
    assert_refused(cli(f"sweep or --p 0.1 0.7 --out {OUT}"), "got 0.7")
    assert_refused(cli(f"sweep or --jobs 0 --out {OUT}"), "jobs must")
    assert not OUT.exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\n \n"])
def test_a_file_saved_elsewhere_reads_the_same_and_can_be_added_to(sweep, encoding, line_end):
    rows = ResultsFile.read(OUT).rows
    OUT.write_bytes(line_end.join(OUT.read_text().splitlines()[:-1]).encode(encoding))
    assert ResultsFile.read(OUT).rows == rows[:-1]
    assert "1 added" in sweep()[1]
    OUT.write_bytes(OUT.read_bytes()[:-21])
    assert "1 added" in sweep()[1]
    assert ResultsFile.read(OUT).rows == rows


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "upgrade"),
        ('"p": 0.1', '"p": "0,1"', "p must be a number"),
        ('"ratio"', '"ration"', 'lacks "ratio"'),
        ("}]}", "", "bad JSON"),
    ],
)
def test_damage_is_named_with_its_line(sweep, old, new, cause):
    first = lines()[0]
    OUT.write_text(f"{first}\n\n{first.replace(old, new)}\n")
    assert_refused(sweep(), "line 3", cause)


def test_a_file_of_format_1_opens():
    (row,) = ResultsFile.read(Path(__file__).parent / "format_1.jsonl").rows
    assert (row["policy"], row["n"], row["families"][0]["episodes"]) == ("noisy-max", 4, 100)


def test_a_row_with_no_estimate_counts_as_done_and_another_budget_does_not(cli):
    OUT.write_bytes((Path(__file__).parent / "format_1.jsonl").read_bytes())
    line = f"sweep max --n 4 --policy noisy-max --episodes 100 --jobs 1 --out {OUT}"
    assert "0 added, 1 already there" in cli(line)[1]
    assert "1 added, 0 already there" in cli(f"{line} --max-queries 20")[1]


def test_rows_of_an_older_bound_are_read_on_todays_and_the_file_keeps_them(cli):
    stored = (Path(__file__).parent / "format_1_search.jsonl").read_text()
    OUT.write_text(stored)
    line = "sweep search --n 4 8 --policy binary-search --episodes 100 --jobs 1 --out"
    _, out, err = cli(f"{line} {OUT}")
    assert "0 added, 2 already there" in out
    assert "in 2 of the rows of out.jsonl, the ratio or efficiency is of an older bound" in err
    assert OUT.read_text() == stored
    cli(f"{line} fresh.jsonl")
    assert not cli(f"{line} fresh.jsonl")[2]
    fresh = ResultsFile.read(Path("fresh.jsonl")).rows
    for old, new in zip(ResultsFile.read(OUT).rows, fresh, strict=True):
        assert new["least_cost"] == bounds.least_cost("search", new["n"], 0.1, 0.01)
        for name in ("lower_bound", "ratio", "least_cost", "efficiency", "efficiency_se"):
            assert old[name] == pytest.approx(new[name])


def test_rows_of_max_that_hold_an_older_least_cost_are_read_on_todays(cli):
    stored = (Path(__file__).parent / "format_1_max.jsonl").read_text()
    OUT.write_text(stored)
    line = "sweep max --n 4 8 --policy champion-max tournament-max --episodes 100 --jobs 1 --out"
    _, out, err = cli(f"{line} {OUT}")
    assert "0 added, 4 already there" in out
    assert "in 4 of the rows of out.jsonl, the ratio or efficiency is of an older bound" in err
    assert OUT.read_text() == stored
    cli(f"{line} fresh.jsonl")
    assert not cli(f"{line} fresh.jsonl")[2]
    fresh = ResultsFile.read(Path("fresh.jsonl")).rows
    for old, new in zip(ResultsFile.read(OUT).rows, fresh, strict=True):
        assert new["least_cost"] == bounds.least_cost("max", new["n"], 0.1, 0.01)
        for name in ("lower_bound", "ratio", "least_cost", "efficiency", "efficiency_se"):
            assert old[name] == pytest.approx(new[name])


def test_a_row_of_max_with_no_efficiency_is_read_on_todays_bound():
    (row,) = ResultsFile.read(Path(__file__).parent / "format_1.jsonl").rows
    assert row["lower_bound"] == bounds.lower_bound("max", 4, 0.1, 0.01)
    assert row["ratio"] == row["queries"] / row["lower_bound"]


def test_an_old_row_whose_bound_stands_gets_no_warning(cli, sweep):
    rows = [json.loads(line) for line in lines()]
    for row in rows:
        del row["least_cost"]
    OUT.write_text("".join(json.dumps(row) + "\n" for row in rows))
    assert sweep() == (0, "out.jsonl: 0 added, 8 already there, 0 failed\n", "")
