"""What training keeps: the latest rollout for the asker, and past episodes for the belief."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from noisy_env._internal.arrays import Counts, Flags

# The most responses that are kept for the belief. Older episodes are then overwritten.
_MOST_TOKENS = 30_000_000

_Array = TypeVar("_Array", Tensor, np.ndarray)


class Step(NamedTuple):
    """One step of every env, which is the first axis of each tensor. Costs are in queries.

    Attributes:
        features: The asker's input.
        values: The critic's estimate of the cost still to come, if it asks.
        answer_costs: The believed cost of answering now: the doubt times the price of an error.
        would_stop: Whether the policy would answer now. A training episode goes on for longer.
        queries: The query that the asker drew.
        log_probs: The log of that query's probability.
        asked: Whether that query was played, and the episode went on.
    """

    features: Tensor
    values: Tensor
    answer_costs: Tensor
    would_stop: Tensor
    queries: Tensor
    log_probs: Tensor
    asked: Tensor


class Batch(NamedTuple):
    """Steps in which a query was asked, for one of PPO's updates."""

    features: Tensor
    queries: Tensor
    old_log_probs: Tensor
    returns: Tensor
    advantages: Tensor


class RolloutBuffer:
    """A rollout, as tensors of shape (steps + 1, envs, ...).

    Args:
        steps: The steps that were played, and then one that is only bootstrapped from.

    Attributes:
        size: How many queries were asked. The asker learns from those steps alone.
    """

    def __init__(self, steps: list[Step]) -> None:
        self._rollout = Step._make(torch.stack(field) for field in zip(*steps, strict=True))
        self._asked = self._rollout.asked[:-1]  # (steps, envs)
        self.size = int(self._asked.sum())

    def returns(self, gae_lambda: float) -> Tensor:
        """The lambda-returns, shape (size,). They are undiscounted costs, so lower is better.

        A query's return is 1, plus the cost of what follows it. If the policy would answer next,
        that is the believed cost of the answer, which is far less noisy than the env's reward.
        Otherwise it is `(1 - lambda) * value + lambda * return`, both of the next step.
        """
        rollout = self._rollout
        # A step that asked nothing has no next step, as at the rollout's end. It is taken to cost
        # the lesser of asking and answering. The loop replaces the returns of all other steps.
        returns = torch.minimum(rollout.values, rollout.answer_costs)
        for t in reversed(range(len(returns) - 1)):
            if_it_asks = torch.lerp(rollout.values[t + 1], returns[t + 1], gae_lambda)
            if_it_answers = rollout.answer_costs[t + 1]
            later = torch.where(rollout.would_stop[t + 1], if_it_answers, if_it_asks)
            returns[t] = torch.where(rollout.asked[t], 1 + later, returns[t])
        return self._where_asked(returns)

    def values(self) -> Tensor:
        """The critic's estimates when the queries were asked, shape (size,)."""
        return self._where_asked(self._rollout.values)

    def log_probs(self) -> Tensor:
        """The log probabilities with which the queries were drawn, shape (size,)."""
        return self._where_asked(self._rollout.log_probs)

    def falls_in_doubt(self) -> Tensor:
        """How far each query lowered the log of the doubt, shape (size,)."""
        # Once an answer costs less than a query, more certainty is worth nothing.
        log_costs = self._rollout.answer_costs.clamp_min(1).log()
        return -log_costs.diff(dim=0)[self._asked]

    def batches(self, returns: Tensor, advantages: Tensor, batch_size: int) -> Iterator[Batch]:
        """One epoch, in a random order."""
        whole = Batch(
            features=self._where_asked(self._rollout.features),
            queries=self._where_asked(self._rollout.queries),
            old_log_probs=self.log_probs(),
            returns=returns,
            advantages=advantages,
        )
        for rows in torch.randperm(self.size).split(batch_size):
            yield Batch._make(field[rows] for field in whole)

    def _where_asked(self, field: Tensor) -> Tensor:
        return field[:-1][self._asked]


def token_of(query: _Array, response: _Array) -> _Array:
    """A query and its response as one number."""
    return 2 * query + response


class Episodes(NamedTuple):
    """Finished episodes.

    Attributes:
        tokens: The queries and responses, shape (episodes, steps). Those past `lengths` are unused.
        lengths: How many queries each episode asked.
        answers: The answer that it gave.
        was_right: Whether the reward said that this answer was right.
    """

    tokens: Tensor
    lengths: Tensor
    answers: Tensor
    was_right: Tensor

    def targets(self, last_log_probs: Tensor) -> Tensor:
        """Each episode's last belief, without the answers that its reward ruled out."""
        is_given = one_hot(self.answers, last_log_probs.shape[1]).bool()  # (episodes, answers)
        is_ruled_out = torch.where(self.was_right[:, None], ~is_given, is_given)
        return last_log_probs.detach().masked_fill(is_ruled_out, -1e9).softmax(1)


class EpisodeBuffer:
    """A replay buffer of finished episodes, of at most `horizon` queries each.

    Attributes:
        count: How many episodes have been added.
    """

    def __init__(self, horizon: int) -> None:
        self.count = 0
        self._capacity = max(1, _MOST_TOKENS // horizon)
        # NumPy's zeros take no memory until they are written.
        self._tokens = np.zeros((self._capacity, horizon), np.int32)
        self._lengths = np.zeros(self._capacity, int)
        self._answers = np.zeros(self._capacity, int)
        self._was_right = np.zeros(self._capacity, bool)

    def add(self, tokens: np.ndarray, lengths: Counts, answers: Counts, was_right: Flags) -> None:
        rows = (self.count + np.arange(len(lengths))) % self._capacity
        self._tokens[rows] = tokens
        self._lengths[rows] = lengths
        self._answers[rows] = answers
        self._was_right[rows] = was_right
        self.count += len(rows)

    def sample(self, count: int) -> Episodes:
        rows = torch.randint(min(self.count, self._capacity), (count,)).numpy()
        lengths = self._lengths[rows]
        longest = max(1, lengths.max())
        return Episodes(
            tokens=torch.as_tensor(self._tokens[rows, :longest]).long(),
            lengths=torch.as_tensor(lengths),
            answers=torch.as_tensor(self._answers[rows]),
            was_right=torch.as_tensor(self._was_right[rows]),
        )
