import csv
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from noisy_env.suite import TASKS, Results, Run, marks
from tests.support import assert_refused

QUICK = "--tasks NoisyOR-Easy-v0 NoisyMax-Easy-v0 --seeds 2 --steps 8192 --jobs 1"
LEARNER = """
import os, signal
os.system("echo importing")

def learn(envs, seed, steps, answer=0):
    os.system("echo training")
    if envs.problem.task == "max":
        os._exit(0) if seed else os.kill(os.getpid(), signal.SIGSEGV)
    for _ in range(40):
        envs.step([0] * envs.num_envs)
    yield lambda obs: 4 + answer
"""
NAME = r"=1+2 | <b>*a*</b> [x](y) \input{z} 5% & $_"


def write(folder, name, score=0.5, tasks=TASKS, **fields):
    results = Results(folder)
    for task in tasks:
        for seed, shift in enumerate((-0.01, 0, 0.01)):
            scored = {"curve": (score + shift,), "steps_used": 1, "standing": "fails"}
            results.add(Run(name, task, seed, (1,), **scored | fields))
    return results


def test_learners_are_compared_by_task_and_tier(cli):
    write("a", "one", 0.25)
    write("a", "one", 0.75, ["NoisyMax-Refereed-v0"])
    write("b", "two", tasks=["NoisyOR-Easy-v0"], standing="proven")
    lines = [" ".join(line.split()) for line in cli("compare a b")[1].splitlines()]
    assert "NoisyOR-Easy-v0 0.25 (0.23-0.27) 0.50 (0.48-0.52)" in lines
    assert {"Easy 0.25 (0.24-0.26) -", "overall 0.25 (0.25-0.25) -"} <= set(lines)
    assert {"one 12 0.25 (0.25-0.25) - 0/36 36/36 -", "two 1 0.50 (0.48-0.52) - 3/3 0/3 -"} <= set(
        lines
    )
    rows = {(r["learner"], r["group"]): r["mean"] for r in json.loads(cli("compare a b --json")[1])}
    assert (rows["one", "overall"], rows["one", "NoisyMax-Refereed-v0"]) == (0.25, 0.75)


def test_the_return_and_the_largest_loss_are_shown(cli):
    folder = Path(__file__).parents[1] / "noisy_env" / "suite" / "format_2"
    run = Results(folder).runs[0]
    found = run.diagnosis
    cells = f"{run.efficiency:.2f} {found.mean_return:.2f} 0/1 1/1 {found.largest_loss}"
    assert cells.replace("_", " ") in " ".join(cli(f"compare {folder}")[1].split())


def test_25_folders_keep_every_figure_whole(cli):
    for k in range(25):
        write(f"f{k}", f"a-learner-with-a-long-name-{k}", 0.1 + k / 50, ["NoisySearch-Memory-v0"])
    out = cli(f"compare {' '.join(f'f{k}' for k in range(25))}")[1]
    for mean in (0.1 + k / 50 for k in range(25)):
        assert out.count(f"{mean:.2f} ({mean - 0.0248:.2f}-{mean + 0.0248:.2f})") == 3
    assert max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ("--format csv", f"'{NAME}"),
        ("--format markdown", r"=1+2 \| \<b\>\*a\*\</b\> \[x\](y) \\input\{z\} 5% \& \$\_\*"),
        ("--format latex", r"[x](y) \textbackslash{}input\{z\} 5\% \& \$\_*"),
        ("--json", json.dumps(NAME)),
        ("", "[x](y)"),
    ],
)
def test_in_every_format_a_name_stays_text_and_a_mark_shows(cli, flags, name):
    write("a", NAME, marks=(marks.OWN_ENV,), uses=("delta",))
    out = " ".join(cli(f"compare a {flags}")[1].split())
    assert name in out
    assert marks.OWN_ENV in out
    assert "uses delta" in out


