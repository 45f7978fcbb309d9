"""`make bench`: each figure of docs/performance.md, measured beside its peer in the same run."""

import random
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import baselines
import noisy_env
from benchmarks import first_release, pages

_ROUNDS = 5
_ANSWER_SHARE = 0.02
_IDS = {"or": "NoisyOR-v0", "max": "NoisyMax-v0"}

# Does some work and returns how many steps or queries that was.
Work = Callable[[], float]


class Figure(NamedTuple):
    what: str
    ours: float
    peer_name: str
    peer: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    def row(self) -> list[str]:
        ratio = self.ours / self.peer
        goal = f"at least {self.at_least}" if self.at_least else f"at most {self.at_most}"
        met = (self.at_least or 0) <= ratio <= (self.at_most or np.inf)
        ours, peer = (f"{value:,.{2 if value < 100 else 0}f}" for value in (self.ours, self.peer))
        return [
            self.what,
            f"{ours} {self.unit}",
            f"{self.peer_name}: {peer}",
            f"{ratio:.2f}",
            goal + ("" if met else " (missed)"),
        ]


def millions_a_second(ours: Work, peer: Work, rounds: int = _ROUNDS) -> tuple[float, float]:
    """Median rates from alternating rounds, so that a slow spell hits both alike."""

    def rate(work: Work) -> float:
        start = time.perf_counter()
        return work() / (time.perf_counter() - start) / 1e6

    rates = [(rate(ours), rate(peer)) for _ in range(rounds)]
    return median(pair[0] for pair in rates), median(pair[1] for pair in rates)


def random_actions(env: Any, shape: tuple[int, ...]) -> Any:
    rng = np.random.default_rng(0)
    problem = getattr(env.unwrapped, "problem", None)
    if problem is None:
        return rng.integers(2, size=shape)
    if env.unwrapped.referee:
        return rng.integers(problem.num_queries, size=shape)
    answers = problem.num_queries + rng.integers(problem.num_answers, size=shape)
    queries = rng.integers(problem.num_queries, size=shape)
    return np.where(rng.random(shape) < _ANSWER_SHARE, answers, queries)


def single_steps(env_id: str) -> Work:
    env = gym.make(env_id)
    actions = random_actions(env, (50_000,)).tolist()

    def work() -> int:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def vector_steps(env_id: str, **arguments: Any) -> Work:
    envs = gym.make_vec(env_id, 4096, vectorization_mode="vector_entry_point", **arguments)
    actions = random_actions(envs, (1000, 4096))

    def work() -> int:
        envs.reset(seed=0)
        for row in actions:
            envs.step(row)
        return actions.size

    return work


def stepping() -> Iterator[Figure]:
    for env_id in _IDS.values():
        ours, peer = millions_a_second(single_steps(env_id), single_steps("CartPole-v1"))
        yield Figure(f"{env_id} through `gym.make`", ours, "CartPole-v1", peer, "M steps/s", 2)
    for env_id, n, goal in (("NoisyOR-v0", 16, 2), ("NoisyMax-v0", 8, 1)):
        ours, peer = millions_a_second(vector_steps(env_id, n=n), vector_steps("CartPole-v1"))
        what = f"{env_id}, n = {n}, 4,096 copies"
        yield Figure(what, ours, "vector CartPole", peer, "M steps/s", goal)
        refereed = vector_steps(env_id, n=n, referee=True)
        ours, peer = millions_a_second(refereed, vector_steps("CartPole-v1"))
        yield Figure(f"{what}, referee", ours, "vector CartPole", peer, "M steps/s", 0.5)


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
        env = gym.make(_IDS[name.rpartition("-")[2]], n=100, p=0.25)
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


