"""`ppo-any`, which needs no torch."""

import json

import numpy as np
import pytest

import agents
import baselines
import noisy_env
from noisy_env import NoisyEnv
from noisy_env.policies.refereed import refereed
from tests.support import SIGMAS, assert_refused, play, run_python, standard_error, stepwise


@pytest.mark.parametrize("referee", [False, True])
@pytest.mark.parametrize(
    ("task", "n", "p", "delta"),
    [
        ("max", 2, 0.25, 1e-3),
        ("max", 23, 0.15, 1e-4),
        ("or", 1, 0.25, 1e-3),
        ("or", 23, 0.15, 1e-4),
    ],
)
def test_it_is_proven_and_near_the_scripted_rule(task, n, p, delta, referee):
    env = NoisyEnv(task, n=n, p=p, delta=delta, referee=referee)
    agent, rule = (
        noisy_env.evaluate(policy, env, 500)
        for policy in (agents.load("ppo-any", env), baselines.make(f"betting-{task}", env))
    )
    assert (agent.proven_error, agent.standing) == (delta, "proven")
    noise = SIGMAS * np.hypot(standard_error(agent), standard_error(rule))
    assert agent.queries <= 1.02 * rule.queries + noise


@pytest.mark.slow
def test_stepping_it_agrees_with_batches():
    env = NoisyEnv("max", n=5)
    agent = agents.load("ppo-any", env)
    stepped = noisy_env.evaluate(stepwise(agent), env, 400)
    assert abs(stepped.queries - noisy_env.evaluate(agent, env).queries) < SIGMAS * standard_error(
        stepped
    )


def test_a_carried_referee_takes_over_from_an_asker_that_gets_nowhere():
    def always_the_same(views, rng):
        """The two items that are most surely not the largest, among those still in."""
        return tuple(np.argsort(np.where(views < 1, -views, 2))[:, :2].T)

    env = NoisyEnv("max", n=6, delta=1e-6)
    policy = refereed(env.settings, always_the_same)
    assert play(policy, env)[1]["is_success"]
    assert noisy_env.evaluate(policy, env, 50).error == 0


def test_both_agents_play_without_torch():
    code = (
        "import sys, agents, noisy_env\n"
        "env = noisy_env.NoisyEnv('max')\n"
        "for name in ('ppo-any', 'ppo'): noisy_env.evaluate(agents.load(name, env), env, 5)\n"
        "print('torch' in sys.modules)"
    )
    assert run_python(code) == "False\n"


def test_the_commands_take_a_referee(cli):
    rows = json.loads(cli("evaluate max --referee --episodes 300 --json")[1])
    assert {row["policy"] for row in rows[:2]} == {"betting-max", "ppo-any"}
    assert [(row["standing"], row["referee"]) for row in rows] == [("proven", True)] * 3
    line = "sweep or --n 3 --policy ppo-any --episodes 5 --jobs 1 --out r.jsonl"
    assert ["1 added" in cli(line + flag)[1] for flag in ("", " --referee", " --referee")] == [
        1,
        1,
        0,
    ]
    assert "which is out at 100" in cli("watch or --referee")[1]
    assert_refused(cli("evaluate max --referee --policy ppo"), "use 'ppo-any'")
    assert_refused(cli("evaluate max --referee --policy noisy-max"), "gives its own answer")


@pytest.mark.parametrize(("task", "most"), [("max", 100), ("or", 1000)])
def test_default_tables_list_it_up_to_a_size(cli, task, most):
    listed = [f"evaluate {task} --n {n} --episodes 1 --p 0.001" for n in (most, most + 1)]
    assert ["\nppo-any " in cli(line)[1] for line in listed] == [True, False]


@pytest.mark.slow
def test_a_default_table_leaves_out_what_would_take_hours(cli):
    code, out, err = cli("evaluate max --p 0.4999 --episodes 3")
    assert (code, "champion-max" in out, "betting-max" in out) == (0, True, False)
    assert "betting-max is left out" in err
