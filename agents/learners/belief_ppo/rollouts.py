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
from noisy_env.envs.settings import Info

from .buffers import EpisodeBuffer, Step, token_of
from .distributions import draw
from .policies import TYPICAL_SHARE, BeliefPolicy
from .stopping import OVERRUN, ThresholdFitter, Trace

# The share of the warm-up's answers that are uniform. One that is never tried is never learned.
_UNIFORM_ANSWERS = 0.02


class Decision(NamedTuple):
    """What the policy does in each env.

    Attributes:
        actions: For `env.step`.
        step: What PPO learns from.
        memory: The belief's, for the next step.
        answers: The answer that it gives if it stops.
        rivals: Another answer, drawn from the belief. When the thresholds are fitted, the risk of
            `answers` being wrong is charged to it.
    """

    actions: Counts
    step: Step
    memory: Tensor
    answers: Tensor
    rivals: Tensor


class Collector:
    """Follows the running episode of each env. It is given observations and rewards alone.

    Attributes:
        episodes: The finished episodes, for the belief.
        fitter: The latest of them again, for the thresholds.
    """

    def __init__(self, policy: BeliefPolicy) -> None:
        self.episodes = EpisodeBuffer(policy.horizon)
        self.fitter = ThresholdFitter()
        self._policy = policy

    def restart(self, num_envs: int) -> None:
        """Forget the running episodes, as the envs have been reset."""
        shape = (num_envs, self._policy.horizon + 1)
        self._memory = torch.zeros(num_envs, self._policy.belief.memory_size)
        self._lengths = np.zeros(num_envs, np.int64)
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
        # The belief clears an env's memory when it sees the first observation of an episode.
        state = policy.belief(torch.as_tensor(obs), self._memory)
        answers, answer_costs, thresholds = policy.answer(state)  # Each is (envs,).
        distribution, values = policy.ask(state.features)
        answer_probs = state.log_probs.exp()  # (envs, answers)

        queries = distribution.sample()
        rivals = draw(answer_probs.scatter(1, answers[:, None], 0))
        # The policy itself would answer at the threshold. Training waits for a lower cost.
        is_at_horizon = torch.as_tensor(self._lengths >= policy.horizon)
        answers_now = (answer_costs <= thresholds / OVERRUN) | is_at_horizon
        if is_warming_up:
            typical_length = TYPICAL_SHARE * policy.horizon
            answers_now |= torch.rand(len(obs)) < 1 / typical_length
            uniform = _UNIFORM_ANSWERS / answer_probs.shape[1]
            answers = draw((1 - _UNIFORM_ANSWERS) * answer_probs + uniform)

        step = Step(
            features=state.features,
            values=values,
            answer_costs=answer_costs,
            would_stop=answer_costs <= thresholds,
            queries=queries,
            log_probs=distribution.log_prob(queries),
            asked=~answers_now,
        )
        # The env numbers its queries first, and then its answers.
        actions = torch.where(answers_now, policy.num_queries + answers, queries).numpy()
        return Decision(
            actions=actions, step=step, memory=state.memory, answers=answers, rivals=rivals
        )

    def is_in_step(self, decision: Decision, infos: list[Info]) -> bool:
        """Whether the envs count the queries that we do. If not, something else has used them."""
        counts = (self._lengths + decision.step.asked.numpy()).tolist()
        pairs = zip(infos, counts, strict=True)
        return all(info.get("queries", count) == count for info, count in pairs)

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
        lengths = self._lengths
        self._lengths = np.where(dones, 0, lengths + 1)
        self._memory = decision.memory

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
            was_right=rewards[answered] == 0,
        )
        if not is_warming_up:
            finished = Trace._make(field[answered] for field in self._trace)
            self.fitter.add(finished, lengths[answered])

        # A query that a time limit cut short has no next state to learn from.
        return step._replace(asked=step.asked & ~torch.as_tensor(dones))
