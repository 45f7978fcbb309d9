"""The suite's tasks, and `benchmark` from Python."""

import os

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import noisy_env
from baselines.learners import guessing
from noisy_env.suite import TASKS, Results
from tests.noisy_env.suite.support import limit_episodes

QUICK = {"tasks": "easy", "seeds": 2, "steps": 20_000, "jobs": 1}


@pytest.fixture(autouse=True)
def few_episodes(monkeypatch):
    limit_episodes(monkeypatch, 20)


def at_once(envs, seed, steps):
    """Gives the last answer. A worker cannot see the fixture, so it must be quick by itself."""
    last = envs.problem.num_actions - 1

    class Policy:
        def reset_batch(self, count, seed=None):
            pass

        def act_batch(self, obs, episodes, masks):
            return np.full(len(obs), last)

    return [Policy()] * len(steps)


@pytest.mark.parametrize(
    ("problem", "sizes"), [("OR", (4, 8, 32)), ("Max", (4, 8, 16)), ("Search", (8, 16, 64))]
)
def test_the_twelve_tasks(problem, sizes):
    assert len(TASKS) == 12
    for tier, n in zip(("Easy", "Medium", "Hard", "Memory"), (*sizes, sizes[0]), strict=True):
        env_id = f"Noisy{problem}-{tier}-v0"
        for env in (gym.make(env_id).unwrapped, gym.make_vec(env_id, 2)):
            assert (env.n, env.p, env.delta, env.referee) == (n, 0.1, 0.01, False)
            assert env.obs_type == ("query_response" if tier == "Memory" else "tally")
        check_env(gym.make(env_id).unwrapped, skip_render_check=True)


def test_a_learner_gets_each_task_and_seed_once(tmp_path):
    calls = []

    def learner(envs, seed, steps):
        calls.append((envs.problem.task, envs.n, seed, steps))
        envs.step(np.zeros(envs.num_envs, int))
        return guessing(envs, seed, steps)

    results = noisy_env.benchmark(learner, tmp_path, **QUICK)
    sizes = [("or", 4), ("max", 4), ("search", 8)]
    assert calls == [(*size, seed, [8192, 16384]) for seed in (0, 1) for size in sizes]
    assert {(run.learner, run.steps_used) for run in results.runs} == {("learner", 256)}
    assert len({run.curve for run in results.runs}) == 6
    assert noisy_env.benchmark(learner, tmp_path, **QUICK).runs == results.runs
    assert len(calls) == 6


def test_a_file_cut_short_is_completed_with_the_same_scores(tmp_path):
    whole = noisy_env.benchmark(guessing, tmp_path, **QUICK).runs
    file = tmp_path / "runs.jsonl"
    file.write_bytes(file.read_bytes()[:-500])
    assert len(Results(tmp_path).runs) < 6
    again = noisy_env.benchmark(guessing, tmp_path, **QUICK).runs
    assert [run.curve for run in again] == [run.curve for run in whole]


def test_a_crash_counts_as_0_and_is_tried_again(tmp_path):
    broken = True

    def learner(envs, seed, steps):
        if broken and envs.problem.task == "max":
            raise RuntimeError("no pairs")
        return guessing(envs, seed, steps)

    results = noisy_env.benchmark(learner, tmp_path, **QUICK)
    assert ["no pairs" in str(run.failure) for run in results.runs] == [0, 0, 1, 1, 0, 0]
    assert results.efficiency("NoisyMax-Easy-v0") == (0, 0, 0)
    broken = False
    assert noisy_env.benchmark(learner, tmp_path, **QUICK).matrix("easy").min() > 0


@pytest.mark.slow
def test_a_learner_that_kills_its_worker_loses_only_that_run(tmp_path):
    def learner(envs, seed, steps):
        return os._exit(1) if envs.problem.task == "or" else at_once(envs, seed, steps)

    runs = noisy_env.benchmark(learner, tmp_path, "easy", 1, 8192, jobs=2).runs
    assert ["process died" in str(run.failure) for run in runs] == [True, False, False]


@pytest.mark.slow
@pytest.mark.needs("distributed")
def test_a_dask_cluster_gives_the_same_scores(tmp_path):
    from distributed import LocalCluster

    def curves(folder, **how):
        results = noisy_env.benchmark(at_once, tmp_path / folder, "NoisyOR-Easy-v0", 2, 8192, **how)
        return [run.curve for run in results.runs]

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        remote = curves("dask", scheduler=cluster.scheduler_address)
    assert all(remote)
    assert remote == curves("local", jobs=2)


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (lambda envs, seed, steps: None, "must yield its policies"),
        (lambda envs, seed, steps: guessing(envs, seed, steps[:1]), "but it yielded 1"),
        (lambda envs, seed, steps: [3, 3], "policy must have reset and act"),
    ],
)
def test_a_learner_of_the_wrong_form_is_told_why(tmp_path, learner, message):
    assert message in noisy_env.benchmark(learner, tmp_path, **QUICK).runs[0].failure


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tasks": "eazy"}, "did you mean 'Easy'"),
        ({"tasks": []}, "at least one"),
        ({"options": {"rate_of": 1}}, "unexpected keyword argument 'rate_of'"),
        ({"options": "a=1"}, "options must be a dict"),
        ({"seeds": 0}, "seeds must be"),
        ({"steps": 100}, "steps must be"),
        ({"learner": lambda env: 0}, r"function of \(envs, seed, steps\)"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        noisy_env.benchmark(**{"learner": guessing, "out": tmp_path / "out"} | arguments)
    assert not list(tmp_path.iterdir())


def test_a_folder_holds_one_learner(tmp_path):
    noisy_env.benchmark(guessing, tmp_path, **QUICK)
    for other in ({"name": "other"}, {"steps": 8192}):
        with pytest.raises(ValueError, match="has runs of 'guessing' for 16,384 steps"):
            noisy_env.benchmark(guessing, tmp_path, **QUICK | other)
    with pytest.warns(UserWarning, match="file has changed since 6 of the runs"):
        noisy_env.benchmark(at_once, tmp_path, name="guessing", **QUICK)
