"""The best passage for a query, by a language model that gives probabilities.

    pip install ".[judges]"
    python examples/model_judge.py
    python examples/model_judge.py "Why is the sky blue?" passages.txt

A model's probability is the same each time, and leans towards one place in the prompt. So it is
averaged over both orders and cached, and each duel is a draw from it. Only a new pair costs
anything.
"""

import argparse
import random
from collections.abc import Callable
from functools import cache
from pathlib import Path

from noisy_env import baselines

QUERY = "Why do the seasons change?"
PASSAGES = [
    "The Moon's gravity pulls on the oceans, which causes the tides.",
    "Vivaldi wrote The Four Seasons, a set of violin concertos.",
    "Seasons change because the Earth's axis is tilted, so each half gets more sunlight for part "
    "of the year.",
    "Season the soup with salt and pepper just before serving.",
    "Many birds fly south before the winter.",
    "The football season starts in August.",
]
PROMPT, ANSWERS = "Question: {}\n\nOptions:\n(A) {}\n(B) {}\n\nAnswer:", ["(A)", "(B)"]

# The probability that the second of two passages is the better one.
Preference = Callable[[str, str], float]


def load_preference(name: str, query: str) -> Preference:
    """Ask an encoder-decoder model, such as Flan-T5, and weigh its two possible answers."""
    import torch
    from transformers import AutoModelForSeq2SeqLM, AutoTokenizer

    tokenizer = AutoTokenizer.from_pretrained(name)
    model = AutoModelForSeq2SeqLM.from_pretrained(name).eval()
    answers = tokenizer(ANSWERS, return_tensors="pt").input_ids

    @torch.no_grad()
    def prefers_second(first: str, second: str) -> float:
        prompts = tokenizer([PROMPT.format(query, first, second)] * 2, return_tensors="pt")
        logs = model(**prompts, labels=answers).logits.log_softmax(-1)
        return logs.gather(-1, answers[..., None]).sum((1, 2)).softmax(0)[1].item()

    return prefers_second


def as_judge(prefers_second: Preference, rng: random.Random) -> Callable[[str, str], bool]:
    """The recipe: average both orders, cache, and draw."""
    cached = cache(prefers_second)
    return lambda a, b: rng.random() < (cached(a, b) + 1 - cached(b, a)) / 2


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("query", nargs="?", default=QUERY)
    parser.add_argument("file", nargs="?", type=Path, help="the passages, one a line")
    parser.add_argument("--model", default="google/flan-t5-base", help="a name or a folder")
    parser.add_argument("--delta", type=float, default=0.05, help="the chance of a wrong answer")
    parser.add_argument("--tolerance", type=float, default=0.05, help="what counts as a near-tie")
    parser.add_argument("--seed", type=int)
    options = parser.parse_args()
    try:
        lines = options.file.read_text("utf-8-sig").splitlines() if options.file else PASSAGES
        if not (passages := list(dict.fromkeys(filter(None, map(str.strip, lines))))):
            raise ValueError(f"{options.file} has no passages")
        model = cache(load_preference(options.model, options.query))
        best = baselines.find_max(
            passages,
            as_judge(model, random.Random(options.seed)),
            delta=options.delta,
            tolerance=options.tolerance,
            seed=options.seed,
        )
    except ImportError as error:
        parser.error(f'{error}; install it with pip install ".[judges]"')
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(best.answer)
    print(f"{'Settled' if best.settled else 'Not settled'}: {best.reason}.")
    print(f"{best.queries:,} duels took {model.cache_info().misses} runs of the model.")


if __name__ == "__main__":
    main()
