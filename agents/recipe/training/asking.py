"""Train an agent that only asks, under a referee, with the plain `MlpPolicy`."""

import numpy as np

from noisy_env.policies.refereed import Asking
from noisy_env.scoring.batching import play_batched

from ...files.storage import Weights
from ..askers import HIDDEN_WIDTHS, NetworkAsker
from ..tasks import Task
from .asking_env import AskingEnv
from .hyperparameters import (
    ASKING_PPO_ARGUMENTS,
    ASKING_RATES,
    QUERIES_PER_VALIDATION_EPISODE,
    VALIDATE_EVERY_NTH_SETTING,
    decayed,
    task_grid,
)
from .trainer import Metrics, Trainer

_VALUE_WIDTHS = (64, 64)
_MIN_EPISODES_PER_SETTING = 16


class RefereedTrainer(Trainer):
    """Trains an asker, at the task's own settings or, for a general run, over a grid of them."""

    def _start(self) -> None:
        self._tasks = task_grid(self.task) if self.run.general else [self.task]
        net_arch = {"pi": list(HIDDEN_WIDTHS), "vf": list(_VALUE_WIDTHS)}
        arguments = ASKING_PPO_ARGUMENTS | {"policy_kwargs": {"net_arch": net_arch}}
        self._build("MlpPolicy", AskingEnv(self._tasks, self.rng), arguments)
        self.network = self.model.policy

    def advance(self, progress: float) -> None:
        learning_rate, entropy_weight = decayed(ASKING_RATES, progress)
        self._learn(learning_rate, entropy_weight)

    def validate(self, weights: Weights, episodes: int, rng: np.random.Generator) -> Metrics:
        """The error is delta, by proof. Over many settings, the queries follow the mean ratio."""
        sample = self._tasks[::VALIDATE_EVERY_NTH_SETTING]
        ratios = []
        for task in sample:
            affordable = int(episodes * QUERIES_PER_VALIDATION_EPISODE / task.typical_queries)
            count = max(_MIN_EPISODES_PER_SETTING, min(episodes, affordable) // len(sample))
            ratios.append(_worst_mean_queries(task, weights, count, rng) / task.typical_queries)
        queries = float(np.mean(ratios)) * self.task.typical_queries
        return Metrics(self.settings.delta, queries)

    def finish(self, weights: Weights, episodes: int, rng: np.random.Generator) -> Weights:
        return _actor_weights(weights)


def _worst_mean_queries(
    task: Task, weights: Weights, episodes: int, rng: np.random.Generator
) -> float:
    """Play this many episodes on each hard family, and return the costliest one's mean queries."""
    asker = NetworkAsker(task.make_shortlist(), _actor_weights(weights))
    policy = Asking(task.settings, asker)
    means = []
    for family in range(task.problem.num_hard_families):
        inputs = task.problem.draw_family(family, rng, episodes)
        transcripts = play_batched(policy, task.settings, inputs, rng)
        means.append(transcripts.queries.mean())
    return max(means)


def _actor_weights(weights: Weights) -> Weights:
    """The layers of an `MlpPolicy` that act, under the names that `NetworkAsker` takes."""
    # The modules of `policy_net` are dense layers and activations by turns.
    layers = [f"mlp_extractor.policy_net.{2 * index}" for index in range(len(HIDDEN_WIDTHS))]
    layers.append("action_net")
    actor = {}
    for index, layer in enumerate(layers):
        actor[f"weight.{index}"] = weights[f"{layer}.weight"]
        actor[f"bias.{index}"] = weights[f"{layer}.bias"]
    return actor
