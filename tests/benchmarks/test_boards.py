"""The leaderboard's scripts, and the tables that they publish."""

import inspect
import json
import re
import shutil
from pathlib import Path

import pytest

import noisy_env
from benchmarks import leaderboard, pages, suite_board, tuning
from noisy_cli.commands.compare import compare
from noisy_env.suite import TASKS, Results, Run, running
from tests.noisy_env.suite.support import limit_episodes

pytestmark = pytest.mark.needs("sb3_contrib", "matplotlib")
ROOT, OLD = pages.ROOT, Path(__file__).parent / "format_1"
MINE = """
from sb3_contrib import MaskablePPO
from noisy_env.agents import SB3VecEnv

def masked(envs, seed, steps):
    model = MaskablePPO("MlpPolicy", SB3VecEnv(envs), n_steps=32, batch_size=8192, n_epochs=1)
    for goal in steps:
        yield model.learn(goal - model.num_timesteps, reset_num_timesteps=False)
"""


def block(page, name):
    text = (pages.ROOT / page).read_text("utf-8")
    return re.search(f"<!-- {name} -->\n(.*)\n<!-- /{name} -->", text, re.S)[1]


def row(page, name, label):
    (line,) = re.findall(rf"^\| {label}(?:\\\*)? \| (.*) \|$", block(page, name), re.M)
    return line.split(" | ")


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A copy of what the scripts read and write, in which scores take few episodes."""
    (tmp_path / "docs" / "images").mkdir(parents=True)
    for page in ("README.md", suite_board.PAGE, suite_board.SUITE_PAGE):
        shutil.copy(ROOT / page, tmp_path / page)
    for script in (suite_board, leaderboard):
        copy = tmp_path / script.FOLDER.relative_to(ROOT)
        shutil.copytree(script.FOLDER, copy, ignore=shutil.ignore_patterns("policies"))
        monkeypatch.setattr(script, "FOLDER", copy)
    monkeypatch.setattr(pages, "ROOT", tmp_path)
    limit_episodes(monkeypatch, 5)
    return tmp_path


def test_the_readme_the_page_and_compare_give_one_headline(capsys):
    whole = {k: one for k, one in suite_board.stored().items() if one.tasks == [*TASKS]}
    assert len(whole) >= 4
    for label, results in whole.items():
        compare((results.folder,), format="markdown")
        (headline,) = re.findall(r"^\| overall \| (.*?) \|", capsys.readouterr().out, re.M)
        assert row("README.md", "suite", label)[0] == headline
        assert row(suite_board.PAGE, "tiers", label)[0] == headline
        assert float(headline[:4]) == pytest.approx(results.matrix().mean(), abs=0.005)


def test_the_pages_show_the_stored_runs():
    for (page, name), text in suite_board.blocks(suite_board.stored()).items():
        assert block(page, name) == text
    for board in leaderboard.BOARDS.values():
        assert block(suite_board.PAGE, f"board{board.suffix}") == board.table()


@pytest.mark.parametrize("name", suite_board.ENTRIES)
def test_a_rows_command_and_the_script_ask_for_its_stored_runs(name, cli, monkeypatch):
    def remember(results, wanted):
        asked.append([(run.task, run.seed, run.steps, run.options, run.uses) for run in wanted])
        raise ValueError("nothing is trained")

    asked = []
    monkeypatch.setattr(running, "missing_runs", remember)
    (command,) = row(suite_board.PAGE, "commands", suite_board.ENTRIES[name].label)
    cli(command.strip("`").removeprefix("noisy-env "))
    with pytest.raises(ValueError, match="nothing is trained"):
        suite_board.main([name, "--out", "board"])

    by_command, by_script = asked
    assert by_command == by_script
    stored = Results(suite_board.FOLDER / name).runs
    expected = [(run.task, run.seed, run.steps, run.options or {}) for run in stored]
    assert sorted(one[:4] for one in by_command) == sorted(expected)


def test_drawing_starts_no_run_and_shows_only_what_has_runs(clone, monkeypatch):
    monkeypatch.delattr(noisy_env, "benchmark")
    shutil.rmtree(folder := suite_board.FOLDER / "belief-ppo", ignore_errors=True)
    assert "BeliefPPO" not in suite_board.stored()
    for task in TASKS:
        for seed, standing in enumerate(["meets", "likely meets"]):
            made = {"curve": (0.5,), "standing": standing, "seconds": 60, "uses": ("<p>",)}
            Results(folder).add(Run("belief-ppo", task, seed, (8192,), **made))
    suite_board.main(["--draw"])
    assert row("README.md", "suite", "BeliefPPO") == ["0.50 (0.50-0.50)", "12 of 24"]
    assert r"\*BeliefPPO: uses \<p\>." in block("README.md", "suite")
    assert row(suite_board.PAGE, "tiers", "BeliefPPO")[6:9] == ["12 of 24", "0 of 24", "12"]
    assert block(suite_board.PAGE, "seeds").count("**0.50**, 0.50") == 12


def test_fresh_runs_take_the_tuned_setting_and_leave_the_stored_ones(clone, monkeypatch):
    def benchmark(learner, out, tasks, seeds, steps, options, **kwargs):
        calls.append(options)
        real(learner, out, "NoisyOR-Easy-v0", 1, 8192, options=options, **kwargs)

    real, calls = noisy_env.benchmark, []
    monkeypatch.setattr(noisy_env, "benchmark", benchmark)
    scores = {0.9: 0.2, 0.5: 0.7}
    trials = [{"options": {"gae_lambda": k}, "efficiency": scores[k]} for k in scores]
    tuning.publish("ppo", trials)
    assert row(suite_board.PAGE, "tuning", "`ppo`") == ["`gae_lambda=0.5`", "0.70", "0.20"]
    old = suite_board.FOLDER / "ppo" / "runs.jsonl"
    shutil.copy(ROOT / "tests/noisy_env/suite/format_1/runs.jsonl", old)
    before = old.read_bytes()
    for arguments in (["ppo"], *[["ppo", "--out", str(clone / "new"), "--jobs", "1"]] * 2):
        suite_board.main(arguments)
    (line,) = (clone / "new/ppo/runs.jsonl").read_text().splitlines()
    assert (json.loads(line)["options"], json.loads(line)["failure"]) == (calls[0], None)
    assert calls == [{"gae_lambda": 0.5}] * 2
    assert old.read_bytes() == before


def test_a_trial_of_the_tuning_resumes_and_publishes_nothing(clone, monkeypatch, capsys):
    monkeypatch.setattr(tuning, "TASKS", ["NoisyOR-Easy-v0"])
    monkeypatch.setitem(tuning.SETTINGS, "a2c", tuning.SETTINGS["a2c"][:2])
    for trained in (2, 0):
        tuning.main(["a2c", "--steps", "8192", "--jobs", "1"])
        assert capsys.readouterr().out.count("NoisyOR-Easy-v0") == trained
    scores = [json.loads(file.read_text()) for file in clone.glob("runs/tuning/*")]
    assert [0 < score < 1 for score in scores] == [True, True]
    assert not (clone / tuning.FILE).exists()


@pytest.mark.parametrize("name", tuning.SETTINGS)
def test_each_search_has_twelve_settings_and_starts_from_the_defaults(name):
    from agents.learners import stock

    classes = {"ppo": stock.PPO, "a2c": stock.A2C, "dqn": stock.DQN}
    defaults = inspect.signature(classes.get(name, stock.RecurrentPPO)).parameters
    settings = tuning.SETTINGS[name]
    assert len({str(sorted(one.items())) for one in settings}) == 12
    assert settings[0] == {key: defaults[key].default for key in settings[0]}
    assert {key for one in settings for key in one} <= {*defaults, "loss"}


@pytest.mark.parametrize(
    ("task", "ratio"), [("max", 1.159 * 18.9194 / 19.5669), ("search", 2.839 * 7.3072 / 9.4)]
)
def test_a_board_of_format_1_opens_on_todays_bound(task, ratio, clone):
    board = leaderboard.BOARDS[task]
    file = clone / "docs" / f"leaderboard{board.suffix}.json"
    file.write_text((OLD / file.name).read_text().replace("benchmarks.learners:ppo", "old:ppo"))
    leaderboard.main(["--task", task])
    mean, seeds = row(suite_board.PAGE, f"board{board.suffix}", "old:ppo")
    assert (float(mean), seeds.count(",")) == (pytest.approx(ratio, abs=0.001), 2)
    assert file.exists()


def test_the_released_command_puts_a_learner_on_the_board(clone, monkeypatch):
    (clone / "on_the_board.py").write_text(MINE)
    monkeypatch.syspath_prepend(clone)
    leaderboard.main(["on_the_board:masked"], steps=8192, jobs=1)
    queries = [run.queries for run in Results(leaderboard.FOLDER / "on_the_board-masked").runs]
    mean, _ = row(suite_board.PAGE, "board", r"on\\_the\\_board:masked")
    assert float(mean) == pytest.approx(sum(queries) / 3 / 19.5669, abs=0.001)
