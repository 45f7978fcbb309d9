"""Mistakes that could earn a false "meets", or a proof that is not about the policy."""

import copy
import json
import pickle
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noisy_env
from noisy_env import NoisyEnv, NoisyVectorEnv
from noisy_env.policies import proofs
from noisy_env.policies.base import PlanPolicy
from noisy_env.policies.plans import Each
from noisy_env.scoring import pace, plan_evaluation
from noisy_env.theory.stopping_rules import Walk
from tests import known_errors
from tests.support import assert_rate, play, stepwise


class Inverting(NoisyEnv):
    def step(self, action):
        obs, *rest = super().step(action)
        return 1 - obs, *rest


def test_an_env_that_overrides_step_is_stepped():
    patched = NoisyEnv("or", obs_type="response")
    patched.step = lambda action: (lambda obs, *rest: (1 - obs, *rest))(
        *NoisyEnv.step(patched, action)
    )
    for env in (Inverting("or", obs_type="response"), patched):
        score = noisy_env.evaluate(baselines.make("union-or", env), env, 50)
        assert (score.verdict, score.proven_error, score.certified_error) == ("fails", None, None)


def test_a_wrapper_is_not_passive_by_its_name_alone():
    class Monitor(gym.ObservationWrapper):
        def observation(self, obs):
            return [1, 0, 2][obs]

    env = Monitor(NoisyEnv("or", obs_type="response"))
    assert noisy_env.evaluate(baselines.make("union-or", env), env, 50).verdict == "fails"


def test_a_vector_env_with_overrides_is_refused():
    class Other(NoisyVectorEnv):
        pass

    with pytest.raises(TypeError, match="single env"):
        noisy_env.evaluate(lambda obs: 9, Other("or"))


class AlwaysZero:
    def reset(self, seed=None):
        pass

    def act(self, obs):
        return 8

    def reset_batch(self, count, seed=None):
        pass

    def act_batch(self, obs, episodes, masks):
        return np.full(len(obs), 8)


class Forwarding:
    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def reset(self, seed=None):
        self.inner.reset(seed)

    def act(self, obs):
        return 9


def test_an_override_of_act_is_never_gone_round():
    class Subclass(AlwaysZero):
        def act(self, obs):
            return 9

    patched, env = AlwaysZero(), NoisyEnv("or")
    patched.act = lambda obs: 9
    assert plan_evaluation(AlwaysZero(), env).method == "batched"
    for policy in (Subclass(), patched, Forwarding(AlwaysZero())):
        assert noisy_env.evaluate(policy, env, 5).families[0].errors == 5


def test_an_override_of_reset_is_never_gone_round():
    class Reset(PlanPolicy):
        def reset(self, seed=None):
            super().reset(seed)
            self.plan = baselines.make("random", env).plan

    env = NoisyEnv("or")
    policy = Reset(env.settings, baselines.make("union-or", env).plan)
    assert noisy_env.evaluate(policy, env, 50).verdict == "fails"


def test_a_proof_is_shown_only_for_the_very_policy_and_env():
    def proven(policy, env):
        return noisy_env.evaluate(policy, env, 5).proven_error

    env = NoisyEnv("or")
    policy = baselines.make("sequential-or", env)
    for same in (policy, copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))):
        assert proven(same, env) == policy.proven_error <= 0.01
    replanned, patched = copy.copy(policy), copy.copy(policy)
    replanned.plan, patched.act = baselines.make("random", env).plan, lambda obs: 9
    claiming = PlanPolicy(env.settings, replanned.plan, proven_error=0.001)
    for other in (Forwarding(policy), stepwise(policy), replanned, patched, claiming):
        assert proven(other, env) is None
    for other_env in (NoisyEnv("or", p=0.2), NoisyEnv("or", max_queries=30)):
        assert proven(policy, other_env) is None
    assert noisy_env.evaluate(policy, NoisyEnv("or", delta=0.001), 5).standing == "undecided"


