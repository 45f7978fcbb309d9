"""Scoring: its speed, what the estimates add, and how it scales."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym

import baselines
import noisy_env
from benchmarks import first_release
from benchmarks.speed.measuring import IDS, Figure, millions_a_second, peak_megabytes


def scored_queries(policy: Any, env: Any, episodes: int) -> float:
    score = noisy_env.evaluate(policy, env, episodes)
    return sum(row.queries * row.episodes for row in score.families)


def looped_queries(policy: Any, env: Any, episodes: int) -> float:
    total = 0
    for seed in range(episodes):
        obs, info = env.reset(seed=seed)
        policy.reset(seed=seed + episodes)
        ended = False
        while not ended:
            obs, _, ended, _, info = env.step(policy.act(obs))
        total += info["queries"]
    return total


def scoring() -> Iterator[Figure]:
    for name in ("noisy-or", "noisy-max", "sequential-or", "champion-max"):
        env = gym.make(IDS[name.rpartition("-")[2]], n=100, p=0.25)
        policy = baselines.make(name, env)
        ours, peer = millions_a_second(
            partial(scored_queries, policy, env, 4096), partial(looped_queries, policy, env, 50)
        )
        what = f"`evaluate` on `{name}`, n = 100, p = 0.25"
        yield Figure(what, ours, "`gym.make` loop", peer, "M queries/s", 25)


def estimating() -> Iterator[Figure]:
    """What the estimates and the certificate add to counting alone."""
    stepped = "SimpleNamespace(act=made.act, reset=made.reset)"
    cases = [
        ("or", "noisy-or", "n=8", 10_000, "made"),
        ("or", "union-or", "n=1000", 2000, "made"),
        ("max", "champion-max", "n=8", 10_000, "made"),
        ("max", "noisy-max", "n=1000, delta=1e-30", 5000, "made"),
        ("or", "sequential-or", "n=6, delta=1e-30", 1000, stepped),
        ("max", "champion-max", "n=30, delta=1e-9", 2000, stepped),
        ("or", "ppo", "n=8", 10_000, "made"),
        ("max", "ppo", "n=8", 10_000, "made"),
    ]
    with first_release.checkout() as then:
        for task, name, size, episodes, policy in cases:
            setup = (
                "import agents, baselines, noisy_env\nfrom types import SimpleNamespace\n"
                f"env = noisy_env.NoisyEnv({task!r}, {size})\n"
                f"made = {'agents.load' if name == 'ppo' else 'baselines.make'}({name!r}, env)\n"
                f"policy = {policy}\nnoisy_env.evaluate(policy, env, 1)"
            )
            timed = f"noisy_env.evaluate(policy, env, {episodes})"
            now, before = first_release.seconds_now_and_then(then, setup, timed)
            how = " stepped" if policy == stepped else ""
            what = f"{episodes:,} episodes of `{name}`{how}, {task.upper()}, {size}"
            yield Figure(what, now, "counting alone", before, "s", at_most=2)


def scale() -> Iterator[Figure]:
    for name, n in (("noisy-or", 10**6), ("noisy-max", 10**5)):
        task = name.rpartition("-")[2]
        peak = peak_megabytes(f"evaluate {task} --n {n} --episodes 1")
        yield Figure(
            f"Memory, all baselines, {task.upper()}, n = {n:,}",
            peak,
            "limit",
            1000,
            "MB",
            at_most=1,
        )
        for how, count, rounds in (("scored", scored_queries, 5), ("stepped", looped_queries, 1)):
            envs = [gym.make(IDS[task], n=size, obs_type="response") for size in (n, n // 10)]
            large, small = (partial(count, baselines.make(name, env), env, 1) for env in envs)
            fast, faster = millions_a_second(large, small, rounds)
            what = f"Time per query {how}, `{name}`, n = {n:,}"
            yield Figure(what, 1e3 / fast, f"n = {n // 10:,}", 1e3 / faster, "ns", at_most=1.5)
    envs = [gym.make(IDS["max"], n=size, obs_type="response") for size in (10**5, 10**4)]
    large, small = (partial(looped_queries, baselines.make("betting-max", e), e, 1) for e in envs)
    fast, faster = millions_a_second(large, small, 1)
    what = "Time per query stepped, `betting-max`, n = 100,000"
    yield Figure(what, 1e3 / fast, "n = 10,000", 1e3 / faster, "ns", at_most=2)
    many, few = (
        peak_megabytes(f"evaluate max --policy champion-max --episodes {episodes}")
        for episodes in (10**6, 10**4)
    )
    yield Figure("Memory, 1,000,000 episodes", many, "10,000 episodes", few, "MB", at_most=1.1)
