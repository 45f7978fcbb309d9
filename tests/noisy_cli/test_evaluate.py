import json
import os
import re
import subprocess
from pathlib import Path

import pytest

import baselines
import noisy_env
from noisy_cli.main import COMMANDS
from noisy_env.scoring.verdicts import MEANINGS
from tests.support import assert_refused, start_cli

OWN_POLICIES = """
def always_one(obs):
    print("chatter")
    return 9

class Plain:
    def reset(self, seed=None): pass
    def act(self, obs): return 9

class Fitted(Plain):
    def __init__(self, env): self.act = lambda obs: env.problem.answer_action(1)

def build(env): return Fitted(env)

instance = Plain()
"""


def test_json_rows_are_ranked_and_match_the_library(cli):
    code, out, _ = cli("evaluate NoisyMax-v0 --n 5 --episodes 300 --seed 2 --json")
    rows = json.loads(out)
    assert code == 0
    assert {row["policy"] for row in rows} == {*baselines.names("max"), "ppo-any"}
    assert (rows[-1]["policy"], rows[-1]["verdict"]) == ("random", "fails")
    assert [row["queries"] for row in rows[:-1]] == sorted(row["queries"] for row in rows[:-1])
    env = noisy_env.NoisyEnv("max", n=5)
    score = noisy_env.evaluate(baselines.make("champion-max", env), env, 300, seed=2)
    expected = {"env": "NoisyMax-v0", "n": 5, "p": 0.1, "delta": 0.01, "episodes": 300, "seed": 2}
    row = next(row for row in rows if row["policy"] == "champion-max")
    assert row.items() >= (expected | {"ratio": score.ratio, "error": score.error}).items()


def table_rows(out):
    body = out.partition("─\n")[2].splitlines()
    cells = [re.split(r"(?<!likely) +", line.strip()) for line in body]
    return {row[0]: row[1:] for row in cells if len(row) == 8 and row[4] in MEANINGS}


@pytest.mark.slow
def test_the_table_shows_the_proof_and_what_was_covered_in_80_columns(cli):
    _, out, err = cli("evaluate or --n 100 --p 0.4 --delta 1e-12 --episodes 3")
    assert err == ""
    assert max(map(len, out.splitlines())) <= 80
    assert table_rows(out)["sequential-or"][:4] == ["0", "count", "1e-12", "proven"]
    text = " ".join(out.split())
    assert "noisy-or, tournament-or has no reliable estimate; try 1,000 episodes" in text
    assert "Each episode shuffles the items" in text
    assert "16, 32, 64 and 100 ones are a family each. The other counts share one" in text


@pytest.mark.slow
@pytest.mark.parametrize("delta", [0.01, 1e-20])
def test_the_table_shows_the_figures_of_the_json_and_explains_each_verdict(cli, delta):
    line = f"evaluate max --n 5 --delta {delta} --episodes 3000"
    out, rows = cli(line)[1], json.loads(cli(f"{line} --json")[1])
    shown = table_rows(out)
    assert list(shown) == [row["policy"] for row in rows]
    for row in rows:
        error, spread, most, standing, queries, ratio, efficiency = shown[row["policy"]]
        bound = row["proven_error"] or row["certified_error"]
        assert float(most) == pytest.approx(bound, rel=0.005, abs=0)
        assert float(queries.replace(",", "")) == pytest.approx(row["queries"], abs=0.051)
        assert float(ratio) == pytest.approx(row["ratio"], abs=0.0051)
        assert float(efficiency) == pytest.approx(row["efficiency"], abs=0.0051)
        assert f"\n{standing}: " in out
        if row["estimate_reliable"]:
            assert float(error) == pytest.approx(row["estimate"], rel=0.005, abs=0)
            share = 100 * row["estimate_se"] / row["estimate"]
            assert float(spread.rstrip("%")) == pytest.approx(share, abs=0.5)
    expected = ["proven", "meets" if delta == 0.01 else "likely meets", "fails"]
    assert [shown[name][3] for name in ("champion-max", "tournament-max", "random")] == expected


@pytest.mark.slow
def test_no_row_of_a_default_scoreboard_is_undecided(cli, env_id):
    standings = [row["standing"] for row in json.loads(cli(f"evaluate {env_id} --json")[1])]
    assert set(standings[:-1]) <= {"proven", "meets"}
    assert standings[-1] == "fails"


