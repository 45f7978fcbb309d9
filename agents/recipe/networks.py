"""The networks of `forward.py` as torch modules, to be trained."""

import math
from functools import partial
from itertools import pairwise, starmap
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from noisy_env.envs.settings import Settings

from .forward import Forward, Weights


class TorchArithmetic:
    """The functions of `NumpyArithmetic`, for torch."""

    log1p, at_least, at_most, relu = torch.log1p, torch.clamp_min, torch.clamp_max, torch.relu
    concat, array = torch.cat, torch.from_numpy
    affine, log_sigmoid = torch.addmm, functional.logsigmoid
    log_softmax = staticmethod(partial(torch.log_softmax, dim=0))

    @staticmethod
    def take(values: Tensor, places: Tensor) -> Tensor:
        return values.index_select(0, places)


class SetNetwork(nn.Module):
    """Holds the weights. Their names and their order are part of the stored formats."""

    first_stop_logit: Tensor

    def __init__(self, settings: Settings, forward: type[Forward]) -> None:
        super().__init__()
        self._forward: Any = forward(settings, TorchArithmetic)  # type: ignore[arg-type]
        # Untrained, it stops at random after about as many queries as a good policy asks.
        queries = max(settings.scale.queries(settings.p), settings.scale.tests)
        self.register_buffer("first_stop_logit", torch.tensor(-math.log(queries)))
        for name, widths in self._forward.widths().items():
            first, *last = starmap(nn.Linear, pairwise(widths))
            self.add_module(name, nn.Sequential(first, nn.ReLU(), *last) if last else first)
            # The heads on the pooled features start with outputs of zero.
            if name not in ("embed", "item_head"):
                last[0].weight.data[:] = last[0].bias.data[:] = 0

    def forward(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """Log-probabilities, shape (batch, actions), and values, shape (batch, 1)."""
        weights = self.state_dict(keep_vars=True)
        log_probs, pooled = self._forward.policy(weights, obs.detach().numpy())
        return log_probs.T, self._forward.two_layers(weights, "value_head", pooled).T

    def forward_critic(self, obs: Tensor) -> Tensor:
        """For Stable-Baselines3."""
        return self(obs)[1]


def as_tensors(weights: Weights) -> dict[str, Tensor]:
    return {name: torch.tensor(array) for name, array in weights.items()}


def network_with(weights: Weights, settings: Settings, forward: type[Forward]) -> SetNetwork:
    # New layers draw their first weights from torch's global generator.
    with torch.random.fork_rng(devices=[]):
        network = SetNetwork(settings, forward)
    network.load_state_dict(as_tensors(weights))
    return network
