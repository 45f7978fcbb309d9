"""Read the move in a message, by the rule that `wording.rules` tells the player.

The reasoning and the markup are taken away. What is left must end with a move. An answer ends the
game, so it must also be a sentence of its own, and the only move. A question needs no such care,
since refusing it would cost the player as much as asking it.

Each pattern takes a time that is linear in the length of the message.
"""

import re
import unicodedata
from typing import NamedTuple

from noisy_env.problems import Problem
from noisy_env.text.wording import Fault

_THINK = r"(?:think|thinking|thought|reasoning|analysis)"
_THOUGHT_START = rf"<{_THINK}>|\[{_THINK}\]|<\|channel\|>analysis"
_THOUGHT_END = rf"</{_THINK}>|\[/{_THINK}\]|<\|channel\|>final"
# A thought may have no end, if it was cut off, or no start, if the chat template wrote that.
_THOUGHT = rf"(?s)(?:{_THOUGHT_START}).*?(?:{_THOUGHT_END}|<\|end\|>|\Z)|{_THOUGHT_END}"

_TAG = r"</?[a-z|][^<>\s]{0,40}>"  # Control tokens too, such as <|im_end|>.
_LATEX = r"\\(?:boxed|text|textbf|mathbf|mathrm)\b"
_DECORATION = r"""[*_`#$\\"'()\[\]{}\u2018\u2019\u201c\u201d\u200b\ufeff]"""

_NUMBER = r"-?[0-9]{1,12}\b"
# What may stand between a verb and its first number, as in "ask about item 3".
_GAP = r"(?:[\s:=,\u2013\u2014]|- |is|about|items?|bits?){0,12}"
# What may stand between two numbers, as in "3 vs. 4".
_BETWEEN = r"(?:[ ,<]|and|vs\.?|versus|with|against|items?|bits?){1,8}"
_QUESTION = rf"\bask{_GAP}(?P<items>{_NUMBER}(?:{_BETWEEN}{_NUMBER}){{0,7}})"
# Within a message, a question is a move if it ends a sentence, or if a made-up reply follows it.
_REPLY = r"(?s:\W{1,8}|.{1,80}reply: )(?:yes|no)"
_ASKED = rf"(?m){_QUESTION}(?:{_REPLY})? ?(?:[.!?]|$)"

# The dots of "e.g." and "..." end no sentence.
_SENTENCE_START = r"(?:^|(?<=[.!?] )(?<!\.\. )(?<!\.[a-z]\. ))"
_SENTENCE_END = r"(?: ?[.!\u3002](?= |$)|$)"
# What may stand before "answer" in its sentence, as in "So, my final answer is 2".
_LEAD = r"(?:[^\w\n]|so|thus|therefore|my|your|the|final|move|answer){0,12}"


class Move(NamedTuple):
    """A legal move.

    Attributes:
        action: What the env's `step` takes for it.
        is_reversed: Whether a question's items were named in the other order.
    """

    action: int
    is_reversed: bool = False


def read_move(message: str, problem: Problem) -> Move | Fault:
    """Read the move that ends a player's message.

    Args:
        message: Any text.
        problem: It decides which questions and answers there are.

    Returns:
        The move, or what is wrong with the message.
    """
    text = _plain(message)
    question = re.search(rf"{_QUESTION}\W{{0,8}}\Z", text)
    if question:
        return _question(question["items"], problem)

    # The patterns of an answer depend on the names that the problem gives its answers.
    names = [_plain(name) for name in problem.answer_names]
    values = "|".join([_NUMBER, *map(re.escape, names)])
    answer = rf"\banswer{_GAP}(?P<value>{values})"
    sentence = rf"(?m){_SENTENCE_START}{_LEAD}{answer}{_SENTENCE_END}"
    if not re.search(rf"{answer}\W{{0,8}}\Z", text):
        return Fault.NO_MOVE
    if not re.search(rf"{sentence}\Z", text):
        return Fault.ANSWER_IN_PROSE

    answers = set(re.findall(sentence, text))
    if re.search(_ASKED, text) or len(answers) > 1:
        return Fault.SEVERAL_MOVES
    return _answer(answers.pop(), names, problem)


def _plain(message: str) -> str:
    """What follows the reasoning, in lower case, with no markup, blank lines or spare spaces."""
    text = unicodedata.normalize("NFKC", message).lower()
    text = re.split(_THOUGHT, text)[-1]
    text = text.replace("<answer>", " answer ")
    text = re.sub(f"{_TAG}|{_LATEX}|{_DECORATION}", " ", text)
    lines = (" ".join(line.split()) for line in text.splitlines())
    return "\n".join(line for line in lines if line)


def _question(said: str, problem: Problem) -> Move | Fault:
    items = [int(number) for number in re.findall(_NUMBER, said)]
    try:
        action = problem.query_action(*sorted(items))
    except (TypeError, ValueError):
        return Fault.NO_SUCH_QUESTION
    _, is_reversed = problem.query_of(*items)
    return Move(action, bool(is_reversed))


def _answer(said: str, names: list[str], problem: Problem) -> Move | Fault:
    answer = names.index(said) if said in names else int(said)
    try:
        return Move(problem.answer_action(answer))
    except ValueError:
        return Fault.NO_SUCH_ANSWER