def first_minute() -> Iterator[Figure]:
    """Whole processes, and the bare env, beside the first release."""

    def boards(more: str = "", core_only: bool = False) -> str:
        hiding = "import noisy_env; noisy_env.extras.installed = lambda _: False; " * core_only
        start = f"import sys; {hiding}from noisy_cli.main import main; sys.exit(main())"
        lines = [["evaluate", "or"], f"evaluate max {more}".split()]
        return f"for line in {lines}: run([sys.executable, '-c', {start!r}, *line], check=True)"

    setup = "import sys\nfrom subprocess import run"
    with first_release.checkout() as then:
        demos = boards(core_only=True), boards("--episodes 50000")
        now, before = first_release.seconds_now_and_then(then, setup, *demos)
        yield Figure("`make demo`, once installed", now, "first release", before, "s", at_most=0.4)
        now, before = first_release.seconds_now_and_then(then, setup, boards())
        yield Figure(
            "Both default scoreboards, all extras", now, "first release", before, "s", at_most=0.5
        )
        for task, env_id in _IDS.items():
            setup = (
                f"import noisy_env, benchmarks.speed as speed\nenv = noisy_env.NoisyEnv({task!r})\n"
                "actions = speed.random_actions(env, (300_000,)).tolist()\nenv.reset(seed=0)"
            )
            timed = "for action in actions:\n    if env.step(action)[2]: env.reset()"
            now, before = first_release.seconds_now_and_then(then, setup, timed, rounds=3)
            yield Figure(
                f"{env_id}, unwrapped", 0.3 / now, "first release", 0.3 / before, "M steps/s", 1.5
            )
        setup = (
            "import agents, noisy_env\nenv = noisy_env.NoisyEnv('max')\n"
            "agent = agents.load('ppo-any' if hasattr(noisy_env, 'record') else 'ppo', env)"
        )
        timed = (
            "obs, _ = env.reset(seed=0)\nfor _ in range(2000):\n"
            "    obs, _, ended, _, _ = env.step(agent.act(obs))\n"
            "    if ended: obs, _ = env.reset(); agent.reset()"
        )
        now, before = (500 * s for s in first_release.seconds_now_and_then(then, setup, timed))
        yield Figure(
            "A step of `ppo-any`, MAX", now, "first release's `ppo`", before, "µs", at_most=0.15
        )


