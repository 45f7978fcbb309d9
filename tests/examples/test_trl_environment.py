import runpy
from pathlib import Path

import gymnasium as gym
import pytest

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples/trl_environment.py"))
Game = EXAMPLE["NoisyGame"]


@pytest.mark.parametrize("answer", range(4))
def test_the_reward_is_the_envs(answer):
    game, env = Game(), gym.make("NoisyMax-v0", n=4)
    assert "Which is the largest?" in game.reset(seed=3, prompt=[])
    env.reset(seed=3)
    for move in ("ask 0 1", "ask 0 2", f"answer {answer}", "ask 0 1"):
        game.move(move)
    assert game.get_reward() == pytest.approx(sum(env.step(k)[1] for k in (0, 1, 6 + answer)))


def test_walking_away_is_a_wrong_answer():
    game = Game(query_cost=1, error_penalty=9)
    for _ in range(2):
        game.reset()
        game.move("ask 0 1")
        assert game.get_reward() == -10


def test_a_time_limit_ends_the_game():
    game = Game(query_cost=1, error_penalty=9, max_episode_steps=1)
    game.reset()
    game.move("ask 0 1")
    assert game.move("answer 0") == "The game is over."
    assert game.get_reward() == -10


@pytest.mark.parametrize(("given", "questions"), [(None, 42), (1024, 9), (10_000, 42)])
def test_the_tokens_hold_the_questions_that_the_rules_promise(given, questions):
    budget, tokens = EXAMPLE["budget_and_tokens"](given)
    assert f"up to {questions} questions" in Game(budget=budget).reset()
    assert tokens >= (questions + 1) * EXAMPLE["TOKENS_PER_MOVE"]
    assert given in (None, tokens)


def test_too_few_tokens_for_a_question_are_refused():
    with pytest.raises(ValueError, match="at least 192, got 100"):
        EXAMPLE["budget_and_tokens"](100)
