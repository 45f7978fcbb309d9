"""BeliefPPO at other sizes: moving it, calibrating it, and its exported folders."""

import json
import math
import runpy
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
import noisy_env
from agents import BeliefPPO

HERE = Path(__file__).parent
# Trained on MAX at n = 16 and delta = 0.001.
EXPORT = HERE / "format_5"
OLD_ZIP = HERE / "belief_ppo_format_1.zip"
THRESHOLD = HERE.parents[2] / "examples" / "threshold.py"
MEMORY = {"obs_type": "query_response"}
MOVED = "was moved but not calibrated"


def max_env(**arguments):
    return gym.make("NoisyMax-v0", **arguments)


def untrained(policy="ItemPolicy", env_id="NoisyMax-v0", **arguments):
    return BeliefPPO(policy, gym.make_vec(env_id, 256, **{"n": 3} | arguments), seed=0)


def was_noted(score):
    return any(MOVED in note for note in score.notes)


@pytest.mark.parametrize(("n", "delta"), [(3, 1e-9), (30, 0.01)])
def test_a_stored_agent_plays_near_the_bound_at_other_sizes(n, delta):
    env = max_env(n=n, delta=delta)
    score = noisy_env.evaluate(agents.load(EXPORT, env), env, 300)
    # A slope that is a quarter too small would raise delta to the power 4/3.
    assert delta ** (4 / 3) < score.estimate < 3 * delta
    assert score.queries < 1.15 * noisy_env.bounds.lower_bound("max", n, 0.1, score.estimate)
    assert was_noted(score)


@pytest.mark.parametrize("env_id", ["NoisyOR-v0", "NoisySearch-v0"])
def test_it_learns_the_evidence_in_a_response_from_rewards(env_id):
    """One more lead moves its log odds by ln((1 - p) / p), at a size that it never saw."""

    def evidence(model):
        belief = model.for_env(gym.make(env_id, n=40)).policy.belief
        tallies = torch.full((2, belief.layout.num_queries), -5.0)
        tallies[1] -= 1
        log_probs = belief.log_probs(tallies).detach()
        odds = log_probs.topk(2).values.diff().abs()[:, 0]
        return (odds[1] - odds[0]).item()

    model = untrained(env_id=env_id, n=4)
    assert abs(evidence(model)) < 0.5
    assert evidence(model.learn(250_000)) == pytest.approx(math.log(9), rel=0.25)


@pytest.mark.slow
@pytest.mark.usefixtures("registries")
def test_a_users_problem_carries_over():
    runpy.run_path(str(THRESHOLD))
    model = untrained(env_id="NoisyThreshold-v0", n=8, k=2).learn(500_000)
    env = gym.make("NoisyThreshold-v0", n=24, k=2)
    policies = model.for_env(env), noisy_env.baselines.make("union-threshold", env)
    ours, theirs = (noisy_env.evaluate(policy, env, 3000).efficiency for policy in policies)
    assert ours > theirs
    with pytest.raises(ValueError, match=r"trained on, 'threshold' with k=2, got .* with k=3"):
        model.for_env(gym.make("NoisyThreshold-v0", n=24, k=3))


def test_for_env_gives_a_copy_that_stops_at_delta():
    model = untrained()
    before = model.policy.thresholds.clone()
    moved = model.for_env(max_env(n=20, delta=1e-5))
    assert (moved.policy.thresholds / moved.policy.price).tolist() == pytest.approx([1e-5])
    assert model.policy.thresholds == before
    assert model.score_notes == ()
    assert model.for_env(max_env(n=3)).score_notes == ()


def test_a_moved_agent_answers_within_a_smaller_budget():
    env = max_env(n=16, delta=1e-3, max_queries=30)
    score = noisy_env.evaluate(agents.load(EXPORT, env), env, 100)
    assert score.queries == 30
    assert score.error < 0.6
    assert was_noted(score)


def test_a_moved_agent_trains_on():
    moved = untrained().for_env(max_env(n=5))
    moved.set_env(gym.make_vec("NoisyMax-v0", 64, n=5))
    assert moved.learn(4096).score_notes == ()
    assert moved.trained_on.n == 5


@pytest.mark.parametrize(
    ("make", "env", "message"),
    [
        (untrained, lambda: gym.make("NoisyOR-v0"), "trained on, 'max', got 'or'"),
        (untrained, lambda: max_env(referee=True), "no referee"),
        (untrained, lambda: max_env(delta=1e-60), "delta of about 1e-30"),
        (lambda: untrained("GruPolicy", **MEMORY), lambda: max_env(**MEMORY), "tied to one n"),
        (lambda: BeliefPPO.load(OLD_ZIP), lambda: max_env(n=3), "pass that env to load"),
        (lambda: BeliefPPO.load(OLD_ZIP, max_env(n=3)), max_env, "tied to one n"),
    ],
)
def test_a_move_that_cannot_work_is_refused(make, env, message):
    with pytest.raises(ValueError, match=message):
        make().for_env(env())


def test_another_p_is_warned_of():
    with pytest.warns(UserWarning, match="trained at p=0.1, but the env has p=0.2"):
        untrained().for_env(max_env(p=0.2))


