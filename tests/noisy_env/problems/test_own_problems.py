"""A problem or a baseline of a user's own gets a right score, or an error that says what to do."""

import json

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noisy_env
from noisy_env import NoisyEnv
from noisy_env.policies import PlanPolicy
from noisy_env.policies.plans import Each, First
from noisy_env.problems import MaxProblem, OrProblem, register
from noisy_env.theory.stopping_rules import Walk
from tests import known_errors
from tests.support import assert_rate

pytestmark = pytest.mark.usefixtures("registries")


class Min(MaxProblem):
    task, env_id = "min", "NoisyMin-v0"

    def is_correct(self, inputs, answers):
        return inputs[np.arange(len(inputs)), answers] == inputs.min(axis=1)


class AtLeast44(OrProblem):
    task, env_id = "at-least-44", "NoisyAtLeast44-v0"

    def is_correct(self, inputs, answers):
        return (inputs.sum(axis=1) >= 44) == answers


class Unbounded(OrProblem):
    task, env_id, num_bit_tests = "unbounded", "NoisyUnbounded-v0", 0


@pytest.mark.slow
def test_min_does_not_inherit_the_pivotal_items_of_max():
    def plan(rng):
        champion, waiting = 0, np.arange(1, 20)
        while len(waiting):
            (smaller,) = yield Each(Walk(9, 9), (waiting[:1], np.array([champion])))
            champion, waiting = int(waiting[0]) if smaller else champion, waiting[1:]
        return champion

    register(Min)
    env = NoisyEnv("min", n=20, delta=5e-9)
    _, error = known_errors.champion(env, known_errors.Walk(0.1, 9))
    score = noisy_env.evaluate(PlanPolicy(env.settings, plan), env, 3000)
    assert score.standing == "fails"
    assert abs(score.estimate - error) <= 4 * score.estimate_se


@pytest.mark.slow
def test_a_threshold_does_not_inherit_the_families_of_or():
    def plan(rng):
        return bool((yield Each(Walk(3, 3), (np.arange(64),))).sum() >= 44)

    register(AtLeast44)
    env = NoisyEnv("at-least-44", n=64)
    score = noisy_env.evaluate(PlanPolicy(env.settings, plan), env, 300)
    assert (score.standing, score.families[44].family) == ("fails", "ones=44")
    assert_rate(score.families[44].errors, 300, 0.057)


def test_inherited_families_withhold_meets_until_the_problem_speaks():
    def plan(rng):
        return int((yield Each(Walk(9, 9), (0, np.array([1]))))[0] == 0)

    class Declared(Min):
        task, env_id, symmetric = "declared", "NoisyDeclared-v0", True
        num_bit_tests = 1

    def score(kind):
        register(kind)
        env = NoisyEnv(kind.task, n=2)
        return noisy_env.evaluate(PlanPolicy(env.settings, plan), env, 2000)

    silent, declared = score(Min), score(Declared)
    assert (silent.standing, declared.standing, declared.notes) == ("undecided", "meets", ())
    assert "`symmetric = True`" in silent.notes[0]
    assert "`num_bit_tests`" in silent.notes[1]


def test_a_subclass_with_other_rules_has_no_referee():
    register(Min)
    with pytest.raises(ValueError, match="give Min a `referee` of its own"):
        NoisyEnv("min", referee=True)


@pytest.mark.parametrize(
    ("names", "message"),
    [({}, "`task` of its own"), ({"task": "other"}, "`env_id` of its own")],
)
def test_a_taken_task_or_id_is_refused(names, message):
    with pytest.raises(ValueError, match=message):
        register(type("Parity", (OrProblem,), names))
    assert type(gym.make("NoisyOR-v0").unwrapped.problem) is OrProblem
    with pytest.raises(ValueError, match="'CartPole-v1' is taken"):
        register(type("Pole", (OrProblem,), {"task": "pole", "env_id": "CartPole-v1"}))


def test_a_baselines_name_has_no_meaning():
    def always_yes(bits, tolerance):
        yield Each(Walk(1, 1), (bits[:1],))
        return True

    baselines.register("betting-mine", baselines.Algorithm("or", always_yes))
    env = NoisyEnv("or")
    score = noisy_env.evaluate(baselines.make("betting-mine", env), env, 50)
    assert (score.standing, score.proven_error, score.queries) == ("fails", None, 1)
    with pytest.raises(ValueError, match="'noisy-or' is taken"):
        baselines.register("noisy-or", baselines.Algorithm("or", always_yes))


def test_a_plan_of_the_wrong_form_is_refused():
    def no_tuple(bits, tolerance):
        return (yield Each(Walk(1, 1), bits)).any()

    for name, plan, message in (
        ("no-tuple", no_tuple, r"such as \(bits,\)"),
        ("no-yield", lambda bits, tolerance: 1, "returned 1 at once"),
    ):
        baselines.register(name, baselines.Algorithm("or", plan))
        with pytest.raises(TypeError, match=message):
            baselines.make(name, NoisyEnv("or"))


def test_a_plan_is_not_taken_to_be_deterministic():
    unseen = np.random.default_rng(0)

    def reads_one_bit(bits, tolerance):
        return (yield First(Walk(9, 9), (unseen.permutation(bits)[:1],))) is not None

    baselines.register("one-bit", baselines.Algorithm("or", reads_one_bit))
    env = NoisyEnv("or", n=3)
    score = noisy_env.evaluate(baselines.make("one-bit", env), env, 5000, inputs=[[1, 0, 0]])
    assert_rate(score.families[0].errors, 5000, 2 / 3)


def test_a_problem_with_no_bound_has_no_ratio(cli):
    register(Unbounded)
    _, out, _ = cli("evaluate unbounded --episodes 5 --json")
    (row,) = json.loads(out)
    assert (row["lower_bound"], row["ratio"]) == (0, None)
    assert cli("evaluate unbounded --episodes 5")[0] == cli("bounds unbounded")[0] == 0


@pytest.mark.needs("matplotlib")
def test_rows_with_no_ratio_are_stored_and_drawn(cli):
    register(Unbounded)
    line = "sweep unbounded --n 2 3 --episodes 5 --jobs 1 --out r.jsonl"
    assert "2 added" in cli(line)[1]
    assert "2 already there" in cli(line)[1]
    assert cli("plot r.jsonl --out a.svg")[:2] == (0, "wrote a.svg\n")
