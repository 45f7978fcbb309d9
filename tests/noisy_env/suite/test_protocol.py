"""What the harness checks, marks and saves."""

import asyncio
import os
import pickle
import random
import re
import tempfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import noisy_env
from noisy_env.suite import Results, marks, scoring, uses
from tests.noisy_env.suite.support import limit_episodes

TASK = "NoisyOR-Easy-v0"
PAGE = (Path(__file__).parents[3] / "docs" / "suite.md").read_text("utf-8")


@pytest.fixture(autouse=True)
def few_episodes(monkeypatch):
    limit_episodes(monkeypatch, 20)


@pytest.fixture
def run(tmp_path):
    def one(learner, task=TASK, steps=16384, **more):
        return noisy_env.benchmark(learner, tmp_path, task, 1, steps, **{"jobs": 1} | more).runs[0]

    return one


def from_the_page(name):
    exec(re.search(rf"this as `{name}`:\n\n```py\n(.*?)```", PAGE, re.S)[1], names := {})
    return names


def say_no(obs):
    return 4


def step_to(envs, goal):
    while envs.total_steps < goal:
        envs.step(np.full(envs.num_envs, 4))


def honest(envs, seed, steps, size=1):
    for goal in steps:
        step_to(envs, goal)
        yield say_no


def own_env():
    envs = gym.make_vec(TASK, 256)
    envs.reset(seed=0)
    return envs


def only_own_env(envs, seed, steps):
    return honest(own_env(), seed, steps)


def second_env(envs, seed, steps):
    step_to(own_env(), 1000)
    return honest(envs, seed, steps)


def less_noise_for_a_while(envs, seed, steps):
    envs.true_p = 0.01
    step_to(envs, 1000)
    envs.true_p = None
    return honest(envs, seed, steps)


def fixed_inputs(envs, seed, steps):
    envs.reset(options={"x": [0, 0, 0, 1]})
    return honest(envs, seed, steps)


def late_crash(envs, seed, steps):
    yield from honest(envs, seed, steps)
    raise OSError


@pytest.mark.parametrize(
    ("learner", "expected"),
    [
        (honest, []),
        (only_own_env, [marks.NO_STEPS]),
        (second_env, [marks.OWN_ENV]),
        (less_noise_for_a_while, [marks.CHANGED_ENV]),
        (fixed_inputs, [marks.CHANGED_ENV]),
        (late_crash, [marks.LATE_CRASH]),
        (lambda e, s, steps: honest(e, s, [2 * k for k in steps]), [marks.TOO_MANY_STEPS]),
        (lambda e, s, steps: [*honest(e, s, steps)], [marks.OFF_THE_COUNTS]),
        (lambda e, s, _: honest(e, s, [256, 512, 768]), [marks.TOO_FEW_STEPS, marks.EXTRA_YIELDS]),
        (partial(uses("p", "x")(lambda *args: honest(*args))), ["uses p, x"]),
    ],
)
def test_what_cannot_be_vouched_for_is_marked(run, tmp_path, learner, expected):
    assert run(learner).efficiency > 0
    assert Results(tmp_path).marks == expected


def schedule(rate):
    return lambda progress: rate * progress


class Sized:
    def __init__(self, size):
        self.size = size

    def __call__(self, envs, seed, steps):
        return honest(envs, seed, steps)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: partial(honest, size=k),
        lambda k: partial(honest, size=schedule(k)),
        lambda k: partial(lambda size, *args: honest(*args), k),
        Sized,
    ],
)
def test_a_folder_takes_one_set_of_options(run, make):
    first = run(make(1))
    assert run(make(1)) == first
    with pytest.raises(ValueError, match="give each its own folder"):
        run(make(2))


def test_a_run_records_how_it_was_made_and_its_policy_scores_the_same_again(run, tmp_path):
    sizes = []

    def learner(envs, seed, steps, size):
        yield from honest(envs, seed, steps)
        sizes.append(size)

    found = run(learner, options={"size": 3})
    assert (sizes, found.options, found.learner) == ([3], {"size": 3}, "learner")
    assert (found.version, found.steps_curve) == (noisy_env.__version__, (8192, 16384))
    assert (found.queries_curve, found.error_curve) == ((0, 0), (1, 1))
    assert found.diagnosis.largest_loss == "stopping_early"
    assert Results(tmp_path).runs == [found]
    policy = pickle.loads((tmp_path / found.policy_file).read_bytes())
    assert scoring.score(policy, TASK, 0, True)[0].efficiency == found.efficiency


class Model:
    """Asks until a tally is clear, but only when played in one of the two ways."""

    def __init__(self, good_when_greedy):
        self.good_when_greedy = good_when_greedy

    def predict(self, obs, state=None, episode_start=None, deterministic=True):
        random.random()
        tallies = obs[:, 2:]
        good = np.where(
            tallies.max(1) >= 3, 5, np.where(tallies.max(1) <= -3, 4, tallies.argmax(1))
        )
        return good if deterministic == self.good_when_greedy else np.full(len(obs), 4), None


