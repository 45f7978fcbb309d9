"""Helpers shared by the tests. A statistical check allows four standard errors."""

import math
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
from scipy.stats import binom

SIGMAS = 4
_TAIL = 3.2e-5


def assert_rate(count, trials, chance):
    assert binom.ppf(_TAIL, trials, chance) <= count <= binom.isf(_TAIL, trials, chance)


def assert_mean(values, expected):
    margin = SIGMAS * np.std(values) / math.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= margin + 1e-9


def standard_error(row):
    """Of a family's mean queries, when the score has few families."""
    return (row.queries_high - row.queries) / 1.96


def stepwise(policy):
    """The same policy with its plan hidden, so that the scorer has to step it."""
    return SimpleNamespace(reset=policy.reset, act=policy.act)


def play(policy, env, seed=0, x=None):
    """One episode: its actions and its last info."""
    obs, _ = env.reset(seed=seed, options={"x": x})
    policy.reset(seed=seed)
    actions, ended = [], False
    while not ended:
        actions.append(policy.act(obs))
        obs, _, ended, _, info = env.step(actions[-1])
    return actions, info


def run_python(code, **kwargs):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **kwargs)
    assert done.returncode == 0, done.stderr
    return done.stdout


def start_cli(line, **kwargs):
    return subprocess.Popen([sys.executable, "-m", "noisy_cli", *line.split()], text=True, **kwargs)


def allow_interrupts():
    """A test run in the background inherits a SIGINT that is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, "the process ended first"
        assert time.monotonic() < deadline
        time.sleep(0.02)


def assert_refused(result, *phrases):
    code, out, err = result
    assert (code, out, err.count("\n")) == (2, "", 1), err
    for phrase in phrases:
        assert phrase in err
