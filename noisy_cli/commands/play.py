import secrets
from typing import Annotated

from noisy_cli.terminal import parsing
from noisy_cli.terminal.envs import make_settings
from noisy_env import Diagnosis, NoisyEnv, TextEnv, diagnose
from noisy_env._internal import checks
from noisy_env.diagnosis.chats import start_episode
from noisy_env.diagnosis.replays import diagnose_messages
from noisy_env.envs.settings import Info
from noisy_env.policies.refereed import refereed

_MOST_ITEMS = 100
# The episodes over which the rule's cost is averaged.
_RULE_EPISODES = 1000
# A random seed is below this, so that it is short enough to type again.
_NUM_SEEDS = 10**6


def play(
    env: parsing.Env,
    n: parsing.N = 4,
    p: parsing.P = 0.1,
    delta: parsing.Delta = 0.01,
    seed: Annotated[int | None, parsing.option("INT", "a new game each time")] = None,
    tallies: bool = False,
    budget: Annotated[int | None, parsing.option("INT", "4 times a good policy's")] = None,
    argument: parsing.Arguments = (),
) -> None:
    """Play one episode yourself, in words. Ctrl-C leaves.

    Example: noisy-env play NoisyMax-v0 --tallies

    Args:
        seed: Decides the hidden input and the noise.
        tallies: Show each question's yeses and noes so far.
        budget: The most questions.
    """
    n = checks.whole_number("n", n, 1, _MOST_ITEMS)
    settings = make_settings(env, n, p, delta, argument=argument)
    seed = secrets.randbelow(_NUM_SEEDS) if seed is None else checks.whole_number("seed", seed, 0)
    game = TextEnv(NoisyEnv(**settings.arguments()), tallies=tallies, budget=budget)

    said, info = _play_at_the_terminal(game, seed)
    yours = diagnose_messages(game, seed=seed, index=0, said=said)
    print(f"The hidden input was {info['x'].tolist()}, with seed {seed}.\n")
    print(f"A cost is the questions, plus {settings.price:,.1f} times the risk of a wrong answer.")
    print(f"You, given your replies: {_cost(yours)}")
    if yours.rule_cost is None:
        print(yours.summary)
        return

    rule = diagnose(refereed(settings), game.env, _RULE_EPISODES)
    print(f"The rule, on average: {_cost(rule)}")
    if yours.answering is None:
        return
    print(f"With your questions and replies, the rule would have stopped {_when(yours)}.")
    if yours.answering > 0:
        print("Another answer would have been likelier to be right.")


def _play_at_the_terminal(game: TextEnv, seed: int) -> tuple[list[str], Info]:
    """Returns what was typed, and the last step's `info`."""
    text = start_episode(game, seed, index=0)
    said = []
    terminated = False
    while not terminated:
        try:
            move = input(f"{text} ")
        except EOFError:
            raise KeyboardInterrupt("the input ended before the game did") from None
        said.append(move)
        text, _, terminated, _, info = game.step(move)
    print(text)
    return said, info


def _when(yours: Diagnosis) -> str:
    if yours.stopping_late:
        return "sooner"
    if yours.stopping_early:
        return "later"
    return "as you did"


def _cost(diagnosis: Diagnosis) -> str:
    return (
        f"{diagnosis.queries:,.3g} questions, a risk of {diagnosis.error:.2%}, "
        f"a cost of {diagnosis.cost:,.1f}."
    )