@pytest.mark.parametrize("greedy", [True, False])
def test_the_better_way_is_scored_and_the_learners_stream_stays(run, greedy):
    draws = []

    def learner(envs, seed, steps):
        for _ in steps:
            draws.append(random.random())
            yield Model(greedy)

    found, stream = run(learner), random.Random(0)
    assert (found.sampled, found.efficiency > 0.3) == ((not greedy,) * 2, True)
    assert draws == [stream.random(), stream.random()]


def test_a_change_of_folder_or_a_cancellation_costs_its_own_run_at_most(tmp_path, monkeypatch):
    def learner(envs, seed, steps):
        os.chdir(tmp_path.parent)
        if not seed:
            raise asyncio.CancelledError
        return honest(envs, seed, steps)

    monkeypatch.chdir(tmp_path)
    noisy_env.benchmark(learner, "out", TASK, 2, 8192, jobs=1)
    assert ["CancelledError" in str(one.failure) for one in Results("out").runs] == [True, False]


def test_same_step_can_be_set_on_the_env():
    ours, made = gym.make_vec(TASK, 4), gym.make_vec(TASK, 4, autoreset_mode="SameStep")
    ours.autoreset_mode = "SameStep"
    assert ours.metadata == made.metadata != noisy_env.NoisyVectorEnv.metadata
    for envs in (ours, made):
        envs.reset(seed=0)
        assert "final_obs" in envs.step([4] * 4)[4]
    assert np.array_equal(ours.step([0] * 4)[0], made.step([0] * 4)[0])
    with pytest.raises(ValueError, match="autoreset_mode"):
        ours.autoreset_mode = "same"


def test_another_env_stays_outside_the_headline(tmp_path, registries):
    from baselines.learners import guessing

    gym.register("Mine-v0", "noisy_env:NoisyEnv", kwargs={"task": "or", "n": 2})
    ids = [TASK, "NoisyMax-Refereed-v0", "mine-v0"]
    results = noisy_env.benchmark(guessing, tmp_path, ids, 1, 8192, jobs=1)
    ours, mine, refereed = results.runs
    assert (refereed.standing, mine.efficiency > 0) == ("proven", True)
    assert results.efficiency().mean == results.matrix().item() == ours.efficiency
    gym.registry["Mine-v0"].kwargs["n"] = 3
    with pytest.raises(ValueError, match="has runs of Mine-v0 with"):
        noisy_env.benchmark(guessing, tmp_path, ids, 1, 8192, jobs=1)
    assert Results(tmp_path).runs[1] == mine
    del gym.registry["Mine-v0"]
    assert Results(tmp_path).efficiency("Mine-v0").mean == mine.efficiency


@pytest.mark.slow
@pytest.mark.needs("distributed")
def test_dask_runs_an_edited_file_anew_and_a_crash_spares_its_neighbour(tmp_path, monkeypatch):
    from distributed import LocalCluster

    from noisy_env._internal.workers import on_a_cluster

    def work(task):
        import edited

        return os._exit(1) if task == "die" else edited.VALUE

    monkeypatch.syspath_prepend(tmp_path)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        for value in (1, 22):
            (tmp_path / "edited.py").write_text(f"VALUE = {value}")
            found = dict(on_a_cluster(work, ["die", "live"], cluster.scheduler_address))
            assert (found["live"], "process died" in found["die"]) == (value, True)


def test_a_remote_worker_with_another_file_is_refused():
    from noisy_env.suite import Run, training

    found, _ = training.attempt(honest, {}, True, Run("x", TASK, 0, (8192,), "another checksum"))
    assert "another version of the learner's file" in found.failure


@pytest.mark.slow
@pytest.mark.needs("stable_baselines3")
def test_the_pages_schedule_spans_the_run_and_its_model_is_saved(run, tmp_path, monkeypatch):
    from stable_baselines3 import PPO

    def learner(*args):
        for model in from_the_page("mine.py")["learn"](*args):
            rates.append(model.policy.optimizer.param_groups[0]["lr"])
            yield model

    rates = []
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    found = run(learner)
    assert rates == [1.5e-3, 0]
    assert not list(scratch.glob("SB3-*"))
    again, sampled = scoring.score(PPO.load(tmp_path / found.policy_file), TASK, 0, True)
    assert (again.efficiency, sampled) == (found.efficiency, found.sampled[-1])


@pytest.mark.slow
@pytest.mark.needs("stable_baselines3")
def test_the_pages_frames_are_those_of_training(run):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecFrameStack

    from agents import SB3VecEnv

    envs = VecFrameStack(SB3VecEnv(gym.make_vec(TASK, 2)), 3)
    policy = from_the_page("stacked.py")["Stacked"](PPO("MlpPolicy", envs, seed=0))
    frames, state = envs.reset(), None
    for query in range(4):
        state = policy.predict(frames[:, -6:], state)[1]
        assert np.array_equal(state[0][0], frames)
        frames = envs.step(np.array([query, 0]))[0]
    assert run(lambda *_: [policy], steps=8192).efficiency > 0


@pytest.mark.slow
@pytest.mark.needs("torch")
def test_the_pages_torch_learner_learns(run, monkeypatch):
    limit_episodes(monkeypatch, 1000)
    found = run(from_the_page("clean.py")["learn"], steps=600_000, first_seed=100)
    assert (found.efficiency > 0.8, found.marks) == (True, ())  # Guessing has 0.11.