def peak_megabytes(command: str) -> float:
    """The peak resident memory of a command line, in a process of its own."""
    # A child's own peak starts from its parent's size, so a small parent goes in between.
    code = (
        "import resource, subprocess, sys\n"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True)\n"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", code, *_cli(command)]))
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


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
            envs = [gym.make(_IDS[task], n=size, obs_type="response") for size in (n, n // 10)]
            large, small = (partial(count, baselines.make(name, env), env, 1) for env in envs)
            fast, faster = millions_a_second(large, small, rounds)
            what = f"Time per query {how}, `{name}`, n = {n:,}"
            yield Figure(what, 1e3 / fast, f"n = {n // 10:,}", 1e3 / faster, "ns", at_most=1.5)
    envs = [gym.make(_IDS["max"], n=size, obs_type="response") for size in (10**5, 10**4)]
    large, small = (partial(looped_queries, baselines.make("betting-max", e), e, 1) for e in envs)
    fast, faster = millions_a_second(large, small, 1)
    what = "Time per query stepped, `betting-max`, n = 100,000"
    yield Figure(what, 1e3 / fast, "n = 10,000", 1e3 / faster, "ns", at_most=2)
    many, few = (
        peak_megabytes(f"evaluate max --policy champion-max --episodes {episodes}")
        for episodes in (10**6, 10**4)
    )
    yield Figure("Memory, 1,000,000 episodes", many, "10,000 episodes", few, "MB", at_most=1.1)


def own_function() -> Iterator[Figure]:
    def search(n: int) -> int:
        return baselines.find_max(range(n), int.__lt__, p=0.1, delta=0.01, seed=0).queries

    def bytes_per_query(work: Work) -> float:
        tracemalloc.start()
        queries = work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / queries

    large, small = millions_a_second(partial(search, 10**5), partial(search, 10**4), 3)
    what = "`find_max` on 100,000 items"
    yield Figure(f"{what}, time per query", 1 / large, "10,000", 1 / small, "µs", at_most=1.5)
    large, small = (bytes_per_query(partial(search, n)) for n in (10**5, 10**4))
    yield Figure(f"{what}, memory per query", large, "10,000", small, "bytes", at_most=1.5)

    def unknown_noise(n: int, **arguments: Any) -> int:
        return baselines.find_max(range(n), int.__lt__, delta=0.05, seed=0, **arguments).queries

    large, small = millions_a_second(
        partial(unknown_noise, 10**4), partial(unknown_noise, 10**3), 1
    )
    yield Figure(
        "`find_max` with no p, 10,000 items, a call", 1 / large, "limit", 100, "µs", at_most=1
    )
    large, small = (bytes_per_query(partial(unknown_noise, n)) for n in (3000, 1000))
    yield Figure(
        "The same on 3,000 items, memory a call", large, "1,000", small, "bytes", at_most=1.5
    )

    def journalled(n: int) -> int:
        with tempfile.TemporaryDirectory() as folder:
            return unknown_noise(n, journal=f"{folder}/calls.jsonl")

    large, small = millions_a_second(partial(journalled, 5000), partial(journalled, 500), 1)
    yield Figure(
        "With a journal, 5,000 items, a call", 1 / large, "500", 1 / small, "µs", at_most=1.5
    )


def workers() -> Iterator[Figure]:
    def run(find: Any, n: int, truth: Any, count: int, **promise: Any) -> tuple[float, float]:
        """The seconds and the calls of three searches, each call taking 20 ms and erring 0.1."""
        rng = random.Random(0)

        def slow(*items: int) -> bool:
            time.sleep(0.02)
            return truth(*items) != (rng.random() < 0.1)

        start = time.perf_counter()
        calls = [
            find(range(n), slow, delta=0.05, seed=seed, workers=count, **promise).queries
            for seed in range(3)
        ]
        return (time.perf_counter() - start) / 3, sum(calls) / 3

    cases: list[tuple[str, Any, dict[str, Any]]] = [
        ("`find_max`, 32 items, no p", (baselines.find_max, 32, int.__lt__), {}),
        ("`find_any`, 100 checks", (baselines.find_any, 100, (-1).__eq__), {"p": 0.1}),
    ]
    for what, search, promise in cases:
        many, one = (run(*search, count, **promise) for count in (16, 1))  # type: ignore[call-arg]
        yield Figure(
            f"{what}, 16 workers at 20 ms a call", many[0], "1 worker", one[0], "s", at_most=0.25
        )
        yield Figure("Its calls", many[1], "1 worker", one[1], "calls", at_most=1.5)


def sweeping() -> Iterator[Figure]:
    def sweep(jobs: int) -> int:
        with tempfile.TemporaryDirectory() as folder:
            grid = "--n 12 24 100 --p 0.1 0.25 --episodes 20000"
            command = _cli(f"sweep max {grid} --jobs {jobs} --out results.jsonl")
            return int(subprocess.check_output(command, cwd=folder).split()[1])

    two, one = millions_a_second(partial(sweep, 2), partial(sweep, 1), rounds=1)
    yield Figure("Sweep, 2 jobs", two * 6e7, "1 job", one * 6e7, "cells/min", 1.6)


def _cli(command: str) -> list[str]:
    return [sys.executable, "-m", "noisy_cli", *command.split()]


def main() -> None:
    parts = (stepping, first_minute, scoring, estimating, scale, own_function, workers, sweeping)
    rows = []
    for part in parts:
        for figure in part():
            rows.append(figure.row())
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    table = pages.table(["What", "Measured", "Peer", "Ratio", "Goal"], rows)
    pages.publish("docs/performance.md", "speed", f"{table}\n\nMeasured on {pages.machine()}.")


if __name__ == "__main__":
    main()