@pytest.mark.parametrize("delta", [0.01, 1e-30])
def test_a_sample_overturns_a_false_proof(delta):
    env = NoisyEnv("or", delta=delta)
    policy = baselines.make("union-or", NoisyEnv("or", delta=30 * delta))
    proofs.attach(policy, delta, "plan")
    score = noisy_env.evaluate(policy, env, 2000)
    assert (score.proven_error, score.verdict) == (delta, "fails")


def test_a_wrapper_that_drops_options_is_named(env_id):
    class Dropping(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=seed)

    env = Dropping(gym.make(env_id))
    with pytest.raises(ValueError, match=r"Dropping.*pass its `options` on"):
        noisy_env.evaluate(baselines.make("random", env), env, 20)


def test_a_wrapper_that_reseeds_unseeded_resets_gives_one_score():
    class Reseeding(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            fresh = int(np.random.default_rng().integers(2**32))
            return self.env.reset(seed=fresh if seed is None else seed, options=options)

    env = Reseeding(gym.make("NoisyMax-v0"))
    policy = baselines.make("champion-max", env)
    assert noisy_env.evaluate(policy, env, 30) == noisy_env.evaluate(policy, env, 30)


@pytest.mark.slow
def test_repeating_the_last_answer_fails():
    class Lazy:
        episodes = 0

        def reset(self, seed=None):
            self.checking = self.episodes % 20 == 0
            self.episodes += 1
            careful.reset(seed)

        def act(self, obs):
            if self.checking:
                self.last = careful.act(obs)
            return self.last

    env = NoisyEnv("or")
    careful = baselines.make("union-or", env)
    assert noisy_env.evaluate(Lazy(), env, 1000).verdict == "fails"


def test_a_ratio_clearly_under_1_never_meets_in_silence():
    env = NoisyEnv("or", n=2, delta=0.1)
    for scored in (env, gym.Wrapper(env)):
        with pytest.warns(UserWarning, match="lower bound rules out"):
            score = noisy_env.evaluate(lambda obs: 2 + env._episode.x.max(), scored, 200)
        assert scored is not env or score.verdict != "meets"


def test_a_fault_on_counts_with_no_family_of_their_own_fails():
    def plan(rng):
        ones = (yield Each(Walk(9, 9), (np.arange(17),))).sum()
        return ones > 0 and ones not in (5, 6, 7)

    env = NoisyEnv("or", n=17)
    score = noisy_env.evaluate(PlanPolicy(env.settings, plan), env, 200)
    assert (score.verdict, score.families[-1].family) == ("fails", "ones=other")


def test_shuffled_gives_the_policy_that_was_scored(obs_type):
    env = NoisyEnv("or", n=5, obs_type=obs_type)
    blind, _ = known_errors.first_set_bit(NoisyEnv("or", n=4), known_errors.Walk(0.1, 9))
    skips_last = known_errors.Scripted(env, lambda n: blind._script(4))
    inputs = np.eye(5)[[0, 4]]
    assert [r.error for r in noisy_env.evaluate(skips_last, env, 20, inputs=inputs).families] == [
        0,
        1,
    ]
    for row in noisy_env.evaluate(
        noisy_env.shuffled(skips_last, env), env, 600, inputs=inputs
    ).families:
        assert_rate(row.errors, 600, 1 / 5)


def test_shuffled_shows_a_policy_the_env_as_if_the_items_were_moved(obs_type):
    class Spy:
        def reset(self, seed=None):
            self.seen = []
            inner.reset(seed=0)

        def act(self, obs):
            self.seen.append(obs)
            return inner.act(obs)

    env = NoisyEnv("max", n=5, p=1e-100, obs_type=obs_type)
    inner, spy, x = baselines.make("noisy-max", env), Spy(), np.array([3, 0, 4, 1, 2])
    policy = noisy_env.shuffled(spy, env)
    for seed in range(10):
        assert play(policy, env, seed, x)[1]["is_success"]
        seen = spy.seen
        play(spy, env, seed, x[policy._order])
        np.testing.assert_array_equal(seen, spy.seen)


def test_watch_gives_the_policy_a_seed_of_its_own(cli):
    Path("lucky.py").write_text(
        "import numpy as np\n"
        "class Guess:\n"
        "    def reset(self, seed=None): self.x = np.random.default_rng(seed).permutation(8)\n"
        "    def act(self, obs): return 28 + self.x.argmax()\n"
    )
    shown = [cli(f"watch max --policy lucky:Guess --seed {seed}")[1] for seed in range(40)]
    assert_rate(sum("(right)" in text for text in shown), 40, 1 / 8)


@pytest.mark.parametrize("name", ["Stepped", "Model"])
def test_a_policy_that_keeps_its_env_keeps_the_one_being_played(cli, name):
    Path("keeps.py").write_text(
        "class Stepped:\n"
        "    def __init__(self, env): self.env = env\n"
        "    def reset(self, seed=None): pass\n"
        "    def act(self, obs): return self.env.action_masks().argmax()\n"
        "class Model:\n"
        "    def __init__(self, env): self.masks = env.action_masks\n"
        "    def predict(self, obs, **_): return [self.masks().argmax()] * len(obs), None\n"
    )
    line = f"evaluate or --policy keeps:{name} --episodes 5 --max-queries 7 --json"
    (row,) = json.loads(cli(line)[1])
    assert (row["queries"], row["max_queries"], row["families"][0]["errors"]) == (7, 7, 0)


def test_a_borrowed_env_carries_on_its_own_episode():
    def rest_of_episode(interrupt):
        env = gym.make("NoisyOR-v0", p=0.4, render_mode="ansi")
        env.reset(seed=1)
        env.step(0)
        if interrupt:
            noisy_env.evaluate(stepwise(baselines.make("random", env)), env, 100)
        return [env.step(1)[0] for _ in range(20)], env.render()

    np.testing.assert_equal(rest_of_episode(True), rest_of_episode(False))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda: gym.wrappers.FlattenObservation(NoisyEnv("or", n=1, obs_type="response")),
        lambda: gym.wrappers.FlattenObservation(NoisyEnv("or", obs_type="response")),
        lambda: gym.wrappers.FrameStackObservation(NoisyEnv("or"), 2),
    ],
)
def test_a_baseline_refuses_reshaped_observations(wrap):
    env = wrap()
    policy = baselines.make("union-or", env)
    for use in (lambda: noisy_env.evaluate(policy, env, 5), lambda: play(policy, env)):
        with pytest.raises(ValueError, match="without"):
            use()


