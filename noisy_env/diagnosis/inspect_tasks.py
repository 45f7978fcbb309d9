"""A task of Inspect's for each problem, as in `inspect eval noisy_env/noisy_max -T n=4`."""

import math
from collections.abc import Callable
from typing import Any

import gymnasium as gym
from inspect_ai import Task, task
from inspect_ai.dataset import Sample
from inspect_ai.model import ChatMessageUser
from inspect_ai.scorer import Score, Scorer, Target, mean, scorer, stderr
from inspect_ai.solver import Generate, Solver, TaskState, solver

from noisy_env._internal import checks
from noisy_env.diagnosis.chats import start_episode
from noisy_env.diagnosis.losses import MOST_ITEMS
from noisy_env.diagnosis.replays import diagnose_messages
from noisy_env.diagnosis.result import LOSSES
from noisy_env.envs.settings import settings_of
from noisy_env.problems import PROBLEMS
from noisy_env.text.env import TextEnv

_FIGURES = ("cost", "rule_cost", "queries", *LOSSES, "illegal_moves")
_MOST_EPISODES = 100_000
# Inspect's reasons for a message that the model could not finish.
_CUT_OFF_REASONS = ("max_tokens", "model_length")


def game_task(
    env_id: str,
    episodes: int = 50,
    seed: int = 0,
    tallies: bool = False,
    budget: int | None = None,
    **arguments: Any,
) -> Task:
    """Make a task whose samples are the episodes of `diagnose`.

    Args:
        env_id: One of our envs.
        episodes: How many samples there are. Each epoch plays so many new episodes.
        seed: Decides the inputs and the noise, as for `diagnose`.
        tallies: As for `TextEnv`.
        budget: As for `TextEnv`.
        **arguments: Passed to `gym.make`.

    Returns:
        The task, whose version is that of the wording.
    """
    game = {
        "id": env_id,
        "arguments": arguments,
        "tallies": tallies,
        "budget": budget,
        "seed": checks.whole_number("seed", seed, 0),
        "episodes": checks.whole_number("episodes", episodes, 1, _MOST_EPISODES),
        "wording": TextEnv.wording_version,
    }
    env = _make(game)
    # The scorer would fail only after the model had been paid for.
    checks.whole_number("n for a diagnosis", settings_of(env).problem.n, 1, MOST_ITEMS)
    rules, _ = env.reset()
    samples = [Sample(rules, id=k + 1, metadata={**game, "index": k}) for k in range(episodes)]
    return Task(
        samples,
        solver=play_in_words(),
        scorer=_logged_losses(),
        version=TextEnv.wording_version,
    )


def _make(game: dict[str, Any]) -> TextEnv:
    """Make the env that a sample's metadata describes."""
    env = gym.make(game["id"], **game["arguments"])
    return TextEnv(env, tallies=game["tallies"], budget=game["budget"])


def _episode(state: TaskState) -> tuple[int, int]:
    """The seed and the index of a sample's episode. Each epoch goes on where the last one ended."""
    game = state.metadata
    in_earlier_epochs = (state.epoch - 1) * game["episodes"]
    return game["seed"], in_earlier_epochs + game["index"]


@solver
def play_in_words() -> Solver:
    """Make the solver of `game_task`.

    Returns:
        A solver that plays until the episode ends or is cut off.
    """

    async def solve(state: TaskState, generate: Generate) -> TaskState:
        env = _make(state.metadata)
        seed, index = _episode(state)
        start_episode(env, seed, index)
        # All samples have one prompt. A message's metadata is not shown to the model, but is part
        # of the key in Inspect's cache, and so keeps them from sharing the model's messages.
        state.user_prompt.metadata = {"seed": seed, "episode": index}
        while not state.completed:
            state = await generate(state)
            if state.output.stop_reason in _CUT_OFF_REASONS:
                break
            reply, _, terminated, truncated, _ = env.step(state.messages[-1].text)
            state.messages.append(ChatMessageUser(content=reply))
            if terminated or truncated:
                break
        return state

    return solve


@scorer(metrics={"*": [mean(), stderr()]})
def losses() -> Scorer:
    """Make the scorer of `game_task`.

    Returns:
        A scorer that gives the figures of `diagnose`, and refuses a sample that does not replay.
        An episode that was cut off counts in `cut_off` alone: Inspect's metrics skip a NaN.
    """

    async def score(state: TaskState, target: Target) -> Score:
        _check_wording(state)
        env = _make(state.metadata)
        said, cut_off_by = _replay(env, state)
        figures = dict.fromkeys(("right", *_FIGURES), math.nan)
        if cut_off_by is not None:
            explanation = f"Cut off by {cut_off_by} after {len(said):,} moves."
            return Score(value={**figures, "cut_off": 1}, explanation=explanation)

        seed, index = _episode(state)
        found = diagnose_messages(env, seed, index, said)
        figures["right"] = 1 - found.families[0].errors
        for name in _FIGURES:
            if getattr(found, name) is not None:
                figures[name] = getattr(found, name)
        return Score(value={**figures, "cut_off": 0})

    return score


# A log drops the package from its scorer's name, but `inspect score` needs it to find the scorer.
# So the tasks use this twin, which is logged under the full name of `losses`.
@scorer(metrics={"*": [mean(), stderr()]}, name="noisy_env/losses")
def _logged_losses() -> Scorer:
    return losses()


def _check_wording(state: TaskState) -> None:
    version = state.metadata.get("wording", 1)  # Samples of wording 1 do not state it.
    if version != TextEnv.wording_version:
        raise ValueError(
            f"this log was played with wording {version}, and cannot be scored with wording "
            f"{TextEnv.wording_version}; keep the scores that it holds, or run the task again"
        )


def _replay(env: TextEnv, state: TaskState) -> tuple[list[str], str | None]:
    """Check each of the game's messages. Returns the moves, and what cut them off, if anything."""
    seed, index = _episode(state)
    messages = [one for one in state.messages if one.role in ("user", "assistant")]
    cut_off_by = "one of Inspect's limits"
    if not state.output.empty and state.output.stop_reason in _CUT_OFF_REASONS:
        cut_off_by = state.output.stop_reason
        messages.pop()  # It was not played.

    expected = start_episode(env, seed, index)
    said: list[str] = []
    terminated = False
    truncated = False
    for number, message in enumerate(messages, start=1):
        where = f"sample {state.sample_id} does not match its replay: message {number}"
        is_players_turn = number % 2 == 0
        if not is_players_turn:
            if message.text != expected:
                raise ValueError(f"{where} is {message.text!r}, but the game says {expected!r}")
        elif message.role != "assistant" or terminated or truncated:
            raise ValueError(f"{where} is out of turn")
        else:
            said.append(message.text)
            expected, _, terminated, truncated, _ = env.step(message.text)

    if terminated:
        return said, None
    if truncated:
        return said, "max_episode_steps"
    return said, cut_off_by


def _task_of(env_id: str) -> Callable[..., Task]:
    return lambda n=4, **options: game_task(env_id, n=n, **options)


for _name, _problem in PROBLEMS.items():
    task(name=f"noisy_{_name}")(_task_of(_problem.env_id))