@pytest.mark.parametrize(
    "env", ["or", "OR", "NoisyOR", "noisy_or", "noisyor-v0", "noisy_env:NoisyOR-v0"]
)
def test_spellings_are_forgiven(cli, env):
    line = f"EVALUATE {env} --policy Noisy_OR random --policy union-or --episodes 1 --json"
    assert {row["policy"] for row in json.loads(cli(line)[1])} == {"noisy-or", "random", "union-or"}


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("", "a command is needed"),
        ("evalute or", "did you mean 'evaluate'"),
        ("evaluate", "ENV"),
        ("evaluate NoisyMux", "did you mean 'NoisyMax-v0'"),
        ("evaluate NoisyOR-v1", "did you mean 'NoisyOR-v0'"),
        ("evaluate or --episode 3", "--episodes"),
        ("evaluate or --n 2.5", "--n"),
        ("evaluate max --n 1", "n must"),
        ("evaluate or --p nan", "got nan"),
        ("evaluate or --delta 0.5", "delta must"),
        ("evaluate or --episodes 0", "episodes must"),
        ("evaluate or --seed -1", "seed must"),
        ("evaluate or --policy '[bold]x'", "'[bold]x'; choose from sequential-or"),
        ("evaluate or --policy noisy_max", "for the MAX task"),
        ("evaluate or --policy runs/none", "nothing is there"),
        ("evaluate or --policy nowhere:thing", "No module named 'nowhere'"),
        ("evaluate or --policy math:pi", "policy must"),
        ("evaluate or --p 0.499999", "--force"),
        ("evaluate max --n 100000 --obs-type tally", 'obs_type="response"'),
        ("bounds or --p 0.6", "p must"),
        ("watch or --p 0.499999", "--force"),
        ("watch or --out a.png", ".gif"),
        ("plot none.jsonl --out a.png", ""),
    ],
)
def test_bad_input_gets_one_line(cli, line, phrase):
    assert_refused(cli(line), phrase)


@pytest.mark.parametrize("name", ["always_one", "Plain", "Fitted", "build", "instance"])
def test_a_users_own_policy(cli, name):
    Path("own_policies.py").write_text(OWN_POLICIES)
    (row,) = json.loads(cli(f"evaluate or --policy own_policies:{name} --episodes 20 --json")[1])
    assert [family["errors"] for family in row["families"]] == [20] + [0] * 8


@pytest.mark.parametrize("name", ["[red]$a$:x", "[red]$a$" + "long" * 30 + ":x"])
def test_names_appear_as_typed(cli, name):
    Path(name.replace(":x", ".py")).write_text("def x(obs): return 9")
    assert name in cli(f"evaluate or --policy '{name}' --episodes 5")[1]


def test_a_large_n_needs_no_flag(cli):
    (row,) = json.loads(cli("evaluate max --n 100000 --policy champion-max --episodes 1 --json")[1])
    assert 0.9 < row["ratio"] < 1.5


def test_bounds_brackets_the_optimum(cli):
    (row,) = json.loads(cli("bounds max --n 100 --delta 1e-12 --json")[1])
    assert row["le_cam"] < row["lower_bound"] < row["upper_bound"] < 1.05 * row["lower_bound"]
    assert row["proven_error"] <= 1e-12
    assert f"between {row['lower_bound']:,.2f} and" in cli("bounds max --n 100 --delta 1e-12")[1]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_each_help_has_an_example(cli, command):
    code, out, _ = cli(f"{command} --help")
    assert code == 0
    assert f"Example: noisy-env {command}" in out
    assert max(map(len, out.splitlines())) <= 80


def test_version(cli):
    assert cli("--version") == (0, f"noisy-env {noisy_env.__version__}\n", "")


def test_a_missing_extra_is_one_line(cli, monkeypatch):
    monkeypatch.setattr("noisy_env._internal.extras.find_spec", lambda name: None)
    assert_refused(cli("train or --out run"), '".[train]"')
    assert_refused(cli("plot a --out b.png"), '".[plot]"')
    assert_refused(cli("sweep or --out a --policy random --scheduler 127.0.0.1:1"), '".[cluster]"')


@pytest.mark.slow
@pytest.mark.parametrize("setting", [{"PYTHONIOENCODING": "ascii"}, {"NO_COLOR": "1"}])
def test_a_pipe_gets_plain_text(setting):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = start_cli("evaluate or --n 2 --episodes 5", env=os.environ | setting, **pipes)
    out, err = process.communicate()
    assert (process.returncode, err) == (0, "")
    assert "noisy-or" in out
    assert "\x1b" not in out


@pytest.mark.slow
@pytest.mark.parametrize("line", ["watch or --n 50", "evaluate or --n 2 --episodes 5"])
def test_a_closed_pipe_is_no_error(line):
    process = start_cli(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.close()
    assert process.stderr.read() == ""
    process.wait()


@pytest.mark.slow
def test_the_rows_are_the_same_on_any_number_of_cores(cli):
    line = "evaluate or --n 3 --episodes 200 --json --jobs"
    assert cli(f"{line} 1") == cli(f"{line} 2") == cli(f"{line} 3")


@pytest.mark.slow
def test_a_process_of_its_own_gives_the_same_rows(cli):
    line = "evaluate max --n 3 --episodes 200 --json --jobs"
    process = start_cli(f"{line} 3", stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert process.communicate(timeout=120) == cli(f"{line} 1")[1:]


FACTORY = """
import gymnasium as gym

def factory(env):
    assert env.spec.id == "NoisyMax-v0"
    twin = gym.make(env.spec).unwrapped
    assert twin.settings.arguments() == env.settings.arguments()
    return lambda obs: twin.problem.answer_action(0)
"""


@pytest.mark.parametrize("command", ["evaluate", "diagnose"])
def test_a_factory_can_make_its_env_again_from_the_spec(cli, tmp_path, command):
    (tmp_path / f"twin_{command}.py").write_text(FACTORY)
    flags = f"--n 3 --p 0.2 --episodes 20 --policy twin_{command}:factory"
    code, _, err = cli(f"{command} max {flags}")
    assert code == 0, err