@pytest.mark.parametrize("factor", [1e-4, 30])
def test_calibrate_meets_delta_with_little_to_spare_from_far_away(factor):
    env = max_env(n=4)
    agent = agents.load(EXPORT, env)
    agent.policy.thresholds *= factor
    assert agent.calibrate(env, 4000).standing == "meets"
    score = noisy_env.evaluate(agent, env, 4000)
    assert score.standing == "meets"
    assert score.ratio < 1.25
    assert not was_noted(score)


def test_one_call_calibrates_for_a_far_smaller_delta():
    model = BeliefPPO.load(HERE / "belief_ppo_format_2.zip")
    env = max_env(n=3, delta=1e-7, max_queries=model.max_queries)
    assert model.calibrate(env).standing == "likely meets"
    assert noisy_env.evaluate(model, env, 500).ratio < 1.2


@pytest.mark.parametrize(
    ("make", "arguments", "episodes", "cause"),
    [
        (lambda env: agents.load(EXPORT, env), {"delta": 1e-6}, 100, "100 episodes a family"),
        (lambda env: agents.load(EXPORT, env), {"max_queries": 2}, 50, "limit of 2 queries"),
        (lambda env: untrained().for_env(env), {}, 50, "train it for longer"),
    ],
)
def test_a_failed_calibration_says_why_and_changes_nothing(make, arguments, episodes, cause):
    env = max_env(n=3, **arguments)
    agent = make(env)
    thresholds = agent.policy.thresholds.clone()
    notes = agent.score_notes
    with pytest.warns(UserWarning, match=f"was not reached: .*{cause}"):
        agent.calibrate(env, episodes)
    assert agent.policy.thresholds == thresholds
    assert agent.score_notes == notes


@pytest.mark.slow
def test_the_estimate_of_its_error_agrees_with_plain_counting():
    env = max_env(n=6, delta=1e-3)
    agent = agents.load(EXPORT, env)
    estimated = noisy_env.evaluate(agent, env, 500, seed=1)
    counted = noisy_env.evaluate(agent, env, 400_000, seed=2, importance_sampling=False)
    spread = math.hypot(estimated.estimate_se, math.sqrt(counted.error / counted.episodes))
    assert estimated.estimate_reliable
    assert abs(estimated.estimate - counted.error) < 4 * spread < counted.error / 2


@pytest.mark.parametrize(("policy", "arguments"), [("ItemPolicy", {}), ("GruPolicy", MEMORY)])
def test_an_export_is_the_same_policy(policy, arguments, tmp_path, cli):
    model = untrained(policy, **arguments).learn(8192)
    model.policy.thresholds[:] = 30
    model.export(tmp_path / "agent")
    model.export(tmp_path / "agent")
    files = sorted(path.name for path in (tmp_path / "agent").iterdir())
    assert files == ["agent.json", "weights.safetensors"]

    env = max_env(n=3, **arguments)
    score = noisy_env.evaluate(model, env, 30)
    assert noisy_env.evaluate(agents.load(tmp_path / "agent", env), env, 30) == score
    _, out, _ = cli("evaluate max --n 3 --policy agent --episodes 30 --json")
    assert json.loads(out)[0]["queries"] == score.queries


def test_an_export_stays_calibrated_only_for_its_own_env(tmp_path):
    env = max_env(n=3)
    agent = agents.load(EXPORT, env)
    agent.calibrate(env, 2000)
    agent.export(tmp_path)
    loaded = agents.load(tmp_path, env)
    assert loaded.policy.thresholds == agent.policy.thresholds
    assert loaded.score_notes == ()
    assert MOVED in agents.load(tmp_path, max_env(n=4)).score_notes[0]


@pytest.mark.parametrize("name", ["agent.json", "weights.safetensors", "checkpoint.safetensors"])
def test_export_replaces_nothing_of_anothers(name, tmp_path):
    (tmp_path / name).write_text("theirs")
    with pytest.raises(ValueError, match="did not export"):
        untrained().export(tmp_path)
    assert (tmp_path / name).read_text() == "theirs"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 6}, "upgrade noisy-env"),
        ({"policy": "os.system"}, "damaged: .*policy"),
        ({"net_arch": [5]}, "damaged"),
        ({"n": "16"}, "damaged: n must"),
        ({"trained_on": None}, "damaged"),
    ],
)
def test_a_damaged_export_is_refused(change, message, tmp_path):
    folder = shutil.copytree(EXPORT, tmp_path / "agent")
    description = json.loads((folder / "agent.json").read_text())
    (folder / "agent.json").write_text(json.dumps(description | change))
    with pytest.raises(ValueError, match=message):
        agents.load(folder, max_env())


def test_a_sweep_draws_its_curve_of_queries_against_error(cli):
    flags = f"--n 4 --delta 0.1 0.001 1e-6 --policy {EXPORT} --episodes 200 --jobs 1"
    assert cli(f"sweep max {flags} --out rows.jsonl")[0] == 0
    rows = map(json.loads, Path("rows.jsonl").read_text().splitlines())
    rows = sorted(rows, key=lambda row: row["queries"])
    assert np.all(np.diff([row["estimate"] for row in rows]) < 0)
    assert [row["delta"] for row in rows] == [0.1, 0.001, 1e-6]


@pytest.mark.parametrize("command", ["diagnose --episodes 20", "watch --out episode.gif"])
def test_other_commands_take_an_export(command, cli):
    name, flags = command.split(maxsplit=1)
    code, _, err = cli(f"{name} max --n 3 --policy {EXPORT} {flags}")
    assert code == 0, err
