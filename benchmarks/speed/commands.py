"""What a user waits for."""

import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks import first_release
from benchmarks.speed.envs import random_actions
from benchmarks.speed.measuring import IDS, Figure, cli, millions_a_second
from noisy_env import NoisyEnv


def first_minute() -> Iterator[Figure]:
    """Whole processes, and the bare env, beside the first release."""

    def boards(more: str = "") -> str:
        start = "import sys; from noisy_cli.main import main; sys.exit(main())"
        lines = [["evaluate", "or"], f"evaluate max {more}".split()]
        return f"for line in {lines}: run([sys.executable, '-c', {start!r}, *line], check=True)"

    setup = "import sys\nfrom subprocess import run"
    with first_release.checkout() as then:
        demos = boards(), boards("--episodes 50000")
        now, before = first_release.seconds_now_and_then(then, setup, *demos, rounds=3)
        yield Figure("`make demo`, once installed", now, "first release", before, "s", at_most=0.4)
        now, before = first_release.seconds_now_and_then(then, setup, boards(), rounds=5)
        yield Figure(
            "Both default scoreboards, all extras", now, "first release", before, "s", at_most=0.5
        )
        for task, env_id in IDS.items():
            actions = random_actions(NoisyEnv(task), (10_000,)).tolist()
            setup = (
                f"import noisy_env\nenv = noisy_env.NoisyEnv({task!r})\n"
                f"actions = 30 * {actions}\nenv.reset(seed=0)"
            )
            timed = "for action in actions:\n    if env.step(action)[2]: env.reset()"
            now, before = first_release.seconds_now_and_then(then, setup, timed, rounds=15)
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


def sweeping() -> Iterator[Figure]:
    def sweep(jobs: int) -> int:
        with tempfile.TemporaryDirectory() as folder:
            grid = "--n 12 24 100 --p 0.1 0.25 --episodes 20000"
            command = cli(f"sweep max {grid} --jobs {jobs} --out results.jsonl")
            return int(subprocess.check_output(command, cwd=folder).split()[1])

    two, one = millions_a_second(partial(sweep, 2), partial(sweep, 1), rounds=1)
    yield Figure("Sweep, 2 jobs", two * 6e7, "1 job", one * 6e7, "cells/min", 1.6)
