"""The noise channel, and the transcripts that `play` makes through it."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noisy_env
from noisy_env import NoisyEnv
from noisy_env.envs.noise import Channel, VectorChannel
from noisy_env.policies.players import as_player
from noisy_env.problems import BitsProblem, register
from noisy_env.scoring.playing import play
from tests.support import assert_rate


class Liar(Channel):
    def respond(self, query, truth):
        return not truth


class Liars(VectorChannel):
    def respond(self, rows, queries, truths):
        return ~truths


def test_an_env_responds_through_its_channel():
    env = gym.make("NoisyOR-v0", n=2, channel=Liar())
    env.reset(options={"x": [1, 0]})
    assert [env.step(query)[0][0] for query in (0, 1) * 20] == [-1, 1] * 20
    envs = gym.make_vec("NoisyOR-v0", 2, n=2, channel=Liars(0.1, 2))
    envs.reset(options={"x": [1, 0]})
    assert all(envs.step([0, 1])[0][:, 0].tolist() == [-1, 1] for _ in range(20))


def test_a_score_uses_the_envs_channel_and_claims_no_proof():
    env = NoisyEnv("or", n=2, channel=(channel := Liar()))
    score = noisy_env.evaluate(baselines.make("union-or", env), env, 20)
    assert (score.error, score.proven_error, env.channel) == (1, None, channel)
    assert "the channel Liar" in score.notes[0]


def test_a_note_names_the_wrapper_that_costs_a_proof():
    env = gym.make("NoisyMax-v0", n=3, referee=True)
    wrapped = gym.wrappers.TransformObservation(env, lambda obs: obs, env.observation_space)
    score = noisy_env.evaluate(baselines.make("betting-max", env), wrapped, 20)
    assert score.standing == "undecided"
    assert "the wrapper TransformObservation" in score.notes[0]


@pytest.mark.parametrize("name", ["betting-max", "champion-max"], ids=["batched", "stepped"])
@pytest.mark.parametrize("true_p", [0.1, lambda rng: 0.1])
def test_transcripts_hold_each_response_and_answer(name, true_p):
    env, rng = NoisyEnv("max", n=4, true_p=true_p), np.random.default_rng(0)
    problem, inputs = env.problem, env.problem.draw_inputs(rng, 200)
    played = play(as_player(baselines.make(name, env), env), env, inputs, rng, "responses")
    episodes, queries, said_yes = played.responses
    assert np.bincount(episodes).tolist() == played.queries.tolist()
    assert (played.correct == problem.is_correct(inputs, played.answers)).all()
    truths = problem.true_response(*(inputs[episodes, part] for part in problem.items_of(queries)))
    assert_rate((truths != said_yes).sum(), len(truths), 0.1)


def test_without_importance_sampling_only_the_episodes_asked_for_are_played():
    def episodes_played(**arguments):
        env, answers = NoisyEnv("or", n=1), []

        def vote(obs):
            if abs(obs[2]) < 4:
                return 0
            answers.append(1 + int(obs[2] > 0))
            return answers[-1]

        noisy_env.evaluate(vote, env, 200, **arguments)
        return len(answers)

    assert episodes_played(importance_sampling=False) == 2 * 200 < episodes_played()


def test_a_problem_that_gives_integers_scores_as_one_that_gives_booleans(registries):
    def score(kind):
        class First(BitsProblem):
            task, env_id, num_answers, symmetric = "first", "First-v0", 2, True

            def true_response(self, *values):
                return np.asarray(values[0] == 1).astype(kind)

            def is_correct(self, inputs, answers):
                return (inputs.any(axis=1) == answers).astype(kind)

        register(First)
        noisy_env.check_problem(First(2))
        env = NoisyEnv("first", n=2)
        return noisy_env.evaluate(baselines.make("random", env), env, 200)

    assert score(int) == score(bool)
