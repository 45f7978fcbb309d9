import json
import random
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
import noisy_env
from agents.recipe.agent import Agent
from agents.recipe.networks import SetNetwork
from agents.recipe.tasks import task_of
from agents.recipe.training.answering import AnsweringTrainer
from agents.recipe.training.checkpoints import Checkpoint
from agents.recipe.training.hyperparameters import ROLLOUT_STEPS
from agents.recipe.training.runs import TrainingRun
from noisy_env import NoisyEnv
from tests.support import allow_interrupts, assert_refused, start_cli, wait_for

TINY = f"train or --n 2 --steps {3 * ROLLOUT_STEPS} --episodes 200 --out run"


@pytest.mark.slow
@pytest.mark.parametrize("task", ["or", "max", "search"])
def test_a_small_case_is_learned(task, tmp_path):
    env = NoisyEnv(task, n=3, delta=0.05)
    untrained = Agent(env.settings, SetNetwork(env.settings, task_of(env.settings).forward))
    assert noisy_env.evaluate(untrained, env, 1000).verdict == "fails"
    agents.train(env, tmp_path, steps=1_000_000, seed=0)
    score = noisy_env.evaluate(agents.load(tmp_path, env), env, 20_000)
    assert score.verdict == "meets"
    assert score.ratio < 1.5


def test_a_seed_decides_the_agent_and_the_global_generators_are_put_back(tmp_path):
    def state():
        return random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()  # noqa: NPY002

    train, before = agents.train, state()
    weights = []
    for seed in (1, 1, 2):
        train(NoisyEnv("or", n=2), tmp_path, steps=1, seed=seed, overwrite=True)
        weights.append((tmp_path / "weights.safetensors").read_bytes())
    assert weights[0] == weights[1] != weights[2]
    np.testing.assert_equal(state(), before)


def test_a_checkpoint_restores_weights_moments_and_penalties(tmp_path):
    task, run = task_of(NoisyEnv("max", n=3).settings), TrainingRun("max", 3, 0.1, 0.01, 1, 0)
    first, second = (AnsweringTrainer(task, run, 3, np.random.default_rng(seed)) for seed in (0, 1))
    for progress in (0, 0.5):
        first.advance(progress)
    Checkpoint({}, first.state(), 3).save(tmp_path)
    second.restore(Checkpoint.read(tmp_path).arrays)
    assert {"network", "optimizer.0", "steering"} < set(second.state())
    np.testing.assert_equal(second.state(), first.state())


def test_the_command_logs_draws_scores_and_admits_a_miss(cli):
    code, out, err = cli(TINY)
    assert code == 0
    assert "ratio" in err
    assert "\nrun " in out
    assert "The agent misses delta=0.01" in out
    assert Path("run/learning_curve.png").read_bytes().startswith(b"\x89PNG")
    assert len(EventAccumulator("run/tensorboard").Reload().Scalars("validation/error")) == 3
    (row,) = json.loads(cli("evaluate or --n 2 --policy run --episodes 50 --json")[1])
    assert (row["policy"], row["verdict"]) == ("run", "fails")


@pytest.mark.slow
def test_a_run_is_never_overwritten_unasked(cli):
    assert_refused(cli(f"{TINY} --resume"), "no checkpoint")
    cli(TINY)
    weights, checkpoint = Path("run/weights.safetensors"), Path("run/checkpoint.safetensors")
    saved = weights.read_bytes()
    Path("run/notes.txt").write_text("mine")
    assert_refused(cli(TINY), "--resume", "--overwrite")
    assert_refused(cli(f"{TINY} --resume --seed 4"), "seed=0, not 4")
    assert cli(f"{TINY} --resume")[0] == 0
    checkpoint.write_bytes(checkpoint.read_bytes()[:-1] + b"\x01")
    assert_refused(cli(f"{TINY} --resume"), "checkpoint.safetensors is damaged")
    checkpoint.write_bytes(checkpoint.read_bytes().replace(b'"format":"1"', b'"format":"9"'))
    assert_refused(cli(f"{TINY} --resume"), "upgrade")
    assert weights.read_bytes() == saved
    assert cli(f"{TINY} --overwrite --seed 4")[0] == 0
    assert weights.read_bytes() != saved
    assert Path("run/notes.txt").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_goes_on(cli, stop):
    def history():
        return Checkpoint.read(Path("run")).state["history"]

    line = f"train max --n 3 --steps {12 * ROLLOUT_STEPS} --episodes 100 --out run"
    process = start_cli(line, stderr=subprocess.PIPE, preexec_fn=allow_interrupts)
    wait_for(lambda: Path("run/checkpoint.safetensors").exists() and history(), process)
    process.send_signal(stop)
    err = process.communicate()[1]
    assert "Traceback" not in err
    assert stop == signal.SIGKILL or "--resume" in err
    before = history()
    assert_refused(cli("evaluate max --n 3 --policy run"), "has not finished")
    assert cli("train max --n 3 --episodes 100 --out run --resume")[0] == 0
    assert len(before) < len(history()) == 12
    assert history()[: len(before)] == before


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_stored_checkpoint_goes_on_in_its_format(tmp_path, number):
    stored = Path(__file__).parent / f"format_{number}" / "checkpoint.safetensors"
    (tmp_path / stored.name).write_bytes(stored.read_bytes())
    run = agents.train(NoisyEnv("max", n=3, referee=number == 2), tmp_path, resume=True)
    assert [entry.steps // ROLLOUT_STEPS for entry in run.history] == [1, 2, 3, 4]
    assert json.loads((tmp_path / "agent.json").read_text())["format"] == number
    assert Checkpoint.read(tmp_path).format == number


@pytest.mark.slow
def test_training_on_from_an_agent_of_format_1_keeps_its_network(tmp_path):
    start = Path(__file__).parent / "format_1" / "max-n8-p0.1"
    assert agents.train(NoisyEnv("max"), tmp_path, steps=1, start=start).chosen.error < 0.03
    assert json.loads((tmp_path / "agent.json").read_text())["format"] == 1


def test_what_is_too_large_to_train_is_refused(cli):
    assert_refused(cli("train max --n 5000 --out run"), "training takes up to")
    assert_refused(cli("train or --p 0.499999 --out run"), "training takes up to")
    assert not Path("run").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delta", "episodes", "said"),
    [
        (0.01, 10_000, "agent meets"),
        (0.01, 1000, "agent likely meets"),
        (0.01, 20, "is not shown to meet"),
    ],
)
def test_the_command_says_of_an_agent_only_what_its_score_shows(
    cli, monkeypatch, delta, episodes, said
):
    def trained(env, out, **_):
        shutil.copytree(Path(__file__).parent / "format_1" / "max-n8-p0.1", out)
        return TrainingRun.from_state(json.loads(Path(out, "agent.json").read_text()))

    monkeypatch.setattr(agents, "train", trained, raising=False)
    out = cli(f"train max --delta {delta} --episodes {episodes} --out run")[1]
    assert f"{said} delta={delta}" in " ".join(out.split())
