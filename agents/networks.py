"""The networks of `forward.py` as torch modules, to be trained."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from noisy_env.envs.settings import Settings

from .forward import Forward, Weights


class TorchArithmetic:
    """What `NumpyArithmetic` has."""

    log1p, at_least, at_most, relu = torch.log1p, torch.clamp_min, torch.clamp_max, torch.relu
    concat, array = torch.cat, torch.from_numpy
    affine, log_sigmoid = torch.addmm, functional.logsigmoid

    @staticmethod
    def take(values: Tensor, places: Tensor) -> Tensor:
        return values.index_select(0, places)

    @staticmethod
    def log_softmax(logits: Tensor) -> Tensor:
        return logits.log_softmax(0)


def _head(inputs: int, width: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(width, outputs)
    for parameter in last.parameters():
        nn.init.zeros_(parameter)
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), last)


class SetNetwork(nn.Module):
    """Holds the weights. Their names and their order are part of the stored formats."""

    first_stop_logit: Tensor
    stop_head: nn.Module

    def __init__(self, settings: Settings, kind: type[Forward]) -> None:
        super().__init__()
        self._forward: Any = kind(settings, TorchArithmetic)  # type: ignore[arg-type]
        # Untrained, it stops at random after about as many queries as a good policy asks.
        queries = max(settings.scale.queries(settings.p), settings.scale.tests)
        self.register_buffer("first_stop_logit", torch.tensor(-math.log(queries)))
        widths = kind.widths()
        inputs, inner, outputs = widths["embed"]
        self.embed = nn.Sequential(nn.Linear(inputs, inner), nn.ReLU(), nn.Linear(inner, outputs))
        self.item_head = nn.Linear(outputs, widths["item_head"][-1])
        for name in kind.heads:
            self.add_module(name, _head(*widths[name]))

    def forward(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """Log-probabilities, shape (batch, actions), and values, shape (batch, 1)."""
        weights = self.state_dict(keep_vars=True)
        log_probs, pooled = self._forward.policy(weights, obs.detach().numpy())
        return log_probs.T, self._forward.two_layers(weights, "value_head", pooled).T


def as_tensors(weights: Weights) -> dict[str, Tensor]:
    return {name: torch.tensor(array) for name, array in weights.items()}


def network_with(weights: Weights, settings: Settings, kind: type[Forward]) -> SetNetwork:
    # New layers draw their first weights from torch's global generator.
    with torch.random.fork_rng(devices=[]):
        network = SetNetwork(settings, kind)
    network.load_state_dict(as_tensors(weights))
    return network
