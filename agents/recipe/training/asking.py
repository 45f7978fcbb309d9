"""Train an agent that only asks, under a referee, with the plain `MlpPolicy`."""

import numpy as np

from noisy_env.policies.refereed import Asking
from noisy_env.scoring.batching import play_batched

from ..askers import HIDDEN_WIDTHS, NetworkAsker
from ..forward import Weights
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


class RefereedTrainer(Trainer):
    def _start(self) -> None:
        self._tasks = task_grid(self.task) if self.run.general else [self.task]
        layers = {"net_arch": {"pi": list(HIDDEN_WIDTHS), "vf": [64, 64]}}
        arguments = ASKING_PPO_ARGUMENTS | {"policy_kwargs": layers}
        self._build("MlpPolicy", AskingEnv(self._tasks, self.rng), arguments)
        self.network = self.model.policy

    def advance(self, done: float) -> None:
        self._learn(*decayed(ASKING_RATES, done))

    def validate(self, weights: Weights, episodes: int, rng: np.random.Generator) -> Metrics:
        """The error is delta, by proof. Over many settings, the queries follow the mean ratio."""
        sample, ratios = self._tasks[::VALIDATE_EVERY_NTH_SETTING], []
        for task in sample:
            settings, hard = task.settings, range(task.problem.num_hard_families)
            count = int(episodes * QUERIES_PER_VALIDATION_EPISODE / task.typical_queries)
            count = max(16, min(episodes, count) // len(sample))
            policy = Asking(settings, NetworkAsker(task.make_shortlist(), _actor(weights)))
            inputs = (task.problem.draw_family(family, rng, count) for family in hard)
            most = max(play_batched(policy, settings, rows, rng)[1].mean() for rows in inputs)
            ratios.append(most / task.typical_queries)
        return self.settings.delta, float(np.mean(ratios)) * self.task.typical_queries

    def finish(self, weights: Weights, episodes: int, rng: np.random.Generator) -> Weights:
        return _actor(weights)


def _actor(weights: Weights) -> Weights:
    """The layers that act, as `NetworkAsker` takes them."""
    hidden = [f"mlp_extractor.policy_net.{2 * k}" for k in range(len(HIDDEN_WIDTHS))]
    return {
        f"{part}.{k}": weights[f"{layer}.{part}"]
        for k, layer in enumerate([*hidden, "action_net"])
        for part in ("weight", "bias")
    }
