"""Choose the actions of training episodes, and keep what the belief and the thresholds learn from.

Training explores more than the finished policy does. It draws its queries, and it answers late, so
that the thresholds can be fitted to what lies past them. In the warm-up, it also stops at random
and draws its answers.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from noisy_env._internal.arrays import Counts, Flags, Floats, Observations
from noisy_env.envs.observations import latest_responses

from .belief import State
from .buffers import EpisodeBuffer, Step, token_of
from .policies import TYPICAL_SHARE, BeliefPolicy
from .stopping import OVERRUN, ThresholdFitter, Trace

# The share of the warm-up's answers that are uniform. One that is never tried is never learned.
_UNIFORM_ANSWERS = 0.02


class Decision(NamedTuple):
    """What the policy does in each env.

    Attributes:
        actions: For `env.step`.
        step: What PPO learns from.
        state: The belief before the action.
        answers: The answer that it gives if it stops.
        rivals: Another answer, drawn from the belief.
    """

    actions: Counts
    step: Step
    state: State
    answers: Tensor
    rivals: Tensor


class Collector:
    """Follows the running episode of each env. It is given observations and rewards alone.

    Attributes:
        episodes: The finished episodes, for the belief.
        fitter: The latest of them again, for the thresholds.
    """

    def __init__(self, policy: BeliefPolicy, error_penalty: float) -> None:
        self.episodes = EpisodeBuffer(policy.horizon)
        self.fitter = ThresholdFitter()
        self._policy = policy
        self._error_penalty = error_penalty

    def restart(self, num_envs: int) -> None:
        """Forget the running episodes, as the envs have been reset."""
        shape = (num_envs, self._policy.horizon + 1)
        self._memory = torch.zeros(num_envs, self._policy.belief.memory_size)
        self._tokens = np.zeros(shape, np.int32)
        self._trace = Trace(
            costs=np.zeros(shape, np.float32),
            answers=np.zeros(shape, np.int16),
            rivals=np.zeros(shape, np.int16),
        )

    @torch.inference_mode()
    def decide(self, obs: Observations, is_warming_up: bool) -> Decision:
        """Choose a query or an answer in each env."""
        policy = self._policy
        state = policy.belief(torch.as_tensor(obs), self._memory)
        answers, answer_costs, thresholds = policy.answer(state)  # Each is (envs,).
        query_log_probs, values = policy.ask(state.features)  # (envs, queries) and (envs,)
        answer_probs = state.log_probs.exp()  # (envs, answers)

        queries = _sample(query_log_probs.exp())
        rivals = _sample(answer_probs.scatter(1, answers[:, None], 0))
        stops = (answer_costs <= thresholds / OVERRUN) | (state.queries >= policy.horizon)
        if is_warming_up:
            typical_length = TYPICAL_SHARE * policy.horizon
            stops |= torch.rand(len(obs)) < 1 / typical_length
            uniform = _UNIFORM_ANSWERS / answer_probs.shape[1]
            answers = _sample((1 - _UNIFORM_ANSWERS) * answer_probs + uniform)

        step = Step(
            features=state.features,
            values=values,
            answer_costs=answer_costs,
            would_stop=answer_costs <= thresholds,
            queries=queries,
            log_probs=query_log_probs.gather(1, queries[:, None])[:, 0],
            asked=~stops,
        )
        # The env numbers its queries first, and then its answers.
        actions = torch.where(stops, policy.num_queries + answers, queries).numpy()
        return Decision(actions=actions, step=step, state=state, answers=answers, rivals=rivals)

    def record(
        self,
        decision: Decision,
        new_obs: Observations,
        rewards: Floats,
        dones: Flags,
        is_warming_up: bool,
    ) -> Step:
        """Note what the envs made of a decision, and return its step for the rollout."""
        step = decision.step
        answers = decision.answers.numpy()
        lengths = decision.state.queries.long().numpy()
        self._memory = decision.state.memory

        now = (np.arange(len(lengths)), lengths)
        self._tokens[now] = token_of(step.queries.numpy(), latest_responses(new_obs))
        self._trace.costs[now] = step.answer_costs.numpy()
        self._trace.answers[now] = answers
        self._trace.rivals[now] = decision.rivals.numpy()

        answered = ~step.asked.numpy()
        self.episodes.add(
            tokens=self._tokens[answered, :-1],
            lengths=lengths[answered],
            answers=answers[answered],
            # A right answer earns 0, and a wrong one the penalty.
            was_right=rewards[answered] > -self._error_penalty / 2,
        )
        if not is_warming_up:
            finished = Trace._make(field[answered] for field in self._trace)
            self.fitter.add(finished, lengths[answered])

        # A query that a time limit cut short has no next state to learn from.
        return step._replace(asked=step.asked & ~torch.as_tensor(dones))


def _sample(weights: Tensor) -> Tensor:
    """Draw a column for each row. Inverting the running sums is faster than `multinomial`."""
    sums = weights.cumsum(1)
    draws = torch.rand(len(sums), 1) * sums[:, -1:]
    return (sums[:, :-1] < draws).sum(1)
