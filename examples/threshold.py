"""A problem of your own, in one file: are at least k of n bits set?

    python examples/threshold.py
    noisy-env evaluate examples/threshold.py:NoisyThreshold-v0 --n 16 --argument k=5

docs/problems.md walks through it.
"""

import math
from functools import partial

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

import noisy_env
from noisy_env import baselines
from noisy_env.policies.plans import Each, Plan
from noisy_env.problems import BitsProblem, Scale, register
from noisy_env.theory.stopping_rules import Walk


class ThresholdProblem(BitsProblem):
    """Query i reads bit i. The answer is 1 if at least k bits are set, and else 0."""

    task = "threshold"
    env_id = "NoisyThreshold-v0"
    symmetric = True

    def __init__(self, n: int, k: int = 2) -> None:
        super().__init__(n)
        if type(k) is not int or not 1 <= k <= n:
            raise ValueError(f"k must be a whole number from 1 to n={n}, got {k!r}")
        self.k = k

    @property
    def num_answers(self) -> int:
        return 2

    def is_correct(self, inputs: NDArray[np.int8], answers: NDArray[np.int64]) -> NDArray[np.bool_]:
        return (inputs.sum(axis=1) >= self.k) == answers

    def describe_answer(self, answer: int) -> str:
        comparison = "at least" if answer else "fewer than"
        return f"{comparison} {self.k} bits are set"

    @property
    def counts_of_ones(self) -> tuple[int, ...]:
        """The families, the hard ones first: there, one misread bit changes the answer."""
        counts = [self.k - 1, self.k, 0, self.n]
        return tuple(dict.fromkeys(counts))  # This drops repeats, and keeps the order.

    @property
    def num_hard_families(self) -> int:
        return 2

    @property
    def num_bit_tests(self) -> int:
        """With k ones, each must be told from a 0. With k - 1, each 0 must be told from a 1."""
        return max(self.k, self.n - self.k + 1)

    def scale(self, p: float, delta: float) -> Scale:
        """n ln(m / delta) / D queries suffice in the limit (arXiv 2403.07227)."""
        m = min(self.k, self.n - self.k + 1)
        return Scale(tests=self.n, nats=math.log(m / delta))


def count_the_ones(
    bits: NDArray[np.int64], tolerance: baselines.Tolerance, k: int, lead: int | None = None
) -> Plan[bool]:
    """Read each bit until ones minus zeros reaches +-lead, by default to an error of delta / n."""
    per_bit = tolerance.split(len(bits))
    walk = Walk(down=lead, up=lead) if lead else baselines.decisive_walk(per_bit)
    is_set = yield Each(walk, (bits,))
    return bool(is_set.sum() >= k)


register(ThresholdProblem)
baselines.register(
    "union-threshold",
    baselines.Algorithm(
        "threshold",
        count_the_ones,
        error=lambda problem, tolerance: tolerance.delta,  # by the union bound over the n bits
    ),
)
# Enough for each bit alone, but not for all of them together.
baselines.register(
    "hasty-threshold", baselines.Algorithm("threshold", partial(count_the_ones, lead=3))
)

if __name__ == "__main__":
    noisy_env.check_problem(ThresholdProblem(8, k=3))
    env = gym.make("NoisyThreshold-v0", n=64, k=44)
    for name in ("union-threshold", "hasty-threshold"):
        score = noisy_env.evaluate(baselines.make(name, env), env)
        print(f"{name}: {score.standing}, error {score.estimate:.3f}, ratio {score.ratio:.2f}")
