"""A SetNetwork in the shape that Stable-Baselines3's PPO trains."""

from typing import Any

from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn, optim

from noisy_env.envs.settings import Settings

from ..forward import Forward
from ..networks import SetNetwork


class SetPolicy(ActorCriticPolicy):
    """The network gives logits and values itself: a last dense layer would tell items apart."""

    mlp_extractor: Any
    action_net = value_net = nn.Identity()  # type: ignore[assignment]

    def __init__(
        self, *args: Any, settings: Settings, forward: type[Forward], **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self.mlp_extractor = SetNetwork(settings, forward)
        # PPO sets the learning rate before each update.
        self.optimizer = optim.Adam(self.mlp_extractor.parameters(), eps=1e-5, fused=True)

    def _build(self, lr_schedule: Schedule) -> None:
        """Leave out the default layers."""
