"""The distribution from which an env draws its hidden inputs."""

import reprlib
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from noisy_env._internal.arrays import Inputs
from noisy_env.problems import Problem

FAMILIES = "families"
GivenInputs = Literal["families"] | Iterable[ArrayLike] | Callable[[np.random.Generator], ArrayLike]


class InputDistribution:
    """`given` is "families", a list of inputs, or a function from a generator to one input."""

    def __init__(self, problem: Problem, given: "GivenInputs | InputDistribution") -> None:
        self._problem = problem
        # What the user gave, which another `InputDistribution` has under the same name.
        self.given: Any = getattr(given, "given", given)
        # The inputs as rows, if a list was given.
        self.listed: Inputs | None = None

        is_text = isinstance(self.given, str)
        if callable(self.given) or (is_text and self.given == FAMILIES):
            return
        if is_text or not isinstance(self.given, Iterable):
            allowed = f"None, {FAMILIES!r}, a list of inputs or a function of a generator"
            raise ValueError(f"input_distribution must be {allowed}, got {reprlib.repr(given)}")
        self.listed = problem.check_inputs("input_distribution", self.given)
        self.given = self.listed.tolist()

    def draw(self, rng: np.random.Generator, count: int) -> Inputs:
        """Draw hidden inputs, of shape (count, n)."""
        problem = self._problem
        if self.listed is not None:
            return self.listed[rng.integers(len(self.listed), size=count)]

        if callable(self.given):
            drawn = [self.given(rng) for _ in range(count)]
            try:
                return np.array([problem.check_input(x) for x in drawn])
            except (TypeError, ValueError) as error:
                raise type(error)(f"input_distribution gave a bad input: {error}") from None

        families = rng.integers(len(problem.families), size=count)
        return problem.draw_families(families, rng)