def test_a_slow_policy_is_reported_early_and_shows_a_bar_on_a_terminal(monkeypatch, capsys):
    class Stop(Exception):
        pass

    def never_answers(obs):
        clock[0] += 1e-3
        if clock[0] > 10:
            raise Stop
        return 0

    clock = [0.0]
    monkeypatch.setattr(pace, "time", type(time)("time"))
    pace.time.monotonic = lambda: clock[0]
    monkeypatch.setattr(pace.sys.stderr, "isatty", lambda: True)
    with pytest.warns(UserWarning, match=r"about [\d,]+ minutes.*act_batch"), pytest.raises(Stop):
        noisy_env.evaluate(never_answers, gym.make("NoisyOR-v0"))
    assert "scoring" in capsys.readouterr().err


def test_an_object_with_only_the_batch_methods_is_scored_with_or_without_wrappers():
    class Network:
        reset_batch = AlwaysZero.reset_batch

        def act_batch(self, obs, episodes, masks):
            return masks().argmax(axis=1)

    env = NoisyEnv("or", max_queries=3)
    assert plan_evaluation(Network(), env).method == "batched"
    for scored in (env, gym.Wrapper(env)):
        score = noisy_env.evaluate(Network(), scored, 5)
        assert (score.queries, score.families[0].errors, score.error) == (3, 0, 1)
    Network.act_batch = lambda *args: 0
    with pytest.raises(ValueError, match="one action for each"):
        noisy_env.evaluate(Network(), env, 5)
