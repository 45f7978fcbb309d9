import hashlib
import runpy
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import example, given, settings
from hypothesis import strategies as st

from noisy_env import ChatPolicy, TextEnv, baselines, diagnose, evaluate
from noisy_env.diagnosis import LOSSES
from noisy_env.text.wording import Fault
from tests.noisy_env.text.players import Reader, clumsy
from tests.support import play

THRESHOLD = str(Path(__file__).parents[3] / "examples/threshold.py")
PIECES = ["ask", "answer", " ", "\n", "0", "1", ",", "*", "(", "is", "item", "if ", "not ", "yes"]


@pytest.fixture(params=["OR", "Max", "Search", "Threshold"])
def env(request, registries):
    runpy.run_path(THRESHOLD)
    return gym.make(f"Noisy{request.param}-v0", n=4, max_queries=60)


def chat(game, respond, seed):
    text, _ = game.reset(seed=seed)
    messages, total, ended = [], 0, False
    while not ended:
        messages.append({"role": "user", "content": text})
        messages.append({"role": "assistant", "content": respond(messages)})
        text, reward, ended, _, info = game.step(messages[-1]["content"])
        assert text in game.observation_space
        total += reward
    return messages, total, info


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_gymnasiums_checker_passes(env):
    check_env(TextEnv(env, tallies=True))


def test_a_reader_of_the_text_scores_as_in_the_ordinary_env(env):
    reader = Reader(env.unwrapped.problem)
    in_words = evaluate(ChatPolicy(reader, env, budget=60), env, episodes=30)
    assert in_words == evaluate(reader.on_tallies, env, episodes=30)
    assert in_words.queries > 6


@pytest.mark.parametrize("tallies", [False, True])
def test_the_wrapper_and_the_policy_play_one_game(env, tallies):
    respond = clumsy(Reader(env.unwrapped.problem))
    policy, base = ChatPolicy(respond, env, tallies), env.unwrapped
    for seed in range(20):
        messages, total, info = chat(TextEnv(env, tallies), respond, seed)
        assert play(policy, env, seed)[1]["is_success"] == info["is_success"]
        assert (policy.chats[-1], info["queries"]) == (messages, len(messages) // 2 - 1)
        penalty = base.error_penalty * (not info["is_success"])
        assert total == pytest.approx(-base.query_cost * info["queries"] - penalty)


def test_the_text_depends_on_the_input_only_through_the_replies():
    game = TextEnv(gym.make("NoisyMax-v0", n=4, true_p=0), tallies=True)
    texts = {
        (game.reset(options={"x": x})[0], *(game.step(m)[0] for m in ("ask 0 1", "?", "ask 1 0")))
        for x in ([0, 1, 2, 3], [2, 3, 0, 1], [1, 2, 3, 0])
    }
    ((_, first, _, last),) = texts
    assert first.startswith("Question: is item 0 < item 1?\nReply: yes\n")
    assert last.splitlines() == [
        "Question: is item 1 < item 0?",
        "Reply: no",
        "Replies so far:",
        "- is item 0 < item 1? 2 yes, 0 no",
        "Questions left: 39. Your move:",
    ]


def test_a_change_of_the_wording_needs_a_new_version():
    said = []
    for name in ("OR", "Max", "Search"):
        game = TextEnv(gym.make(f"Noisy{name}-v0", n=3, true_p=0), tallies=True, budget=3)
        for last in ("answer 1", "answer 0", ""):
            said.append(game.reset(options={"x": [0, 1, 1]})[0])
            said += [game.step(move)[0] for move in ("ask 1", "ask 1 0", "ask 0", last)]
    said += [fault.value for fault in Fault]
    digest = hashlib.sha256("".join(said).encode()).hexdigest()[:12]
    assert {1: "772af65fd581", 2: "d0cef8c2cd91"}[TextEnv.wording_version] == digest


def test_three_illegal_moves_in_a_row_cost_three_queries_and_lose():
    game = TextEnv(gym.make("NoisyOR-v0", n=2, query_cost=1, error_penalty=50))
    assert "costs 1 point, and a wrong answer costs 50." in game.reset(seed=0)[0]
    steps = [game.step(move) for move in ("", "ask 2", "ask 0", "what?", None, "")]
    assert [step[1:3] for step in steps] == [(-1, False)] * 5 + [(-51, True)]
    assert '"answer yes"' in steps[0][0]
    assert (steps[-1][4]["queries"], steps[-1][4]["is_success"]) == (6, False)


@pytest.mark.parametrize(("last", "reward"), [("answer no", 0), ("ask 0", -50), ("", -50)])
def test_at_the_end_of_the_budget_only_an_answer_is_left(last, reward):
    game = TextEnv(gym.make("NoisyOR-v0", n=2, error_penalty=50), budget=2)
    assert "up to 2 questions" in game.reset(options={"x": [0, 0]})[0]
    game.step("ask 0")
    assert game.step("ask 0")[0].endswith("Answer now:")
    _, got, ended, _, info = game.step(last)
    assert (got, ended, info["queries"]) == (reward, True, 2)


@pytest.mark.parametrize("task", ["OR", "Max", "Search"])
def test_the_default_budget_is_small_and_seldom_binds_the_rule(task):
    env = gym.make(f"Noisy{task}-v0", n=4)
    budget, rule = TextEnv(env).budget, baselines.make(f"betting-{task.lower()}", env)
    used = [play(rule, env, seed)[1]["queries"] for seed in range(500)]
    assert sum(count > budget for count in used) <= 5
    assert budget < env.unwrapped.max_queries / 5


@given(st.lists(st.text() | st.lists(st.sampled_from(PIECES)).map("".join), max_size=5))
def test_any_text_is_a_step(messages):
    game = TextEnv(gym.make("NoisyMax-v0", n=2))
    game.reset(seed=0)
    for message in messages:
        reply, reward, ended, _, _ = game.step(message)
        assert reply in game.observation_space
        assert reward <= 0
        if ended:
            break


@pytest.mark.slow
@settings(max_examples=20)
@example(["ask", " " * 30, "x"])
@example(["ask 1", " (1" * 12, "x"])
@given(st.lists(st.sampled_from(PIECES) | st.text(min_size=1), min_size=1, max_size=6))
def test_a_million_characters_are_a_step(pieces):
    """A pattern that backtracked would not finish."""
    game, unit = TextEnv(gym.make("NoisyMax-v0", n=2)), "".join(pieces)
    game.reset(seed=0, options={"x": [0, 1]})
    message = f"ask{unit * (10**6 // len(unit))}.\nanswer 1"
    reply, _, _, _, info = game.step(message)
    assert info.get("is_success") or Fault.SEVERAL_MOVES.value in reply


def test_an_illegal_move_is_lost_in_asking_and_tells_nothing():
    env = gym.make("NoisyMax-v0", n=3)
    reader = Reader(env.unwrapped.problem)
    neat, messy = (diagnose(ChatPolicy(one, env), env, 20) for one in (reader, clumsy(reader)))
    assert (messy.error, messy.queries) == pytest.approx((neat.error, neat.queries + 2))
    assert messy.asking == pytest.approx(neat.asking + 2)
    assert neat.illegal_moves == 0 < messy.illegal_moves <= 2 / 9
    silent = diagnose(ChatPolicy(lambda _: "", env), env, 5)
    assert (silent.queries, silent.error, silent.illegal_moves) == (3, 1, 1)
    assert sum(getattr(silent, name) for name in LOSSES) == pytest.approx(
        silent.cost - silent.rule_cost
    )
    assert "100% of its moves are illegal" in str(silent)


def test_the_reply_to_an_illegal_move_says_what_was_wrong():
    game = TextEnv(gym.make("NoisyMax-v0", n=4))
    game.reset(seed=0)
    reply, _, terminated, _, _ = game.step("I'm not ready to answer 2.")
    assert not terminated
    assert reply.startswith("That message has no legal move. An answer must be a sentence of its")
    assert "There is no such question." in game.step("ask 0 4")[0]


def test_an_invented_reply_is_counted_as_an_illegal_move():
    env = gym.make("NoisyMax-v0", n=4)
    found = diagnose(ChatPolicy(lambda _: "ask 0 1\nReply: yes\nanswer 1", env), env, 3)
    assert (found.illegal_moves, found.out_of_budget) == (1, 1)
    assert "100% of its moves are illegal" in found.summary


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"p": 0.3}, r"probability 0\.1.*probability 0\.3"),
        ({"delta": 0.1}, "wrong answer costs"),
        ({"max_queries": 5}, "up to 42 questions.*up to 5 questions"),
    ],
)
def test_a_policy_that_would_tell_untrue_rules_is_refused(other, message):
    policy = ChatPolicy(lambda _: "answer 0", gym.make("NoisyMax-v0", n=4))
    with pytest.raises(ValueError, match=f"for another env.*{message}"):
        diagnose(policy, gym.make("NoisyMax-v0", n=4, **other), 2)
    assert policy.chats == []
    assert diagnose(policy, gym.make("NoisyMax-v0", n=4, true_p=0.3), 2).episodes == 2


