"""Training on a user's own problem, with its own arguments."""

import json
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import agents
import noisy_env
from agents.recipe.tasks import TASKS
from agents.recipe.training.checkpoints import Checkpoint
from agents.recipe.training.hyperparameters import ROLLOUT_STEPS
from noisy_env import NoisyEnv
from tests.support import assert_refused, start_cli

pytestmark = pytest.mark.usefixtures("own_tasks")
THRESHOLD = Path(__file__).parents[4] / "examples" / "threshold.py"
SHORT = f"--steps {ROLLOUT_STEPS} --episodes 20"


@pytest.mark.slow
def test_the_agent_learns_the_problem_with_its_argument_and_unshuffled(tmp_path):
    env = NoisyEnv("kth", n=3, k=2, delta=0.05)
    agents.train(env, tmp_path, steps=400_000)
    score = noisy_env.evaluate(agents.load(tmp_path, env), env, 4000)
    # Reading any other bit errs at least a third of the time. A walk to 2 takes 2.4 queries.
    assert score.error < 0.1
    assert score.queries < 4


@pytest.mark.slow
def test_the_threshold_example_trains_for_its_own_k_with_no_task(tmp_path, monkeypatch):
    def run(command, flags):
        """In a process of its own, since the example also registers baselines."""
        env = "threshold.py:NoisyThreshold-v0 --n 5 --p 0.01 --delta 0.1"
        line = f"{command} {env} --episodes 1000 {flags}"
        return start_cli(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE).communicate()

    shutil.copy(THRESHOLD, tmp_path)
    monkeypatch.chdir(tmp_path)
    run("train", "--argument k=5 --steps 400000 --out run")
    assert json.loads(Path("run/agent.json").read_text())["arguments"] == {"k": 5}
    (row,) = json.loads(run("evaluate", "--argument k=5 --policy run --json")[0])
    # An agent for any other k says yes to four ones.
    assert row["error"] < 0.2
    assert "k=5, but" in run("evaluate", "--policy run")[1]


def test_with_no_task_an_agent_tells_the_places_of_a_problem_that_is_not_symmetric(tmp_path):
    del TASKS["kth"]
    env = NoisyEnv("kth", n=3, k=2, p=0.01, delta=0.1)
    agents.train(env, tmp_path, steps=200_000)
    assert noisy_env.evaluate(agents.load(tmp_path, env), env, 1000).error < 0.2


def test_the_command_keeps_the_arguments(cli):
    assert cli(f"train kth --n 3 --argument k=2 {SHORT} --out run")[0] == 0
    description = json.loads(Path("run/agent.json").read_text())
    assert (description["format"], description["arguments"]) == (4, {"k": 2})
    assert Checkpoint.read(Path("run")).state["arguments"] == {"k": 2}
    assert cli(f"{description['command'].removeprefix('noisy-env')} --out run --resume")[0] == 0
    for line in ("train {} --out run --resume", "train {} --out new --start run"):
        assert_refused(cli(line.format("kth --n 3 --argument k=1")), "2", "k")
    assert_refused(cli("evaluate kth --n 3 --policy run"), "n=3, k=2, but", "k=0")


@pytest.mark.parametrize("general", [False, True])
def test_an_asker_plays_at_another_size_but_not_with_other_arguments(tmp_path, general):
    def env(n, label):
        return NoisyEnv("labelled", n=n, label=label, referee=True)

    run = agents.train(env(4, ("a b", np.int64(1))), tmp_path, steps=1, general=general)
    assert "label=['a b', 1]" in shlex.split(run.command)
    assert Checkpoint.read(tmp_path).format == 4
    other = env(9, ("a b", 1))
    assert noisy_env.evaluate(agents.load(tmp_path, other), other, 5).standing == "proven"
    with pytest.raises(ValueError, match=r"label=\['a b', 1\], but the env"):
        agents.load(tmp_path, env(4, "c"))


def test_what_is_missing_is_named_before_a_folder_is_made(cli, monkeypatch):
    with pytest.raises(ValueError, match="must fit in JSON"):
        agents.train(NoisyEnv("labelled", label={1, 2}), "run")
    monkeypatch.setattr(TASKS["labelled"], "shortlist", None)
    assert_refused(cli("train labelled --referee --out run"), "agents.Task", "a `shortlist`")
    monkeypatch.delitem(TASKS, "max")
    assert_refused(cli("train max --out run"), "agents.Task", "name = 'max'", "agents.register")
    assert not Path("run").exists()


def test_a_run_that_was_stored_in_format_4_plays_and_goes_on(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format_4", tmp_path / "run")
    env = NoisyEnv("kth", n=3, k=2, delta=0.05)
    assert noisy_env.evaluate(agents.load(folder, env), env, 1000).error < 0.1
    stored = Checkpoint.read(folder).state
    run = agents.train(env, folder, steps=stored["steps"] + ROLLOUT_STEPS, resume=True)
    assert [list(entry) for entry in run.history[:-1]] == stored["history"]
    assert run.history[-1].error < 0.1
