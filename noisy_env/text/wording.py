"""All that a player is told. A change of prompt changes scores, so it needs a new `VERSION`."""

from collections import Counter
from enum import Enum

from noisy_env.envs.settings import Settings
from noisy_env.problems import Problem

VERSION = 2
MOST_ILLEGAL_IN_A_ROW = 3


class Fault(Enum):
    """Why a message has no legal move, in the words that the player is told."""

    NO_MOVE = "It does not end with a move."
    ANSWER_IN_PROSE = "An answer must be a sentence of its own."
    SEVERAL_MOVES = "An answer must be the only move in its message."
    NO_SUCH_QUESTION = "There is no such question."
    NO_SUCH_ANSWER = "There is no such answer."


def rules(settings: Settings, budget: int) -> str:
    """Word the first message of an episode.

    Args:
        settings: Those of the env.
        budget: The most questions.

    Returns:
        The task, the prices, the moves and the rule by which a message is read.
    """
    return (
        f"{settings.problem.describe_task()}\n"
        "You find out by asking yes-or-no questions, and may ask the same one again. Each reply is "
        f"wrong with probability {settings.p}, independently of the others.\n"
        f"Each question costs {_prices(settings)}. Aim for the lowest cost. You may "
        f"ask up to {budget:,} questions, and must then answer.\n\n"
        f"{_moves(settings.problem)}\n"
        "You may think first: only the move that ends a message counts, and an answer must be a "
        "sentence of its own and the only move in its message. A message with no legal move "
        f"costs a question, and {MOST_ILLEGAL_IN_A_ROW} in a row count as a wrong answer.\n\n"
        "Your move:"
    )


def _prices(settings: Settings) -> str:
    if settings.query_cost == 0:
        return "nothing"
    price = round(settings.error_penalty / settings.query_cost, 1)
    return f"1 point, and a wrong answer costs {price:,.15g}"


def _moves(problem: Problem) -> str:
    """The first and the last move of each kind, which show the range of all."""
    lines = ["End each message with one move, of the form of these:"]
    for query in sorted({0, problem.num_queries - 1}):
        items = " ".join(map(str, problem.items_of(query)))
        lines.append(f'- "ask {items}" asks: {problem.describe_query(query)}')
    for answer in sorted({0, problem.num_answers - 1}):
        name = problem.answer_names[answer] if problem.answer_names else answer
        lines.append(f'- "answer {name}" ends the game and says: {problem.describe_answer(answer)}')
    return "\n".join(lines)


def response(problem: Problem, query: int, is_reversed: bool, said_yes: bool) -> str:
    """Word the reply to a question.

    Args:
        problem: The env's problem.
        query: The query that was asked.
        is_reversed: Whether the player named its items in the other order.
        said_yes: The env's response to `query`.

    Returns:
        The question as the player put it, and the reply to that.
    """
    question = problem.describe_query(query)
    if is_reversed:
        question = problem.describe_reversed(query)
        said_yes = not said_yes
    return f"Question: {question}\nReply: {'yes' if said_yes else 'no'}"


def illegal(problem: Problem, fault: Fault) -> str:
    """Word the reply to a message with no legal move.

    Args:
        problem: The env's problem.
        fault: What was wrong with the message.

    Returns:
        The fault, and the forms of the moves.
    """
    return f"That message has no legal move. {fault.value} {_moves(problem)}"


def tallies(problem: Problem, counts: Counter[tuple[int, bool]]) -> list[str]:
    """Word the replies so far.

    Args:
        problem: The env's problem.
        counts: How often each pair of a query and a response has been seen.

    Returns:
        A heading and a line for each query that was asked, or no lines if none was.
    """
    lines = [
        f"- {problem.describe_query(query)} {counts[query, True]} yes, {counts[query, False]} no"
        for query in sorted({query for query, _ in counts})
    ]
    return ["Replies so far:", *lines] if lines else []


def next_move(left: int) -> str:
    """Word the last line of a reply.

    Args:
        left: How many questions the player may still ask.

    Returns:
        A call for the next move.
    """
    if left == 0:
        return "No question is left. Answer now:"
    return f"Questions left: {left:,}. Your move:"


def ending(problem: Problem, answer: int | None, is_right: bool) -> str:
    """Word the last message of an episode.

    Args:
        problem: The env's problem.
        answer: The player's answer, or None if it gave none.
        is_right: Whether that answer is right.

    Returns:
        The answer, and whether it wins.
    """
    if answer is None:
        return "You gave no answer. You lose."
    return f"You said: {problem.describe_answer(answer)}. You {'win' if is_right else 'lose'}."