def test_an_episode_that_the_env_cuts_off_is_left_out():
    env = gym.make("NoisyOR-v0", n=2, max_episode_steps=2)
    said = iter(["ask 0", "answer no", "ask 0", "ask 0", "ask 0", "answer no"])
    with pytest.warns(UserWarning, match="cut off 1 of 3 episodes"):
        found = diagnose(ChatPolicy(lambda _: next(said), env), env, 3)
    assert (found.episodes, found.queries, found.out_of_budget) == (2, 1, 0)
    with pytest.raises(ValueError, match="cut off 3 of 3 episodes"):
        diagnose(ChatPolicy(lambda _: "ask 0", env), env, 3)


@pytest.mark.parametrize("error", [ConnectionError("no credit"), KeyboardInterrupt()])
def test_a_diagnosis_states_its_calls_and_keeps_the_finished_episodes(error, capsys):
    def respond(messages):
        if len(policy.chats) == finished:
            raise error
        return reader(messages)

    env, finished = gym.make("NoisyOR-v0", n=2), 4
    reader, policy = Reader(env.unwrapped.problem), ChatPolicy(respond, env, budget=9)
    with pytest.warns(UserWarning, match=f"{type(error).__name__}.* the first 4 of 30"):
        found = diagnose(policy, env, 30)
    assert "at most 300 calls" in capsys.readouterr().err
    whole = diagnose(ChatPolicy(reader, env, budget=9), env, 4)
    assert found == replace(whole, episodes=4)
    with pytest.raises(type(error)):
        diagnose(policy, env, 30)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TextEnv(gym.make("NoisyOR-v0", referee=True)), "referee=False"),
        (lambda: TextEnv(gym.make_vec("NoisyOR-v0", 2)), "a single env"),
        (lambda: TextEnv(gym.make("CartPole-v1")), "noisy-env one"),
        (lambda: TextEnv(gym.make("NoisyOR-v0", max_queries=5), budget=6), "budget .* 6"),
        (lambda: ChatPolicy("gpt", gym.make("NoisyOR-v0")), "respond must be a function"),
        (lambda: ChatPolicy(lambda _: 3, gym.make("NoisyOR-v0")).act(2), "must be a str, got 3"),
        (lambda: diagnose(ChatPolicy(str, e := gym.make("NoisyOR-v0")), TextEnv(e)), "wrappers"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
