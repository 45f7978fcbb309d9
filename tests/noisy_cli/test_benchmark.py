import json
from pathlib import Path

import pytest

from noisy_env.suite import Results
from tests.support import assert_refused

QUICK = "--tasks easy --seeds 2 --steps 8192 --jobs 1"
LEARNER = """
from noisy_env.baselines.learners import guessing

def learn(envs, seed, steps):
    print("training")
    assert envs.problem.task != "max", "no [pairs]"
    for _ in range(40):
        envs.step([0] * envs.num_envs)
    yield from guessing(envs, seed, steps)
"""


def test_two_learners_are_compared_by_task_and_tier(cli):
    assert cli(f"benchmark random {QUICK} --out a")[0] == 0
    assert cli(f"benchmark scripted {QUICK} --tasks NoisyOR-Easy-v0 --out b")[0] == 0
    mean, low, high = Results("a").efficiency()
    lines = [" ".join(line.split()) for line in cli("compare a b")[1].splitlines()]
    assert f"Easy {mean:.2f} ({low:.2f}-{high:.2f}) -" in lines
    rows = {(r["learner"], r["group"]): r["mean"] for r in json.loads(cli("compare a b --json")[1])}
    assert rows["random", "Easy"] == rows["random", "overall (3 of 12)"] == mean
    assert rows["scripted", "NoisyOR-Easy-v0"] > 4 * rows["random", "NoisyOR-Easy-v0"]


def test_a_crash_and_an_overrun_are_reported(cli):
    Path("crashing.py").write_text(LEARNER)
    code, out, err = cli(f"benchmark crashing:learn {QUICK} --out a --json")
    assert (code, [row["mean"] > 0 for row in json.loads(out)[:3]]) == (1, [True, False, True])
    assert "crashed on NoisyMax-Easy-v0 with seed 1: AssertionError: no [pairs]" in err
    assert "took up to 10,240 steps, and was given 8,192" in err


@pytest.mark.needs("matplotlib")
def test_the_pictures_show_the_scores(cli):
    from noisy_cli.pictures import suite

    cli(f"benchmark random {QUICK} --out a")
    assert {"curves.png", "tasks.png"} <= {path.name for path in Path("a").iterdir()}
    results = Results("a")
    suite.draw_grid({"$mine$": results}, Path("grid.svg"))
    picture = Path("grid.svg").read_text()
    assert "$mine$" in picture
    assert all(f">{results.efficiency(task).mean:.2f}<" in picture for task in results.tasks)


@pytest.mark.needs("sb3_contrib")
@pytest.mark.parametrize("learner", ["ppo", "a2c", "dqn", "recurrent-ppo"])
def test_a_stock_learner_trains_for_its_steps(cli, learner):
    assert cli(f"benchmark {learner} {QUICK} --seeds 1 --tasks NoisyOR-Memory-v0 --out a")[0] == 0
    (run,) = Results("a").runs
    assert (run.steps_used, run.failure) == (8192, None)


def test_mistakes(cli):
    assert_refused(cli("benchmark refrence --out a"), "did you mean 'reference'")
    assert_refused(cli("benchmark nothing:learn --out a"), "cannot load learner 'nothing:learn'")
    assert_refused(cli("compare a"), "a has no runs")


def test_other_commands_take_a_suite_id(cli):
    (row,) = json.loads(cli("evaluate NoisyMax-Memory-v0 --policy random --episodes 5 --json")[1])
    assert (row["env"], row["n"], row["obs_type"]) == ("NoisyMax-v0", 4, "query_response")
    assert json.loads(cli("bounds noisysearch-hard-v0 --json")[1])[0]["n"] == 64