@pytest.mark.parametrize(
    ("standing", "met", "failed"),
    [
        ("proven", 3, 0),
        ("meets", 3, 0),
        ("likely meets", 0, 0),
        ("undecided", 0, 0),
        ("fails", 0, 3),
    ],
)
def test_a_run_met_delta_only_if_its_verdict_is_meets(cli, standing, met, failed):
    write("a", "one", tasks=["NoisyOR-Easy-v0"], standing=standing)
    row = json.loads(cli("compare a --json")[1])[0]
    assert (row["delta_met"], row["delta_failed"]) == (met, failed)


def test_a_part_done_folder_gives_the_range_of_its_seeds(cli):
    results = write("a", "one", tasks=["NoisyOR-Easy-v0"])
    assert "steps, 3 seeds" in cli("compare a")[1]
    results.add(Run("one", "NoisyMax-Easy-v0", 7, (1,), curve=(0.5,)))
    assert "steps, 1 to 3 seeds a task" in cli("compare a")[1]


@pytest.mark.parametrize("mark", [marks.NO_BOUND, marks.CONVERTED])
def test_a_figure_that_was_not_measured_is_not_shown_as_0(cli, mark):
    write("a", "one", tasks=["Own-v0"], curve=(0.0,), standing=None, marks=(mark,))
    assert "Own-v0 - - - - -" in " ".join(cli("compare a")[1].split())
    (row,) = json.loads(cli("compare a --json")[1])
    assert (row["mean"], row["low"], row["high"], row["runs"]) == (None, None, None, 3)


@pytest.mark.needs("matplotlib")
def test_the_pictures_leave_out_an_efficiency_that_was_not_measured(cli, figures):
    write("a", "one", tasks=["Own-v0"], curve=(0.0,), marks=(marks.NO_BOUND,))
    assert cli("compare a --out pictures")[0] == 0
    _, curves, grid = (figure.axes[0] for figure in figures)
    assert not curves.lines
    assert [text.get_text() for text in grid.texts] == ["unknown"]


@pytest.mark.needs("matplotlib")
@pytest.mark.parametrize("sample", ["format_1", "format_2"])
def test_plot_and_sweep_send_a_benchmarks_runs_to_compare(cli, sample):
    shutil.copytree(Path(__file__).parents[1] / "noisy_env" / "suite" / sample, "a")
    Path("printed.json").write_text(cli("compare a --json")[1])
    for given in ("a/runs.jsonl", "a", "printed.json"):
        assert_refused(cli(f"plot {given} --out a.png"), "use noisy-env compare")
    assert_refused(cli("sweep or --out a/runs.jsonl"), "this is from benchmark")


def test_compare_sends_a_sweeps_results_to_plot(cli):
    Path("swept").mkdir()
    for name in ("results.jsonl", "swept/runs.jsonl"):
        shutil.copy(Path(__file__).parent / "format_1.jsonl", name)
    assert_refused(cli("compare results.jsonl"), "use noisy-env plot")
    assert_refused(cli("compare swept"), "use noisy-env plot")
    write("mine", "one")
    assert_refused(cli("compare mine/runs.jsonl"), "give its folder, mine")


def test_the_csv_has_the_figures(cli):
    results = write("a", "one")
    *_, row = csv.DictReader(cli("compare a --format csv")[1].splitlines())
    assert (row["group"], row["delta_failed"]) == ("overall", "36")
    assert tuple(float(row[key]) for key in ("mean", "low", "high")) == results.efficiency()


@pytest.mark.slow
def test_with_one_job_a_death_costs_its_run_and_the_json_stays_whole(tmp_path):
    (tmp_path / "dying.py").write_text(LEARNER)
    line = f"-m noisy_cli benchmark dying:learn {QUICK} --option answer=1 --out a --json"
    done = subprocess.run([sys.executable, *line.split()], cwd=tmp_path, capture_output=True)
    rows = json.loads(done.stdout)
    assert (done.returncode, [row["mean"] > 0 for row in rows]) == (1, [True, False, True])
    assert rows[0]["marks"] == [marks.CRASH, marks.TOO_MANY_STEPS]
    assert b"crashed on NoisyMax-Easy-v0 with seed 1: a worker process died" in done.stderr
    assert Results(tmp_path / "a").runs[0].options == {"answer": 1}


