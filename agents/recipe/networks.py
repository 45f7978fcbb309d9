"""The networks of `forward.py` as torch modules, to be trained."""

import math
from functools import partial
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from noisy_env.envs.settings import Settings

from ..files.storage import Weights
from .forward import Forward


class TorchArithmetic:
    """The functions of `NumpyArithmetic`, for torch."""

    log1p = torch.log1p
    at_least = torch.clamp_min
    at_most = torch.clamp_max
    relu = torch.relu
    concat = torch.cat
    array = torch.from_numpy
    affine = torch.addmm
    log_sigmoid = functional.logsigmoid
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
            layers = [nn.Linear(inputs, outputs) for inputs, outputs in pairwise(widths)]
            if len(layers) == 1:
                self.add_module(name, layers[0])
            else:
                self.add_module(name, nn.Sequential(layers[0], nn.ReLU(), *layers[1:]))
            # The heads on the pooled features start with outputs of zero.
            if name not in ("embed", "item_head"):
                nn.init.zeros_(layers[1].weight)
                nn.init.zeros_(layers[1].bias)

    def forward(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """Log-probabilities, shape (batch, actions), and values, shape (batch, 1)."""
        weights = self.state_dict(keep_vars=True)
        log_probs, pooled = self._forward.policy(weights, obs.detach().numpy())
        values = self._forward.two_layers(weights, "value_head", pooled)
        return log_probs.T, values.T

    def forward_critic(self, obs: Tensor) -> Tensor:
        """The values alone, which Stable-Baselines3 asks for by this name."""
        _, values = self(obs)
        return values


def as_tensors(weights: Weights) -> dict[str, Tensor]:
    return {name: torch.tensor(array) for name, array in weights.items()}


def network_with(weights: Weights, settings: Settings, forward: type[Forward]) -> SetNetwork:
    """A torch module that holds a copy of stored weights."""
    # New layers draw their first weights from torch's global generator.
    with torch.random.fork_rng(devices=[]):
        network = SetNetwork(settings, forward)
    network.load_state_dict(as_tensors(weights))
    return network
