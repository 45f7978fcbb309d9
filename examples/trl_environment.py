"""Train a language model on the game in words, with TRL's GRPO.

    pip install trl
    python examples/trl_environment.py HuggingFaceTB/SmolLM2-135M-Instruct --steps 1

TRL offers each public method of the class to the model as a tool, and takes the reward from
`get_reward`. The class itself needs nothing of TRL's.
"""

import argparse
import tempfile
from functools import partial
from typing import Any

import gymnasium as gym

import noisy_env

# A call of the tool and its reply take 82 of SmolLM2's tokens. Reasoning would need more.
TOKENS_PER_MOVE = 96


class NoisyGame:
    """For `environment_factory`. Use `functools.partial` to choose another game.

    Args:
        env_id: One of our envs.
        n: The number of items.
        budget: The most questions, as for `TextEnv`.
        **arguments: Passed to `gym.make`.
    """

    def __init__(
        self, env_id: str = "NoisyMax-v0", n: int = 4, budget: int | None = None, **arguments: Any
    ) -> None:
        self._env = noisy_env.TextEnv(gym.make(env_id, n=n, **arguments), budget=budget)
        self._reward = 0.0
        self._terminated = False
        self._truncated = False

    def reset(self, seed: int | None = None, **other_columns: Any) -> str:
        """Start an episode. TRL passes a row of the dataset.

        Args:
            seed: Decides the input and the noise. The rollouts of a group share it.
            **other_columns: Unused.

        Returns:
            The rules.
        """
        self._reward = 0.0
        self._terminated = False
        self._truncated = False
        rules, _ = self._env.reset(seed=seed)
        return f"Make each move by calling the tool `move`.\n\n{rules}"

    def move(self, text: str) -> str:
        """Make one move in the game.

        Args:
            text: The move, which starts with "ask" or "answer".

        Returns:
            The game's reply.
        """
        if self._terminated or self._truncated:
            return "The game is over."
        reply, reward, self._terminated, self._truncated, _ = self._env.step(str(text))
        self._reward += reward
        return reply

    def get_reward(self) -> float:
        """Score the episode. An unfinished one counts as wrong, or silence would pay best.

        Returns:
            The sum of the env's rewards, less its penalty if the episode is unfinished.
        """
        if self._terminated:
            return self._reward
        return self._reward - self._env.get_wrapper_attr("error_penalty")


def budget_and_tokens(tokens: int | None) -> tuple[int, int]:
    """Make the questions that the rules promise fit in an episode's tokens, with the answer.

    Args:
        tokens: The longest episode, or None for one that holds the default budget.

    Returns:
        The most questions, and the most tokens.
    """
    budget = noisy_env.TextEnv(gym.make("NoisyMax-v0", n=4)).budget
    if tokens is None:
        return budget, (budget + 1) * TOKENS_PER_MOVE
    moves = tokens // TOKENS_PER_MOVE
    if moves < 2:
        raise ValueError(f"--tokens must be at least {2 * TOKENS_PER_MOVE}, got {tokens}")
    return min(budget, moves - 1), tokens


def main() -> None:
    parser = argparse.ArgumentParser(description="Train a language model on NoisyMax-v0.")
    parser.add_argument("model", help="a name or a folder")
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument(
        "--tokens", type=int, help="the longest episode; a short one cuts the budget"
    )
    parser.add_argument("--out", help="a new folder for the model; by default a temporary one")
    options = parser.parse_args()
    budget, tokens = budget_and_tokens(options.tokens)

    from datasets import Dataset
    from transformers import AutoTokenizer
    from trl import GRPOConfig, GRPOTrainer, chat_template_utils

    tokenizer = AutoTokenizer.from_pretrained(options.model)
    if not chat_template_utils.supports_tool_calling(tokenizer):
        # Such as SmolLM2's. It has Qwen's tokens for a turn, and so can borrow that template.
        tokenizer.chat_template = chat_template_utils.qwen2_5_chat_template
    rows = [{"prompt": [{"role": "user", "content": ""}], "seed": k} for k in range(options.steps)]
    config = GRPOConfig(
        options.out or tempfile.mkdtemp(),
        max_steps=options.steps,
        per_device_train_batch_size=4,
        num_generations=4,
        max_completion_length=tokens,
        bf16=False,
        logging_steps=1,
    )
    GRPOTrainer(
        options.model,
        args=config,
        train_dataset=Dataset.from_list(rows),
        processing_class=tokenizer,
        environment_factory=partial(NoisyGame, budget=budget),
    ).train()
    print(f"The model is in {config.output_dir}")


if __name__ == "__main__":
    main()