@pytest.mark.slow
def test_a_users_own_problem_runs_on_a_worker(cli, registries):
    example = Path(__file__).parents[2] / "examples" / "threshold.py"
    env_id = re.search(r'env_id = "(.*?)"', example.read_text())[1]
    code, out, _ = cli(
        f"benchmark random {QUICK} --seeds 1 --tasks {example}:{env_id} --out a --json"
    )
    sys.modules.pop("threshold")
    (row,) = json.loads(out)
    assert (code, row["group"], row["mean"] > 0) == (0, env_id, True)


@pytest.mark.needs("matplotlib")
def test_the_pictures_show_the_scores_and_marks_in_lasting_colours(cli):
    from matplotlib.colors import to_hex

    from noisy_cli.pictures import suite

    tasks = ["NoisyOR-Easy-v0", "Unregistered-v0"]
    mine = write("a", "$mine$", 0.37, tasks)
    fixed = write("b", "fixed", tasks=tasks, steps_used=0, marks=(marks.NO_STEPS,))
    cli("compare a b --out both")
    assert {"trade-off.png", "curves.png", "tasks.png"} == {
        path.name for path in Path("both").iterdir()
    }
    suite.draw_grid({"$mine$": mine, "fixed": fixed}, Path("grid.svg"))
    for text in ("$mine$", ">0.37<", "fixed*", "took no steps", "fails delta in 6 of 6"):
        assert text in Path("grid.svg").read_text()
    for learners in ({"a": mine}, {"b": fixed, "a": mine}):
        suite.draw_curves(learners, Path("curves.svg"))
        picture = Path("curves.svg").read_text()
        assert to_hex(suite.colour_of(mine)) in picture
        assert ("stroke-dasharray" in picture) == ("b" in learners)


@pytest.mark.slow
@pytest.mark.needs("sb3_contrib")
@pytest.mark.parametrize("learner", ["ppo", "a2c", "dqn", "recurrent-ppo"])
def test_a_stock_learner_trains_for_its_steps(cli, learner):
    assert cli(f"benchmark {learner} {QUICK} --seeds 1 --tasks NoisyOR-Memory-v0 --out a")[0] == 0
    (run,) = Results("a").runs
    assert (run.steps_used, run.failure) == (8192, None)


def test_mistakes(cli):
    assert_refused(cli("benchmark refrence --out a"), "did you mean 'reference'")
    assert_refused(cli("benchmark nothing:learn --out a"), "cannot load learner 'nothing:learn'")
    assert_refused(cli("benchmark random --option a --out a"), "must be NAME=VALUE")
    assert_refused(cli("benchmark random --option a=1 --out a"), "keyword argument 'a'")
    assert_refused(cli("compare a --format xml"), "format")
    assert_refused(cli("compare a"), "a has no runs")


def test_other_commands_take_a_suite_id(cli):
    (row,) = json.loads(cli("evaluate NoisyMax-Memory-v0 --policy random --episodes 5 --json")[1])
    assert (row["env"], row["n"], row["obs_type"]) == ("NoisyMax-v0", 4, "query_response")
    assert json.loads(cli("bounds noisysearch-hard-v0 --json")[1])[0]["n"] == 64


@pytest.mark.needs("matplotlib")
def test_a_tuned_learner_keeps_its_colour_unless_it_stands_beside_itself(tmp_path):
    from noisy_cli.pictures.suite import colour_of
    from noisy_env.suite import Run

    plain, tuned = Results(tmp_path / "a"), Results(tmp_path / "b")
    for results, options in ((plain, {}), (tuned, {"ent_coef": 0.01})):
        results.add(Run("ppo", "NoisyOR-Easy-v0", 0, (8192,), curve=(0.5,), options=options))
    assert colour_of(tuned, [tuned]) == colour_of(plain, [plain, tuned])
    assert colour_of(tuned, [plain, tuned]) != colour_of(plain)
