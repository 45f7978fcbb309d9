"""`noisy-env train --learner belief-ppo`."""

import json
import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.needs("stable_baselines3")

THRESHOLD = Path(__file__).parents[2] / "examples" / "threshold.py"
TRAIN = "train max --n 3 --delta 1e-4 --learner belief-ppo --out run --steps 80000 --episodes 300"


def description():
    return json.loads(Path("run/agent.json").read_text())


def interrupt(*args, **kwargs):
    raise KeyboardInterrupt


def test_it_trains_moves_and_calibrates_and_an_interruption_loses_no_stage(cli, monkeypatch):
    from agents import BeliefPPO

    with monkeypatch.context() as patched:
        patched.setattr(BeliefPPO, "calibrate", interrupt)
        code, _, err = cli(TRAIN)
    assert (code, "--resume" in err) == (130, True)
    trained = description()
    assert (trained["trained_on"]["delta"], trained["delta"]) == (1e-3, 1e-4)
    assert trained["thresholds_from"] == "moving"

    assert "pass --resume" in cli(TRAIN)[2]
    assert "has n=3, not 4" in cli(f"{TRAIN} --resume --n 4")[2]
    assert description() == trained

    monkeypatch.setattr(BeliefPPO, "learn", interrupt)
    code, out, _ = cli(f"{TRAIN} --resume")
    assert code == 0
    assert description()["thresholds_from"] == "calibration"
    assert "noisy-max" in out
    assert "The agent likely meets delta=0.0001" in out

    monkeypatch.setattr(BeliefPPO, "calibrate", interrupt)
    assert cli(f"{TRAIN} --resume")[1] == out


@pytest.mark.usefixtures("registries")
def test_a_users_problem_is_trained_at_a_size_that_it_allows(cli, monkeypatch):
    runpy.run_path(str(THRESHOLD))
    monkeypatch.setattr("agents.BeliefPPO.calibrate", interrupt)
    for k, trained_n in ((2, 16), (18, 20)):
        env = f"NoisyThreshold-v0 --n 20 --argument k={k}"
        cli(f"train {env} --learner belief-ppo --out run --steps 1 --overwrite")
        assert (description()["trained_on"]["n"], description()["n"]) == (trained_n, 20)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train max --learner dqn --out run", "choose from belief-ppo"),
        ("train max --learner belief-ppo --referee --out run", "takes no --start, --referee"),
        ("train max --learner belief-ppo --delta 1e-60 --out run", "delta of about 1e-30"),
        ("train or --n 100000 --learner belief-ppo --out run", "pass --force"),
        ("evaluate max --policy belief-ppo", "train max --learner belief-ppo --out FOLDER"),
    ],
)
def test_a_mistake_is_refused_before_any_work(command, message, cli):
    code, _, err = cli(command)
    assert code == 2
    assert message in " ".join(err.split())
    assert not Path("run").exists()
