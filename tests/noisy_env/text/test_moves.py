import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisy_env.problems import MaxProblem, OrProblem, SearchProblem
from noisy_env.text.moves import Move, read_move
from noisy_env.text.wording import Fault

MAX = MaxProblem(4)
OR = OrProblem(4)
THOUGHTS = [
    "<think>{}</think>",
    "{}</think>",
    "<thinking>\n{}\n</thinking>\n",
    "[THINK]{}[/THINK]",
    "<|channel|>analysis<|message|>{}<|end|>",
    "<|channel|>analysis<|message|>{}<|end|><|start|>assistant<|channel|>final<|message|>",
]


@pytest.mark.parametrize(
    "message",
    [
        "ask 1 3",
        "ASK 1, 3.",
        "ask 1 3?",
        "**Ask 1 3**",
        "**Move:** `ask(1,3)`",
        "```\nask 1 3\n```",
        "- ask item 1 and item 3",
        "ask 1 vs. 3\r\n",
        "Ask: is item 1 < item 3?",
        "\u201cask 1 3\u201d",
        '{"move": "ask 1 3"}',
        "<move>ask 1 3</move>",
        "ask 1 3<|im_end|>",
        "ask 1 3<end_of_turn>\n",
        "ask 1 3<\uff5cend\u2581of\u2581sentence\uff5c>",
        "<|begin_of_box|>ask 1 3<|end_of_box|>",
        "ask\uff1a\uff11 \uff13",
        "ask\u202f1\u202f3",
        "ask 1 3 \U0001f642",
        "Item 2 won 3 times. Answer 2. No, wait: ask 1 3",
        "ask 0 1\nActually, ask 1 3",
        "Answer: 1\nWait, that is too early. Let me ask 1 3.",
        "If I stop now the risk is 10%, so I'll ask 1 3.",
    ],
)
def test_a_question_that_ends_a_message_is_asked(message):
    assert read_move(message, MAX) == Move(MAX.query_action(1, 3))


@pytest.mark.parametrize(
    "message",
    [
        "answer 2",
        "Answer: 2.",
        "answer - 2",
        "answer 2</s>",
        "Answer\uff1a\uff12\u3002",
        "**Final answer:** item 2",
        "Your move: answer 2",
        "The answer is **2**!",
        "The answer is \\(2\\).",
        "### Answer\n2",
        "Item 2 won. So, the answer is $\\boxed{2}$",
        "Final Answer\n\\[ \\boxed{2} \\]",
        "**Final Answer**\n\n\\[\n\\boxed{\\text{answer 2}}\n\\]",
        '{"answer": 2}',
        "<answer>2</answer>",
        "The answer is 2.\n\nanswer 2",
        "I did ask 0 1, and 3 lost. answer 2",
        "I could ask 3 more questions, or answer 1. Answer 2.",
    ],
)
def test_an_answer_that_stands_alone_is_given(message):
    assert read_move(message, MAX) == Move(MAX.answer_action(2))


@pytest.mark.parametrize(
    ("message", "action"),
    [("ask 3", 3), ("Ask about bit 3.", 3), ("answer YES", 5), ("Answer: No.", 4)],
)
def test_bits_take_yes_and_no(message, action):
    assert read_move(message, OR) == Move(action)


@pytest.mark.parametrize("thought", THOUGHTS)
def test_reasoning_holds_no_move(thought):
    asks = thought.format("Answer 1.") + "I will ask 0 1."
    assert read_move(asks, MAX) == Move(MAX.query_action(0, 1))
    answers = thought.format("Ask 0 1.\nAnswer 1.") + "Answer 2."
    assert read_move(answers, MAX) == Move(MAX.answer_action(2))
    assert read_move(thought.format("Hmm.\nAnswer 1."), MAX) is Fault.NO_MOVE


@pytest.mark.parametrize(
    "message",
    [
        "",
        "3",
        "I will ask 3 more questions.",
        "ask 1\nReply: yes",
        "Answer: yes\nWait, that is too early.",
        "The answer 1 step ago was yes.",
        "The answer is no longer clear.",
        "The answer is not yes.",
        "answer \\neq 1",
        "answer nothing",
        "answer 0.5",
        "This is task 2.",
        "What to ask:\n1. The first bit",
        "<think>Hmm.\nAnswer yes.",
        "Answer yes.<think>But wait",
        "ask " + "9" * 5000,
        "ask \u0663",
    ],
)
def test_a_message_must_end_with_a_move(message):
    assert read_move(message, OR) is Fault.NO_MOVE


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        ("I'm not ready to answer 2.", MAX),
        ("I'm not ready to... answer 2", MAX),
        ("I'm not ready to **answer 2**.", MAX),
        ('{"move": "ask 0 1", "reason": "then I can answer 1."}', MAX),
        ("I could answer 2", MAX),
        ("If yes, answer 2", MAX),
        ("If yes: answer 2", MAX),
        ("I may end it, e.g. answer 2", MAX),
        ("Answer 2?", MAX),
        ("Answer 2...", MAX),
        ("~~answer 2~~", MAX),
        ("I'll ask 2 to see whether the answer is yes.", OR),
    ],
)
def test_an_answer_must_be_a_sentence_of_its_own(message, problem):
    assert read_move(message, problem) is Fault.ANSWER_IN_PROSE


@pytest.mark.parametrize(
    "message",
    [
        "ask 0 1\nReply: yes\nanswer 1",
        "I will ask 0 1. It says yes. Answer 1.",
        "Let me ask 0 1 again.\nQuestion: is item 0 < item 1?\nReply: yes\nanswer 1",
        "ask 0 1 -> yes\nanswer 1",
        "ask 0 1<|im_end|>\n<|im_start|>user\nReply: yes\nanswer 1",
        "My options:\n- answer 1\n- answer 2",
    ],
)
def test_an_answer_must_be_the_only_move(message):
    assert read_move(message, MAX) is Fault.SEVERAL_MOVES


def test_the_problem_decides_what_is_legal():
    assert read_move("ask 3 1", MAX) == Move(MAX.query_action(1, 3), is_reversed=True)
    for message in ("ask 1 1", "ask 1", "ask 0 1 2", "ask -1 2", "Answer 1. Or rather, ask 0 9"):
        assert read_move(message, MAX) is Fault.NO_SUCH_QUESTION
    for message in ("answer 4", "answer -1"):
        assert read_move(message, MAX) is Fault.NO_SUCH_ANSWER
    for message in ("ask 0 > 1", "answer yes"):
        assert read_move(message, MAX) is Fault.NO_MOVE
    assert read_move("ask 3", SearchProblem(4)) is Fault.NO_SUCH_QUESTION
    assert read_move("answer yes", SearchProblem(2)) is Fault.NO_MOVE


@given(st.text(), st.sampled_from(THOUGHTS), st.integers(0, 3))
def test_no_reasoning_changes_the_move_after_it(reasoning, thought, item):
    assert read_move(f"{thought.format(reasoning)}ask {item}", OR) == Move(item)


@given(st.from_regex(r"[a-z ]*(not|could|if|then|will|to)[a-z,]* ", fullmatch=True))
def test_no_prose_leads_into_an_answer(prose):
    assert read_move(f"{prose}answer 2.", MAX) is Fault.ANSWER_IN_PROSE
