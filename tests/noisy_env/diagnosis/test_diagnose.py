"""A fault that is planted in the rule must come out under its own heading."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from noisy_env import NoisyEnv, diagnose
from noisy_env.diagnosis import LOSSES
from noisy_env.diagnosis.rule import RoundingToNearest
from noisy_env.policies.refereed import CarriedReferee
from noisy_env.problems import BitsProblem, register
from noisy_env.scoring.transcripts import findings_of_tallies
from noisy_env.text.policy import ChatPolicy
from tests.support import SIGMAS, assert_rate, stepwise

SIZES = {"or": 8, "max": 8, "search": 16}
BEST = {"or": "sequential-or", "max": "champion-max", "search": "betting-search"}


class Rule(CarriedReferee):
    """The rule at any delta, with a share of random questions and of answers that are off."""

    def __init__(self, task, delta=0.01, random_questions=0, slips=0, n=None):
        super().__init__(NoisyEnv(task, n=n or SIZES[task], delta=delta).settings, self.ask)
        self.random_questions, self.slips = random_questions, slips

    def reset_batch(self, count, seed=None):
        super().reset_batch(count, seed)
        self.dice, self.rng = self.rng, RoundingToNearest(self.rng.bit_generator)

    def ask(self, views, rng):
        rules = self.settings.referee_rules
        is_random = self.dice.random(len(views)) < self.random_questions
        return np.where(is_random, rules.choose_at_random(views, self.dice), rules.choose(views))

    def act_batch(self, obs, episodes, masks=None):
        actions, problem = super().act_batch(obs, episodes), self.settings.problem
        slips = (actions >= problem.num_queries) & (self.dice.random(len(obs)) < self.slips)
        off = problem.num_queries + (actions - problem.num_queries + 1) % problem.num_answers
        return np.where(slips, off, actions)


@pytest.mark.parametrize("task", SIZES)
@pytest.mark.parametrize(
    ("fault", "heading"),
    [
        ({"random_questions": 1}, "asking"),
        ({"delta": 0.3}, "stopping_early"),
        ({"delta": 1e-5}, "stopping_late"),
        ({"slips": 0.1}, "answering"),
    ],
)
def test_a_planted_fault_gets_most_of_the_loss(task, fault, heading):
    found = diagnose(Rule(task, **fault), NoisyEnv(task, n=SIZES[task]))
    loss = found.cost - found.rule_cost
    assert sum(getattr(found, name) for name in LOSSES) == pytest.approx(loss)
    assert getattr(found, heading) >= 0.7 * loss > 0
    assert found.largest_loss == heading
    assert heading.replace("_", " ") in found.summary


@pytest.mark.parametrize(("task", "n"), [*SIZES.items(), ("max", 12)])
def test_the_rule_itself_shows_no_loss(task, n):
    found = diagnose(Rule(task, n=n), NoisyEnv(task, n=n))
    for name in LOSSES:
        assert abs(getattr(found, name)) <= SIGMAS * found.standard_errors[name] + 1e-9
    assert found.largest_loss is None


@pytest.mark.parametrize("task", SIZES)
def test_under_a_referee_only_asking_can_lose(task):
    env = NoisyEnv(task, n=8, referee=True)
    own, random = (
        diagnose(baselines.make(name, env), env) for name in (f"betting-{task}", "random")
    )
    assert (own.largest_loss, random.largest_loss) == (None, "asking")
    assert (random.stopping_early, random.stopping_late, random.answering) == (0, 0, 0)


def test_the_policy_plays_just_the_episodes_asked_for():
    env, calls = NoisyEnv("or", n=2), []

    def read_both_then_say_yes(obs):
        calls.append(round(obs[1] * env.max_queries))
        return calls[-1] if calls[-1] < 2 else 3

    assert diagnose(read_both_then_say_yes, env, episodes=37).episodes == 37
    assert calls == [0, 1, 2] * 37


@pytest.mark.parametrize(
    ("task", "arguments"),
    [
        ("or", {}),
        ("max", {"n": 10}),
        ("search", {}),
        ("max", {"n": 3, "input_distribution": [[0, 1, 2], [5, 5, 1]]}),
        ("or", {"input_distribution": "families"}),
        ("search", {"true_p": 0.2}),
    ],
)
def test_the_mean_return_and_error_are_those_of_the_env(task, arguments):
    arguments = {"n": 5, "delta": 0.2} | arguments
    envs = gym.make_vec(NoisyEnv(task).problem.env_id, 4000, **arguments)
    policy = baselines.make(f"betting-{task}", envs)
    found = diagnose(policy, envs, episodes=2000)
    obs, _ = envs.reset(seed=1)
    policy.reset_batch(4000, 1)
    running, actions, (returns, wrong) = np.arange(4000), np.zeros(4000, int), np.zeros((2, 4000))
    while running.size:
        actions[running] = policy.act_batch(obs[running], running)
        obs, rewards, ended, _, info = envs.step(actions)
        returns[running] += rewards[running]
        if (over := running[ended[running]]).size:
            wrong[over] = ~info["is_success"][over]
        running = running[~ended[running]]
    for name, values in {"mean_return": returns, "error": wrong}.items():
        spread = np.hypot(found.standard_errors[name], values.std() / np.sqrt(4000))
        assert abs(getattr(found, name) - values.mean()) <= SIGMAS * spread


def test_the_standard_errors_are_the_spread_over_seeds():
    env = NoisyEnv("search", n=8)
    found = [diagnose(Rule("search", 0.1, 0.5, n=8), env, 100, seed) for seed in range(40)]
    for name in ("cost", "asking", "stopping_early"):
        stated = np.mean([one.standard_errors[name] for one in found])
        assert 0.6 < np.std([getattr(one, name) for one in found]) / stated < 1.4


def test_a_spent_budget_is_told_from_a_wrong_answer():
    env = NoisyEnv("search", n=4, max_queries=30)
    never, wrong = diagnose(lambda obs: 0, env, 50), diagnose(lambda obs: 3, env, 50)
    assert (never.out_of_budget, never.error, wrong.out_of_budget) == (1, 1, 0)
    assert "runs out of budget in 100% of episodes" in never.summary
    for budget, loss in ((1, "stopping_early"), (500, "asking")):
        found = diagnose(lambda obs: 0, NoisyEnv("max", n=8, max_queries=budget), 50)
        assert found.largest_loss == loss
        assert "runs out of budget in 100% of episodes" in found.summary


def test_the_families_that_go_wrong_come_first():
    env = NoisyEnv("search", n=8)
    rule = stepwise(baselines.make("betting-search", env))
    act, never_5 = rule.act, env.problem.answer_action(5)
    rule.act = lambda obs: action - 1 if (action := act(obs)) == never_5 else action
    found = diagnose(rule, env, 200)
    family, episodes, errors = found.families[0]
    assert (family, errors) == ("place=5", episodes)
    assert f"Most often wrong on place=5 ({errors} of {episodes})" in str(found)
    assert sum(one.episodes for one in found.families) == 200


def test_a_wrapper_is_played_through_and_its_wrong_answers_are_counted():
    env = gym.make("NoisyOR-v0", n=2, max_episode_steps=5)
    found = diagnose(baselines.make("union-or", env), env, 100)
    assert 0 < found.out_of_budget <= found.error
    assert found.error == sum(one.errors for one in found.families) / 100


def test_with_no_referee_there_are_only_the_cost_and_the_return(registries):
    class Parity(BitsProblem):
        task, env_id, symmetric, num_answers = "parity", "NoisyParity-v0", True, 2

        def is_correct(self, inputs, answers):
            return inputs.sum(axis=1) % 2 == answers

    register(Parity)
    env = NoisyEnv("parity", n=3)
    found = diagnose(lambda obs: 3, env, 100)
    assert found.cost == pytest.approx(env.settings.price / 2, rel=0.05)
    assert found.mean_return == pytest.approx(-env.error_penalty / 2, rel=0.05)
    assert (found.rule_cost, found.asking, found.largest_loss) == (None, None, None)
    assert "no referee" in str(found)


def test_a_seed_repeats_and_bad_arguments_are_refused():
    env = NoisyEnv("max", n=3)
    policy = baselines.make("random", env)
    assert diagnose(policy, env, 50, 1) == diagnose(policy, env, 50, 1) != diagnose(policy, env, 50)
    with pytest.raises(ValueError, match="episodes must be a whole number from 2"):
        diagnose(policy, env, 1)
    with pytest.raises(
        ValueError, match="n for a diagnosis must be a whole number from 1 to 1,000"
    ):
        diagnose(lambda obs: 0, NoisyEnv("or", n=1001))


def test_above_the_exact_posterior_the_likeliest_item_is_not_the_one_with_most_wins():
    """Item 0 beats six others many times, then clearly loses to item 9, which beats the rest."""
    settings = NoisyEnv("max", n=10).settings
    tallies, query = np.zeros((1, 45)), settings.problem.query_action
    tallies[0, [query(0, loser) for loser in range(1, 7)]] = -9
    tallies[0, [query(loser, 9) for loser in (0, 7, 8)]] = 3
    assert settings.problem.likeliest_answers(findings_of_tallies(settings, tallies)) == [9]


def drawn_by_a_function(problem):
    return lambda rng: problem.draw_inputs(rng, 1)[0]


@pytest.mark.parametrize("n", [8, pytest.param(64, marks=pytest.mark.slow)])
@pytest.mark.parametrize("is_guessing", [False, True])
@pytest.mark.parametrize("task", SIZES)
def test_the_default_inputs_give_the_same_losses_when_they_are_passed(task, is_guessing, n):
    default = NoisyEnv(task, n=n)
    passed = NoisyEnv(task, n=n, input_distribution=drawn_by_a_function(default.problem))
    name = "random" if is_guessing else BEST[task]
    one, other = (diagnose(baselines.make(name, env), env, 300) for env in (default, passed))
    for figure in ("cost", "rule_cost", *LOSSES):
        spread = np.hypot(one.standard_errors[figure], other.standard_errors[figure])
        assert abs(getattr(one, figure) - getattr(other, figure)) <= SIGMAS * spread + 1e-9


@pytest.mark.parametrize("task", ["or", "search"])
def test_the_listed_inputs_are_those_that_are_drawn(task):
    problem = NoisyEnv(task, n=5).problem
    listed = problem.list_inputs()
    drawn = problem.draw_inputs(np.random.default_rng(0), 5000)
    assert {tuple(x) for x in drawn} == {tuple(x) for x in listed}
    for x in listed:
        assert_rate((drawn == x).all(axis=1).sum(), 5000, (listed == x).all(axis=1).mean())


@pytest.mark.slow
def test_the_likeliest_answer_misses_none_of_a_thousand_inputs():
    problem = NoisyEnv("or", n=1000).problem
    env = NoisyEnv("or", n=1000, input_distribution=drawn_by_a_function(problem))
    found = diagnose(baselines.make("sequential-or", env), env, 200)
    assert abs(found.answering) < 0.01 * found.cost


def test_inputs_with_no_posterior_get_no_split():
    env = NoisyEnv("or", n=40, input_distribution=lambda rng: rng.random(40) < 0.5)
    found = diagnose(baselines.make("sequential-or", env), env, 50)
    assert (found.rule_cost, found.answering) == (None, None)
    assert "no posterior" in found.summary
    # It saw no error, which does not make the error 0.
    assert (found.error, found.standard_errors["error"]) == (0, 1 / 50)


def test_a_policy_that_knows_the_inputs_better_than_the_posterior_gets_no_split():
    env = NoisyEnv("max", n=12, input_distribution=lambda rng: [*rng.permutation(11), 11])
    found = diagnose(lambda obs: env.problem.answer_action(11), env, 50)
    assert (found.cost, found.answering) == (0, None)


def test_another_price_gets_a_warning_and_other_units_do_not(recwarn):
    price = NoisyEnv("max").settings.price
    env = NoisyEnv("max", query_cost=1, error_penalty=price)
    diagnose(baselines.make("random", env), env, 2)
    assert not recwarn
    env = NoisyEnv("max", query_cost=1, error_penalty=2)
    with pytest.warns(UserWarning, match=r"error_penalty=2, but .* at 455"):
        diagnose(baselines.make("random", env), env, 2)


def test_one_episode_has_no_standard_error():
    env = NoisyEnv("or", n=2)
    replies = ["answer yes"]
    with pytest.warns(UserWarning, match="only the first 1"):
        found = diagnose(ChatPolicy(lambda messages: replies.pop(), env), env, 5)
    assert "+/-" not in str(found)
    assert found.largest_loss is None
