"""Let small instruction-tuned models play in words, for docs/language-models.md.

    python -m benchmarks.language_models

Decoding is greedy, so a chat that has been seen before is answered from a cache.
"""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import torch
import transformers

import baselines
from benchmarks import pages
from noisy_env import ChatPolicy, Diagnosis, diagnose
from noisy_env.text.policy import Messages

MODELS = (
    "google/flan-t5-small",
    "google/flan-t5-base",
    "HuggingFaceTB/SmolLM2-135M-Instruct",
    "HuggingFaceTB/SmolLM2-360M-Instruct",
)
N = 3
BUDGET = 15
EPISODES = 20
NEW_TOKENS = 48
HEADINGS = [
    "Player",
    "Tallies",
    "Cost",
    "Queries",
    "Right",
    "No answer",
    "Illegal moves",
    "Cut off",
    "Largest loss",
]


class Player:
    """A model of Hugging Face's, as the `respond` of a `ChatPolicy`.

    Args:
        name: The model's name on the hub.

    Attributes:
        was_cut_off: For each message that it has sent, whether `NEW_TOKENS` ended it.
    """

    def __init__(self, name: str) -> None:
        self.was_cut_off: list[bool] = []
        self._name = name
        self._tokenizer = transformers.AutoTokenizer.from_pretrained(name)
        # Flan-T5 has an encoder, and no chat template.
        self._is_chat = self._tokenizer.chat_template is not None
        kind: Any = transformers.AutoModelForSeq2SeqLM
        if self._is_chat:
            kind = transformers.AutoModelForCausalLM
        self._model = kind.from_pretrained(name, dtype=torch.float32)
        self._completions: dict[str, list[int]] = {}
        self._past = transformers.DynamicCache()
        self._past_tokens: list[int] = []

    def __call__(self, messages: Messages) -> str:
        prompt = self._prompt(messages)
        if prompt not in self._completions:
            self._completions[prompt] = self._complete(prompt)
        tokens = self._completions[prompt]
        self.was_cut_off.append(tokens[-1] != self._tokenizer.eos_token_id)
        said = str(self._tokenizer.decode(tokens, skip_special_tokens=True))
        print(f"{self._name}: {said!r}", flush=True)
        return said

    def _prompt(self, messages: Messages) -> str:
        if not self._is_chat:
            return "\n".join(message["content"] for message in messages)
        template = self._tokenizer.apply_chat_template
        return str(template(messages, tokenize=False, add_generation_prompt=True))

    def _complete(self, prompt: str) -> list[int]:
        given = self._tokenizer(prompt, return_tensors="pt", add_special_tokens=not self._is_chat)
        first_new = 0
        if self._is_chat:
            prompt_tokens = given.input_ids[0].tolist()
            given["past_key_values"] = self._past_of(prompt_tokens)
            first_new = len(prompt_tokens)
        (tokens,) = self._model.generate(**given, max_new_tokens=NEW_TOKENS, do_sample=False)
        return list(tokens[first_new:].tolist())

    def _past_of(self, tokens: list[int]) -> Any:
        """A prompt mostly repeats the last one, whose keys and values need no computing again."""
        shared = 0
        for old, new in zip(self._past_tokens, tokens[:-1], strict=False):
            if old != new:
                break
            shared += 1
        if extra := self._past.get_seq_length() - shared:
            self._past.crop(-extra)
        self._past_tokens = tokens
        return self._past


def _cells(found: Diagnosis, cut_off: float = 0.0) -> list[str]:
    wrong = sum(family.errors for family in found.families)
    return [
        f"{found.cost:.1f} ± {found.standard_errors['cost']:.1f}",
        f"{found.queries:.1f}",
        f"{1 - wrong / found.episodes:.0%}",
        f"{found.out_of_budget:.0%}",
        f"{found.illegal_moves:.0%}",
        f"{cut_off:.0%}",
        (found.largest_loss or "-").replace("_", " "),
    ]


def _play(player: Player, env: gym.Env[Any, Any], tallies: bool) -> list[str]:
    player.was_cut_off.clear()
    found = diagnose(ChatPolicy(player, env, tallies=tallies, budget=BUDGET), env, EPISODES)
    if found.episodes < EPISODES:
        raise RuntimeError(f"the model finished only {found.episodes} of {EPISODES} episodes")
    return _cells(found, cut_off=sum(player.was_cut_off) / len(player.was_cut_off))


def rows() -> Iterator[list[str]]:
    """Play the scripted policies and then the models.

    Yields:
        The cells of each row of the table.
    """
    env = gym.make("NoisyMax-v0", n=N)
    for label, name in (("The rule", "betting-max"), ("Guessing", "random")):
        yield [label, "", *_cells(diagnose(baselines.make(name, env), env))]
    for name in MODELS:
        label = name.partition("/")[2]
        player = Player(name)
        plain = _play(player, env, tallies=False)
        helped = _play(player, env, tallies=True)
        if plain == helped:
            yield [label, "either", *plain]
        else:
            yield [label, "no", *plain]
            yield [label, "yes", *helped]


if __name__ == "__main__":
    pages.publish("docs/language-models.md", "models", pages.table(HEADINGS, rows()))
