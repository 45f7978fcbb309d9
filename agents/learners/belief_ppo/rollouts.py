"""Play the training episodes, and hand each part of the learner what it learns from."""

from collections.abc import Callable

import numpy as np
import torch

from noisy_env._internal.arrays import Counts, Flags, Floats, Observations
from noisy_env.envs.observations import latest_responses

from .asking import Step
from .belief import EpisodeStore
from .policies import TYPICAL_SHARE, BeliefPolicy
from .stopping import OVERRUN, ThresholdFitter, Trace

# From actions to the next observations, the rewards and the ends of episodes.
Play = Callable[[Counts], tuple[Observations, Floats, Flags]]


class Collector:
    """Keeps the running episode of each env. It is given observations and rewards alone."""

    def __init__(self, policy: BeliefPolicy, error_penalty: float) -> None:
        self._policy, self._error_penalty = policy, error_penalty
        self.store, self.fitter = EpisodeStore(policy.horizon), ThresholdFitter()

    def restart(self, obs: Observations) -> None:
        self._obs, self._memory = obs, torch.zeros(len(obs), self._policy.belief.memory_size)
        shape = len(obs), self._policy.horizon + 1
        self._tokens = np.zeros(shape, np.int32)
        self._trace = Trace(np.zeros(shape, np.float32), *np.zeros((2, *shape), np.int16))

    @torch.inference_mode()
    def step(self, play: Play | None, is_warming_up: bool) -> Step:
        """Choose an action in each env, and `play` them. With None, only look."""
        policy = self._policy
        state = policy.belief(torch.as_tensor(self._obs), self._memory)
        answers, costs, thresholds = policy.answer(state)
        log_probs, values = policy.ask(state.features)
        probs = state.log_probs.exp()
        queries, rivals = _sample(log_probs.exp()), _sample(probs.scatter(1, answers[:, None], 0))
        stop = (costs <= thresholds / OVERRUN) | (state.queries >= policy.horizon)
        if is_warming_up:
            stop |= torch.rand(len(stop)) < 1 / (TYPICAL_SHARE * policy.horizon)
            # An answer that is never tried is never learned.
            answers = _sample(0.98 * probs + 0.02 / probs.shape[1])
        asked = ~stop
        if play is not None:
            actions = torch.where(stop, policy.num_queries + answers, queries)
            self._obs, rewards, dones = play(actions.numpy())
            self._memory, asked = state.memory, asked & ~torch.as_tensor(dones)
            cells = np.arange(len(stop)), state.queries.long().numpy()
            self._tokens[cells] = 2 * queries.numpy() + latest_responses(self._obs)
            for column, now in zip(self._trace, (costs, answers, rivals), strict=True):
                np.asarray(column)[cells] = now.numpy()
            ended, lengths = stop.numpy(), cells[1][stop.numpy()]
            was_right = rewards[ended] > -self._error_penalty / 2
            self.store.add(self._tokens[ended, :-1], lengths, answers.numpy()[ended], was_right)
            if not is_warming_up:
                self.fitter.add(Trace._make(column[ended] for column in self._trace), lengths)
        taken = log_probs.gather(1, queries[:, None])[:, 0]
        return Step(state.features, values, costs, costs <= thresholds, queries, taken, asked)


def _sample(weights: torch.Tensor) -> torch.Tensor:
    """By the inverse of the distribution function, which is faster than `multinomial`."""
    sums = weights.cumsum(1)
    return (sums[:, :-1] < torch.rand(len(sums), 1) * sums[:, -1:]).sum(1)
