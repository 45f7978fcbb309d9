"""A SetNetwork in the shape that Stable-Baselines3's PPO trains."""

from typing import Any

from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn, optim

from ..networks import SetNetwork


class _Extractor(nn.Module):
    def __init__(self, network: SetNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        return self.network(obs)

    def forward_actor(self, obs: Tensor) -> Tensor:
        return self.network(obs)[0]

    def forward_critic(self, obs: Tensor) -> Tensor:
        return self.network(obs)[1]


class SetPolicy(ActorCriticPolicy):
    """The network gives logits and values itself: a last dense layer would tell items apart."""

    def __init__(self, *args: Any, network: SetNetwork, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        parts: dict[str, Any] = {
            "mlp_extractor": _Extractor(network),
            "action_net": nn.Identity(),
            "value_net": nn.Identity(),
        }
        for name, part in parts.items():
            setattr(self, name, part)
        # PPO sets the learning rate before each update.
        self.optimizer = optim.Adam(network.parameters(), eps=1e-5, fused=True)

    def _build(self, lr_schedule: Schedule) -> None:
        """Leave out the default layers."""
